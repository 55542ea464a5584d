"""The heart rate as one more stream for the window."""

import numpy as np

from sparsepulse.heart.rates import DOUBTFUL
from sparsepulse.heart.timeline import HOP_S
from sparsepulse.signals import Channel, Floats
from sparsepulse.view.messages import HEART, Describe, Samples, Timing

DESCRIPTION = Describe(HEART, "heart rate", (Channel("", "BPM"),), 1 / HOP_S)


def rate_updates(first_s: float, bpm: Floats, confidence: Floats) -> tuple[Timing, Samples]:
    """For consecutive windows, the first ending at `first_s`. Doubtful rates are left out."""
    position = max(round(first_s / HOP_S), 0)
    positions = np.array([0.0, position + len(bpm)])
    sure = np.where(confidence >= DOUBTFUL, bpm, np.nan).astype(np.float32)
    return Timing(HEART, positions, positions * HOP_S), Samples(HEART, position, sure[:, None])
