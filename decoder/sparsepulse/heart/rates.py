"""From what the windows show to the rates that are reported."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sparsepulse.heart.observer import Observation
from sparsepulse.heart.track import Estimate, RateFilter, smooth
from sparsepulse.heart.tuning import Tuning
from sparsepulse.signals import Floats


@dataclass(frozen=True, eq=False)
class HeartRate:
    """The mean heart rate over windows of 8 s, one every 2 s."""

    time_s: Floats
    """When each window ends."""
    bpm: Floats
    """NaN where a window has no signal."""
    confidence: Floats
    """From 0 to 1. Below 0.5, `bpm` is doubtful."""
    source: str = ""
    """Which channels of a recording were used, as a line to show the user."""


def causal_rates(observations: Iterable[Observation], rate_filter: RateFilter) -> HeartRate:
    return _table([_row(seen, rate_filter.step(seen.evidence)) for seen in observations])


def offline_rates(observations: Iterable[Observation], tuning: Tuning) -> HeartRate:
    windows = list(observations)
    return _table(list(map(_row, windows, smooth([seen.evidence for seen in windows], tuning))))


def _row(seen: Observation, ppg: Estimate) -> tuple[float, float, float]:
    """The ECG's estimate, which needs no model of the rate, goes first unless it is doubtful."""
    return seen.stop_s, *(seen.ecg if seen.ecg.confidence >= 0.5 or seen.evidence is None else ppg)


def _table(rows: list[tuple[float, float, float]]) -> HeartRate:
    time_s, bpm, confidence = np.reshape(rows, (-1, 3)).T
    return HeartRate(time_s, bpm, confidence)
