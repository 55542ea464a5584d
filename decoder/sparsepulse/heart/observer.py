"""Gathers streams on one clock, and says what each 8 s window shows of the heart rate."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_opening

from sparsepulse.heart import beats, pulse
from sparsepulse.heart.roles import Columns, Role
from sparsepulse.heart.timeline import HOP_S, WINDOW_S, Timeline
from sparsepulse.heart.track import NO_SIGNAL, Estimate
from sparsepulse.heart.tuning import Tuning
from sparsepulse.signals import Floats

_LEAST_SIGNAL_S = 2.0
_FLAT_S = 2.0  # longer than any beat: the sensor is off, or against a rail
_ROUNDING_S = 1e-3


@dataclass(frozen=True, eq=False)
class Observation:
    stop_s: float
    ecg: Estimate
    evidence: Floats | None
    """The PPG's log-likelihood of each rate, if there is a PPG."""


class Observer:
    """Where several streams play one role, each window takes the first that has a signal."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._evidence = pulse.PulseEvidence(tuning)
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
        ecg = self._window(Role.ECG, beats.CONTEXT_S, beats.INPUT_HZ)
        return NO_SIGNAL if ecg is None else beats.beat_rate(ecg)

    def _ppg(self) -> Floats | None:
        ppg = self._window(Role.PPG, WINDOW_S, pulse.INPUT_HZ)
        if ppg is None:
            return None
        motion = self._window(Role.MOTION, WINDOW_S, pulse.INPUT_HZ)
        return self._evidence.score(pulse.pulse_spectrum(ppg, motion, self._tuning))

    def _window(self, role: Role, seconds: float, rate_hz: float) -> Floats | None:
        """The channels that vary, NaN in gaps; or None where there is next to no signal."""
        for (own_role, _, _), timeline in self._timelines.items():
            if own_role is not role:
                continue
            window = timeline.window(self.next_stop_s, seconds, rate_hz)
            if role is not Role.MOTION:
                window = _without_flats(window, rate_hz)
            present = np.isfinite(window[-round(WINDOW_S * rate_hz) :]).any(axis=1)
            if present.sum() >= _LEAST_SIGNAL_S * rate_hz:
                return window
        return None


def _without_flats(window: Floats, rate_hz: float) -> Floats:
    """Channels that are flat throughout are dropped, and long flat stretches become gaps."""
    changes = np.abs(np.diff(window, axis=0, prepend=window[:1]))
    # Averaging leaves rounding errors, which are no signal.
    moving = changes > 1e-9 * np.nan_to_num(np.abs(window)).max(axis=0)
    dead = ~moving.any(axis=1)
    if dead.sum() >= _FLAT_S * rate_hz:
        flat = binary_opening(dead, np.ones(round(_FLAT_S * rate_hz)))
        window = np.where(flat[:, None], np.nan, window)
    return window[:, moving.any(axis=0)]
