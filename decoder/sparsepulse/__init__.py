"""Compressed biosignal streaming from MicroPython boards."""
