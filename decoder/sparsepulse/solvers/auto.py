"""`auto`: the best solver that fits the signal."""

from sparsepulse.solvers.smooth import solve

__all__ = ["solve"]
