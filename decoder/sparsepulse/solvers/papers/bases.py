"""Orthonormal bases in which a window may be sparse."""

from functools import lru_cache

import numpy as np

from sparsepulse.errors import UsageError
from sparsepulse.signals import Floats

BASES = ("time", "dct", "wavelet")
WAVELET = "sym4"
LEAST_WAVELET_BAND = 4


@lru_cache(maxsize=4)
def synthesis_matrix(basis: str, n: int) -> Floats:
    """The n × n matrix whose columns are the basis vectors, the slowest first. Do not modify it."""
    if basis == "time":
        return np.eye(n)
    if basis == "dct":
        cosines = np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, np.arange(n)))
        return cosines / np.linalg.norm(cosines, axis=0)
    if basis == "wavelet":
        return _wavelets(n)
    raise UsageError(f"there is no basis {basis!r}: choose one of {', '.join(BASES)}")


def _wavelets(n: int) -> Floats:
    """A periodic wavelet transform that stays square and orthonormal for any n.

    Where a band's length is odd, its last value passes to the next level as it is.
    """
    import pywt

    coarse, details = np.eye(n), []
    while coarse.shape[1] >= 2 * LEAST_WAVELET_BAND:
        even = coarse.shape[1] & ~1
        smooth, detail = pywt.dwt(coarse[:, :even], WAVELET, mode="periodization")
        coarse = np.hstack([smooth, coarse[:, even:]])
        details.insert(0, detail)
    return np.hstack([coarse, *details]).astype(np.float64)
