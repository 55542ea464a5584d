"""BDQ: Bayesian de-quantisation (Liu and Zhang 2015, Fig. 6; equation numbers are theirs).

The prior's covariance γP has the DCT's vectors for eigenvectors (32), so everything is worked in
that basis, where it is a spectrum. Such a P has a nearly constant diagonal already, which makes
the rescaling (33) needless.
"""

import numpy as np

from sparsepulse.errors import UsageError
from sparsepulse.signals import Floats
from sparsepulse.solvers.cells import Cells, Estimate
from sparsepulse.solvers.papers.gaussian import (
    LEAST_VARIANCE,
    independent_posterior,
    second_moment,
)
from sparsepulse.solvers.papers.windows import Windows, require_range, solve_windows

SPECTRA = ("smoothed", "sorted")
SMOOTHING = 1 / 64
"""The deviation of the spectrum's Gaussian smoothing, as a share of the whole band."""
MOST_VARIANCE = 1e6
"""Under a sorted spectrum, γ grows without limit on a flat window."""


def solve(cells: Cells, *, iterations: int = 20, spectrum: str = "smoothed") -> Estimate:
    """Nested EM: the signal and its spectrum inside, the quantisation error outside.

    `spectrum="sorted"` is the paper's (30) to (32): the eigenvalues of Σ + μμᵀ, the largest at the
    lowest frequency. "smoothed" leaves the power at the frequencies where it was found, and
    averages it over neighbouring ones.
    """
    require_range("iterations", iterations, 1, 10_000)
    if spectrum not in SPECTRA:
        raise UsageError(f"there is no spectrum {spectrum!r}: choose {' or '.join(SPECTRA)}")

    def recover(windows: Windows) -> Floats:
        y = windows.middle
        prior = np.ones((len(y), windows.dictionary.shape[1]))
        mean = np.zeros_like(prior)
        for _ in range(iterations):
            # (19) and (20)
            mean, explained = independent_posterior(windows.dictionary, prior, windows.noise, y)
            power = second_moment(prior, mean, explained)
            shape = _sorted(prior, mean, explained) if spectrum == "sorted" else _smoothed(power)
            prior = shape * np.mean(power / shape, axis=1, keepdims=True)  # (34)
            prior = np.minimum(prior, MOST_VARIANCE)
            y = windows.dequantised(mean)
        return mean

    return solve_windows(cells, recover, basis="dct")


def _sorted(prior: Floats, mean: Floats, explained: Floats) -> Floats:
    moment = mean[:, :, None] * mean[:, None] - explained.mT @ explained  # (24)
    np.einsum("wii->wi", moment)[:] += prior
    return np.maximum(np.linalg.eigvalsh(moment)[:, ::-1], LEAST_VARIANCE)


def _smoothed(power: Floats) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(power, SMOOTHING * power.shape[1], axis=1)
