"""Whether a signal looks like ECG: brief sharp peaks, again and again, with quiet between."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsepulse.solvers.smooth.numerics import Array, moving_mean

_WINDOW_S = 3.0
_NEIGHBOURS = 3
_PEAKINESS = (5.0, 8.0, 600.0, 1500.0)
"""Trust rises between the first two and falls between the last two. Gaussian noise has 2.2, PPG,
EEG and motion 2 to 6, ECG 10 to 200, and only a signal generator has more."""


def peakiness(samples: Array, rate_hz: float) -> Array:
    """For each few seconds, the mean over the median of the energy above about 8 Hz."""
    energy = np.square(samples - moving_mean(samples, max(1, round(0.05 * rate_hz))), dtype="f4")
    size = min(max(round(_WINDOW_S * rate_hz), 1), len(energy))
    windows = energy[: len(energy) // size * size].reshape(-1, size)
    ratios = windows.mean(axis=1) / (np.partition(windows, size // 2)[:, size // 2] + 1e-9)
    nearby = sliding_window_view(np.pad(ratios, _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
    return np.sort(nearby)[:, _NEIGHBOURS]


def ecg_likeness(samples: Array, rate_hz: float) -> Array:
    """From 0 to 1 at each sample. Gain, polarity and baseline play no part."""
    likeness = np.interp(peakiness(samples, rate_hz), _PEAKINESS, (0, 1, 1, 0))
    middles = (np.arange(len(likeness)) + 0.5) * len(samples) / len(likeness)
    return np.interp(np.arange(len(samples)), middles, likeness)
