"""The causal tracker, for samples as they arrive."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sparsepulse.errors import UsageError
from sparsepulse.heart.observer import Observer, less_baselines
from sparsepulse.heart.rates import CausalRates, HeartRate
from sparsepulse.heart.roles import find_columns
from sparsepulse.heart.timeline import HOP_S, WINDOW_S
from sparsepulse.heart.track import NO_SIGNAL, Estimate
from sparsepulse.heart.tuning import Tuning
from sparsepulse.signals import Channel

_LONGEST_BREAK_S = 120.0  # after it, the rate before is no guide


class HeartTracker:
    """Follows the heart rate through the blocks of a board's streams, in constant memory.

    It uses the ECG, PPG and acceleration channels, which it knows by their names.
    """

    def __init__(self) -> None:
        self._restart()

    @property
    def bpm(self) -> float:
        """The rate over the latest window: NaN before the first, and where it had no signal."""
        return self._latest.bpm

    @property
    def confidence(self) -> float:
        """From 0 to 1. Below 0.5, `bpm` is doubtful."""
        return self._latest.confidence

    def add(
        self,
        name: str,
        channels: Sequence[Channel],
        samples: ArrayLike,
        *,
        start_s: float,
        rate_hz: float,
    ) -> HeartRate:
        """Take counts, samples × channels, of the stream `name`; return the windows completed.

        `start_s` is the first sample's time, on a clock that all streams share. If that clock
        starts again, or leaps by minutes, so does the tracker.
        """
        block = np.asarray(samples, float)
        block = block[:, None] if block.ndim == 1 else block
        if block.shape[1:] != (len(channels),):
            raise UsageError(f"samples must be samples x {len(channels)}, not {block.shape}")
        if not (0 < rate_hz < np.inf and np.isfinite(start_s)):
            raise UsageError(f"give a finite start_s and rate_hz > 0, not {start_s} and {rate_hz}")
        columns = find_columns(name, channels, rate_hz)
        if not columns or not len(block):
            return self._rates.follow([])
        ends_s = self._observer.ends_s()
        went_back = start_s < self._starts_s.get(name, -np.inf) - HOP_S
        if not ends_s or went_back or start_s > max(ends_s) + _LONGEST_BREAK_S:
            self._restart()
            self._observer.next_stop_s = WINDOW_S + HOP_S * (start_s // HOP_S)
        self._starts_s[name] = start_s
        times_s = start_s + np.arange(len(block)) / rate_hz
        self._observer.add(name, columns, less_baselines(block, channels), times_s, rate_hz)
        self._patience_s = max(self._patience_s, len(block) / rate_hz + HOP_S)
        # Wait for a stream whose next block is due, but not for one that has fallen silent.
        ends_s = self._observer.ends_s()
        until_s = min(end_s for end_s in ends_s if end_s > max(ends_s) - self._patience_s)
        rate = self._rates.follow(self._observer.observe(until_s))
        if len(rate.bpm):
            self._latest = Estimate(float(rate.bpm[-1]), float(rate.confidence[-1]))
        return rate

    def _restart(self) -> None:
        self._observer = Observer(Tuning())
        self._rates = CausalRates(Tuning())
        self._latest = NO_SIGNAL
        self._starts_s: dict[str, float] = {}
        self._patience_s = WINDOW_S / 2 + HOP_S
