"""`smooth`: the posterior mean under a Gaussian prior that is fitted to the cells themselves."""

from sparsepulse.solvers.cells import Cells, Estimate
from sparsepulse.solvers.smooth import banded, spectrum


def solve(cells: Cells) -> Estimate:
    """Any matrix and any signal. The answer lies in the cells, and has a variance."""
    return banded.solve(cells) if cells.banded else spectrum.solve(cells)
