"""Basis pursuit denoising through SPGL1 (Wang 2015, (7); SPG-MMV in Liu 2013, Table I)."""

import logging

import numpy as np

from sparsepulse.signals import Floats
from sparsepulse.solvers.cells import Cells, Estimate
from sparsepulse.solvers.papers.windows import Windows, require_range, solve_windows

# SPGL1 warns of each line search that it retries. This keeps that off the terminal.
logging.getLogger("spgl1").addHandler(logging.NullHandler())


def solve(
    cells: Cells, *, basis: str = "dct", jointly: bool = False, iterations: int = 500
) -> Estimate:
    """The coefficients of least ℓ1 norm that fit the measurements to within the quantiser's noise.

    If `jointly`, the norm is the sum over coefficients of their length across channels, which
    favours one support for all channels.
    """
    require_range("iterations", iterations, 1, 100_000)

    def pursue(dictionary: Floats, y: Floats, noise: Floats) -> Floats:
        from spgl1 import spg_bpdn, spg_mmv

        tolerance = np.sqrt(noise.sum())
        if np.linalg.norm(y) <= tolerance:
            return np.zeros((len(y), dictionary.shape[1]))
        if len(y) == 1:
            return spg_bpdn(dictionary, y[0], tolerance, iter_lim=iterations)[0][None]
        with np.errstate(invalid="ignore"):  # SPGL1 divides by empty rows, then zeroes them.
            return spg_mmv(dictionary, y.T, tolerance, iter_lim=iterations)[0].T

    def recover(windows: Windows) -> Floats:
        if jointly:
            return pursue(windows.dictionary, windows.middle, windows.noise)
        rows = zip(windows.middle[:, None], windows.noise, strict=True)
        return np.vstack([pursue(windows.dictionary, y, noise) for y, noise in rows])

    return solve_windows(cells, recover, basis=basis, jointly=jointly)
