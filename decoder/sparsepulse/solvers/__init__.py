"""Reconstruction of samples from quantised measurements. Solvers know arrays only."""
