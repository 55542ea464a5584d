"""The heart rate through a whole recording."""

import heapq
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sparsepulse.errors import FormatError, InputError
from sparsepulse.heart import selection
from sparsepulse.heart.observer import Observation, Observer, less_baselines
from sparsepulse.heart.rates import CausalRates, HeartRate, offline_rates
from sparsepulse.heart.reconstruction import tracking_solver
from sparsepulse.heart.roles import Columns, Role
from sparsepulse.heart.timeline import WINDOW_S
from sparsepulse.heart.tuning import Tuning
from sparsepulse.recording import Recording, Stream, decode
from sparsepulse.signals import Floats
from sparsepulse.solvers import registry
from sparsepulse.solvers.cells import Solver

_MOST_EXTRA_S = 86_400.0  # by which clock frames may stretch a stream


def heart_rate(
    recording: Recording | bytes | str | os.PathLike[str],
    *,
    offline: bool = False,
    ecg: str | None = None,
    ppg: str | Sequence[str] | None = None,
    motion: str | Sequence[str] | None = None,
    solver: str | Solver = "auto",
) -> HeartRate:
    """The rate over each 8 s window. Unless `offline`, no window's rate uses a later frame.

    `ecg`, `ppg` and `motion` take names of channels or streams, or channel numbers from 1; left
    out, they are found by name. `solver`, and not the one that the recording was opened with,
    reconstructs streams of the random matrix; banded ones need none.
    """
    solve = tracking_solver(registry.find(solver), causal=not offline)
    if not isinstance(recording, Recording):
        recording = decode(recording)
    streams = [stream.with_solver(solve) for stream in recording.streams]
    chosen = selection.select(streams, {Role.ECG: ecg, Role.PPG: ppg, Role.MOTION: motion})
    tuning = Tuning()
    windows = observe(chosen, tuning)
    rate = offline_rates(windows, tuning) if offline else CausalRates(tuning).follow(windows)
    return replace(rate, source=selection.describe(chosen))


def observe(chosen: Mapping[Stream, Columns], tuning: Tuning) -> Iterator[Observation]:
    """Every window from time 0 to the pulse's end, holding a block of each stream at a time."""
    end_s = max(_end_s(stream) for stream, own in chosen.items() if own.keys() - {Role.MOTION})
    observer = Observer(tuning)
    blocks = heapq.merge(*map(_timed_blocks, chosen), key=lambda block: block[1][0])
    for stream, times_s, counts in blocks:
        yield from observer.observe(min(times_s[0], end_s))
        rate_hz = stream.measured_rate_hz or stream.rate_hz
        samples = less_baselines(counts, stream.channels)
        observer.add(stream.name, chosen[stream], samples, times_s, rate_hz)
    yield from observer.observe(end_s)
    if observer.next_stop_s == WINDOW_S:
        raise InputError(
            f"the recording lasts {end_s:.1f} s: a heart rate needs {WINDOW_S:g} s or more"
        )


def _end_s(stream: Stream) -> float:
    end_s = float(stream.times_s(stream.length))
    if end_s > _MOST_EXTRA_S + 2 * stream.length / stream.rate_hz:
        raise FormatError(
            f"the clock frames of {stream.name!r} end at {end_s:.0f} s, far beyond its samples: "
            "check the program that wrote it against FORMAT.md"
        )
    return end_s


def _timed_blocks(stream: Stream) -> Iterator[tuple[Stream, Floats, Floats]]:
    for start, counts in stream.blocks():
        yield stream, stream.times_s(start + np.arange(len(counts))), counts
