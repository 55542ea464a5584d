"""Fitting the learned solvers to recordings."""
