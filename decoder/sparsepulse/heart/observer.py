"""Gathers streams on one clock, and says what each 8 s window shows of the heart rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparsepulse.heart import beats, pulse
from sparsepulse.heart.roles import Columns, Role
from sparsepulse.heart.timeline import HOP_S, WINDOW_S, Timeline
from sparsepulse.heart.track import NO_SIGNAL, Estimate
from sparsepulse.heart.tuning import Tuning
from sparsepulse.signals import Channel, Floats

_LEAST_SIGNAL_S = 2.0
_FLAT_LINE_CHANGES = 4  # each frame quantises a flat line to a level of its own
_FLAT_S = 2.0  # longer than any beat: the sensor is off, or against a rail
_ROUNDING_S = 1e-3


@dataclass(frozen=True, eq=False)
class Observation:
    stop_s: float
    ecg: Estimate
    ppg: pulse.Spectrum | None


class Observer:
    """Where several streams play one role, each window takes the first that has a signal."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._timelines: dict[tuple[Role, str, int], Timeline] = {}
        self.next_stop_s = WINDOW_S

    def add(
        self, name: str, columns: Columns, samples: Floats, times_s: Floats, rate_hz: float
    ) -> None:
        for role, own in columns.items():
            timeline = self._timelines.setdefault((role, name, len(own)), Timeline(len(own)))
            timeline.add(samples[:, own], times_s, rate_hz)

    def ends_s(self) -> list[float]:
        """How far each stream has come."""
        return [timeline.end_s for timeline in self._timelines.values()]

    def observe(self, until_s: float) -> list[Observation]:
        """The windows not yet seen that end by `until_s`."""
        observations = []
        while self.next_stop_s <= until_s + _ROUNDING_S:
            observations.append(Observation(self.next_stop_s, self._ecg(), self._ppg()))
            self.next_stop_s += HOP_S
        for timeline in self._timelines.values():
            timeline.forget(self.next_stop_s - beats.CONTEXT_S)
        return observations

    def _ecg(self) -> Estimate:
        for window in self._windows(Role.ECG, beats.CONTEXT_S, beats.INPUT_HZ):
            ecg = _without_flats(window, beats.INPUT_HZ)
            if _has_signal(ecg, beats.INPUT_HZ):
                return beats.beat_rate(ecg)
        return NO_SIGNAL

    def _ppg(self) -> pulse.Spectrum | None:
        fallback = None
        for window in self._windows(Role.PPG, WINDOW_S, pulse.INPUT_HZ):
            if _moving(window).any(axis=1).sum() <= _FLAT_LINE_CHANGES:
                continue
            ppg = _without_flats(window, pulse.INPUT_HZ)
            if _has_signal(ppg, pulse.INPUT_HZ):
                motion = next(self._windows(Role.MOTION, WINDOW_S, pulse.INPUT_HZ), None)
                return pulse.pulse_spectrum(ppg, motion, self._tuning)
            # A jolt coarsens its frame's step, which can flatten the pulse around it.
            fallback = pulse.FEATURELESS
        return fallback

    def _windows(self, role: Role, seconds: float, rate_hz: float) -> Iterator[Floats]:
        """The next window, NaN in gaps, of each stream that plays the role and has the samples."""
        for (own_role, _, _), timeline in self._timelines.items():
            if own_role is role:
                window = timeline.window(self.next_stop_s, seconds, rate_hz)
                if _has_signal(window, rate_hz):
                    yield window


def less_baselines(counts: Floats, channels: Sequence[Channel]) -> Floats:
    """Samples as `Observer.add` takes them: gravity must show at its true size."""
    return counts - np.array([channel.baseline for channel in channels])


def _has_signal(window: Floats, rate_hz: float) -> bool:
    present = np.isfinite(window[-round(WINDOW_S * rate_hz) :]).any(axis=1)
    return bool(present.sum() >= _LEAST_SIGNAL_S * rate_hz)


def _moving(window: Floats) -> NDArray[np.bool_]:
    changes = np.abs(np.diff(window, axis=0, prepend=window[:1]))
    # Averaging leaves rounding errors, which are no signal.
    return changes > 1e-9 * np.fmax.reduce(np.abs(window))


def _without_flats(window: Floats, rate_hz: float) -> Floats:
    """Channels that are flat throughout are dropped, and long flat stretches become gaps."""
    moving = _moving(window)
    kept = window[:, moving.any(axis=0)]
    flats = np.flatnonzero(np.diff(moving.any(axis=1), prepend=True, append=True)).reshape(-1, 2)
    for start, stop in flats[flats[:, 1] - flats[:, 0] >= _FLAT_S * rate_hz]:
        kept[start:stop] = np.nan
    return kept
