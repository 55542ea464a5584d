"""From what the windows show to the rates that are reported."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sparsepulse.heart.evidence import PulseEvidence
from sparsepulse.heart.observer import Observation
from sparsepulse.heart.track import Estimate, RateFilter, smooth
from sparsepulse.heart.tuning import Tuning
from sparsepulse.signals import Floats

DOUBTFUL = 0.5
"""The confidence below which a rate should not be relied on."""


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


class CausalRates:
    """Keeps what the windows so far have shown, for those to come."""

    def __init__(self, tuning: Tuning) -> None:
        self._evidence, self._filter = PulseEvidence(tuning), RateFilter(tuning)

    def follow(self, observations: Iterable[Observation]) -> HeartRate:
        return _table(
            _row(seen.stop_s, seen.ecg, self._filter.step(self._evidence.score(seen.ppg)))
            for seen in observations
        )


def offline_rates(observations: Iterable[Observation], tuning: Tuning) -> HeartRate:
    evidence = PulseEvidence(tuning)
    stops_s, ecg, scores = [], [], []
    for seen in observations:
        stops_s.append(seen.stop_s)
        ecg.append(seen.ecg)
        scores.append(evidence.score(seen.ppg))
    return _table(map(_row, stops_s, ecg, smooth(scores, tuning)))


def _row(stop_s: float, ecg: Estimate, ppg: Estimate) -> tuple[float, float, float]:
    """The ECG's estimate, which needs no model of the rate, goes first unless it is doubtful."""
    bpm, confidence = ecg if ecg.confidence >= DOUBTFUL or np.isnan(ppg.bpm) else ppg
    return stop_s, bpm, confidence


def _table(rows: Iterable[tuple[float, float, float]]) -> HeartRate:
    time_s, bpm, confidence = np.reshape(list(rows), (-1, 3)).T
    return HeartRate(time_s, bpm, confidence)
