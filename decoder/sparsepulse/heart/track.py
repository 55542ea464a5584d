"""A hidden Markov model of the heart rate: filtered when live, smoothed when offline."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsepulse.heart.tuning import Tuning
from sparsepulse.signals import Floats

BPM = np.arange(36.0, 227.0)
"""The states. They reach past 40 and 220, so that a peak at either limit is whole."""

_TAIL_DEGREES = 20
_JUMP_PROBABILITY = 1e-6  # to any rate at all: how a lost track is found again
_CLOSE_BPM = 5.0
_LIVE_EMPHASIS = 0.9  # with no later window to undo its lag, the filter leans on the newest
_NOISE_EVIDENCE, _EVIDENCE_SPREAD = 0.85, 0.17  # what a track through noise collects, unweighted


class Estimate(NamedTuple):
    bpm: float
    confidence: float


NO_SIGNAL = Estimate(np.nan, 0.0)


class RateFilter:
    """The forward pass. A window's log-likelihood over `BPM` is None where it has no signal."""

    def __init__(self, tuning: Tuning) -> None:
        steps = (BPM[:, None] - BPM) / tuning.step_bpm
        moves = (1 + steps**2 / _TAIL_DEGREES) ** (-(_TAIL_DEGREES + 1) / 2)
        moves /= moves.sum(axis=1).max()
        # A move out of the range stays put, which keeps the matrix symmetric.
        self.transition = moves + np.diag(1 - moves.sum(axis=1)) + _JUMP_PROBABILITY / len(BPM)
        self.belief = np.ones(len(BPM))
        self._weight = tuning.evidence_weight

    def advance(self, evidence: Floats | None) -> None:
        self.belief = _weighed(self.transition @ self.belief, evidence)

    def step(self, evidence: Floats | None) -> Estimate:
        self.advance(evidence)
        if evidence is None:
            return NO_SIGNAL
        return _estimate(_weighed(self.belief, _LIVE_EMPHASIS * evidence), evidence / self._weight)


def smooth(evidence: Sequence[Floats | None], tuning: Tuning) -> list[Estimate]:
    """Each window's rate given all the windows, by the forward-backward algorithm."""
    forward = RateFilter(tuning)
    beliefs = np.empty((len(evidence), len(BPM)), np.float32)
    for belief, window in zip(beliefs, evidence, strict=True):
        forward.advance(window)
        belief[:] = forward.belief
    estimates = []
    future = np.ones(len(BPM))
    for belief, window in zip(beliefs[::-1], reversed(evidence), strict=True):
        if window is None:
            estimates.append(NO_SIGNAL)
        else:
            estimates.append(_estimate(belief * future, window / tuning.evidence_weight))
        future = forward.transition @ _weighed(future, window)
    return estimates[::-1]


def _weighed(belief: Floats, evidence: Floats | None) -> Floats:
    if evidence is not None:
        belief = belief * np.exp(evidence)
    return belief / belief.sum()


def _estimate(posterior: Floats, evidence: Floats) -> Estimate:
    """The median, which has the least absolute error, and the belief that it is close."""
    posterior = posterior / posterior.sum()
    cumulative, upper_edges = np.cumsum(posterior), BPM + 0.5
    bpm = float(np.interp(0.5, cumulative, upper_edges))
    below, above = np.interp((bpm - _CLOSE_BPM, bpm + _CLOSE_BPM), upper_edges, cumulative)
    # The model takes a pulse for granted and would follow noise too, so ask whether one is seen.
    seen = 1 / (1 + np.exp((_NOISE_EVIDENCE - posterior @ evidence) / _EVIDENCE_SPREAD))
    return Estimate(bpm, float((above - below) * seen))
