"""The encoder's banded quantiser on arrays. Training needs far more cells than the codec can make
in the time, and at steps and dead zones of every kind."""

import numpy as np

from sparsepulse.signals import Floats
from sparsepulse.solvers.cells import Cells


def banded_cells(samples: Floats, rate_hz: float, k: int, step: Floats, rounding: float) -> Cells:
    """Cells of whole `samples`, each level predicted by the last. `step` is one a block.

    `rounding` is the share of a step that is added before rounding towards the prediction: 0.5
    rounds to nearest, and less leaves a dead zone.
    """
    steps = samples.reshape(-1, k).sum(axis=1) / step
    levels = _nearest_to_last(np.floor(steps + rounding), np.ceil(steps - rounding))
    change = np.diff(levels, prepend=levels[0])
    low = (levels - np.where(change > 0, rounding, 1 - rounding)) * step
    high = (levels + np.where(change < 0, rounding, 1 - rounding)) * step
    return Cells(
        matrix=np.ones((1, k)),
        low=np.ceil(low - 1e-6)[None, :, None] - 0.5,
        high=np.floor(high + 1e-6)[None, :, None] + 0.5,
        step=step[None],
        offset=np.zeros((1, len(step))),
        centred=False,
        rate_hz=rate_hz,
    )


def _nearest_to_last(least: Floats, most: Floats) -> Floats:
    """level[i] = clip(level[i - 1], least[i], most[i]). Clips compose, so the span can double."""
    least, most = np.minimum(least, most), np.maximum(least, most)
    most[0], span = least[0], 1
    while np.any(least != most):
        bounds = least[span:], most[span:]
        least[span:], most[span:] = np.clip(least[:-span], *bounds), np.clip(most[:-span], *bounds)
        span *= 2
    return least
