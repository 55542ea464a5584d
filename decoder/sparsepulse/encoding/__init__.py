"""Signals to the bytes that a board would send."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsepulse.encoding import targets
from sparsepulse.encoding.description import describe, describe_signal
from sparsepulse.encoding.sender import encode_described
from sparsepulse.errors import InputError, UsageError
from sparsepulse.formats import from_array
from sparsepulse.signals import MISSING, Signal
from sparsepulse.solvers import registry
from sparsepulse.solvers.cells import Solver
from sparsepulse_codec.descriptor import Descriptor

__all__ = ["describe", "describe_signal", "encode", "encode_described"]


def encode(
    samples: ArrayLike | Signal | Sequence[Signal],
    rate_hz: float | None = None,
    profile: str = "ecg",
    *,
    matrix: str | None = None,
    frame_seconds: float | None = None,
    overrides: Mapping[str, int] | None = None,
    target_prd: float | None = None,
    target_prdn: float | None = None,
    solver: str | Solver = "auto",
) -> bytes:
    """Encode samples (or samples × channels; NaN is a gap), or Signals as a stream each.

    `overrides` changes single settings of the profile. A target, in per cent, searches for the
    fewest bytes with which `solver` meets it on every channel.
    """
    target = targets.choose(target_prd, target_prdn)
    registry.find(solver)
    streams = []
    for signal in _signals(samples, rate_hz, profile):

        def described(changes: Mapping[str, int], signal: Signal = signal) -> Descriptor:
            return describe_signal(
                signal, profile, matrix=matrix, frame_seconds=frame_seconds, overrides=changes
            )

        changes = dict(overrides or {})
        if target:
            changes = targets.search(signal, described, changes, target, solver)
        streams.append((signal, described(changes)))
    return encode_described(streams)


def _signals(
    samples: ArrayLike | Signal | Sequence[Signal], rate_hz: float | None, profile: str
) -> list[Signal]:
    listed = samples if isinstance(samples, list | tuple) else [samples]
    signals = [each for each in listed if isinstance(each, Signal)]
    if not signals:
        if rate_hz is None:
            raise UsageError("an array has no sampling rate of its own: pass rate_hz")
        signals = [from_array(samples, rate_hz, exact=profile == "lossless")]  # pyright: ignore
    elif len(signals) < len(listed) or any(rate_hz not in (None, s.rate_hz) for s in signals):
        raise UsageError("a Signal has its own rate: pass Signals alone, without rate_hz")
    # The profile is the only hint of what an unnamed signal is, and `hr` goes by names.
    unnamed = Signal.name
    kind = profile if profile in ("ecg", "ppg", "accel", "eeg") else unnamed
    return [
        replace(each, counts=_counts(each), name=kind if each.name == unnamed else each.name)
        for each in signals
    ]


def _counts(signal: Signal) -> NDArray[np.int32]:
    """The counts of a Signal that may have been made by hand, as the encoder takes them."""
    counts = np.asarray(signal.counts)
    counts = counts[:, None] if counts.ndim == 1 else counts
    if counts.ndim != 2 or not counts.size or counts.shape[1] != len(signal.channels):
        raise InputError(
            f"{signal.name} has {len(signal.channels)} channel(s) and counts of shape "
            f"{counts.shape}: give samples × channels"
        )
    if counts.dtype == np.int32:
        return counts
    if counts.dtype.kind not in "iu" or counts.min() < MISSING or counts.max() >= -MISSING:
        raise InputError(
            f"the counts of {signal.name} are no 32-bit integers: convert them, or pass the array "
            "itself, which is scaled for you"
        )
    return counts.astype(np.int32)
