"""Measures a decoded stream against the signal that went in."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sparsepulse.errors import InputError
from sparsepulse.metrics import ErrorSums
from sparsepulse.recording import Recording, Stream
from sparsepulse.signals import Floats, Signal
from sparsepulse.summary import amount, band_hz

_SPECTRUM_SAMPLES = 1024
_MOST_SPECTRA = 64
_NOTABLE_SHARE = 0.2


def pair_up(signals: Sequence[Signal], recording: Recording) -> list[tuple[Signal, Stream]]:
    """Each stream with its original: channels of the same names, or else just as many."""
    pairs = []
    for stream in recording:
        wanted = [channel.name for channel in stream.channels]
        found = []
        for signal in signals:
            names = [channel.name for channel in signal.channels]
            if not math.isclose(signal.rate_hz, stream.rate_hz, rel_tol=1e-3):
                continue
            if names != wanted and set(wanted) <= set(names):
                columns = [names.index(name) for name in wanted]
                channels = tuple(signal.channels[column] for column in columns)
                found.insert(
                    0, replace(signal, counts=signal.counts[:, columns], channels=channels)
                )
            elif len(names) == len(wanted):
                found.insert(0 if names == wanted else len(found), signal)
        pairs += [(signal, stream) for signal in found[:1]]
    if not pairs:
        held = "; ".join(
            f"{', '.join(channel.name for channel in each.channels)} at {each.rate_hz:g} Hz"
            for each in recording
        )
        raise InputError(
            f"the input does not match the recording ({held}): pass --channels or --rate"
        )
    return pairs


def compare(signal: Signal, stream: Stream) -> ErrorSums:
    """The error in the signal's counts, over the samples that both have."""
    sums = ErrorSums([channel.baseline for channel in signal.channels])
    for start, counts in stream.blocks():
        original = signal.float_counts(start, start + len(counts))
        sums.add(original, rescaled(counts[: len(original)], stream, signal))
    return sums


def rescaled(counts: Floats, stream: Stream, signal: Signal) -> Floats:
    """The stream's counts as the signal's. Where those are the same numbers on another scale, as
    with a decimal column or an export in physical units, they are converted."""
    for column, own, other in zip(counts.T, stream.channels, signal.channels, strict=True):
        same_unit = bool(own.unit) and own.unit == other.unit
        if own.decimals is not None or same_unit:
            if (own.gain, own.baseline) != (other.gain, other.baseline):
                column[:] = own.physical(column) * other.gain + other.baseline
        elif other.decimals is not None:
            column[:] = column * other.gain + other.baseline
    return counts


def discarded_lines(signal: Signal, stream: Stream) -> Iterator[str]:
    """Warns of channels that lie largely above the stream's band, going by a few excerpts."""
    size = min(_SPECTRUM_SAMPLES, len(signal.counts))
    above = np.fft.rfftfreq(size, 1 / signal.rate_hz) > band_hz(stream)
    lost, total = np.zeros((2, len(signal.channels)))
    for start in np.linspace(0, len(signal.counts) - size, _MOST_SPECTRA, dtype=int):
        excerpt = signal.float_counts(start, start + size)
        tapered = (excerpt - excerpt.mean(axis=0)) * np.hanning(size)[:, None]
        power = np.abs(np.fft.rfft(np.nan_to_num(tapered), axis=0)) ** 2
        lost += power[above].sum(axis=0)
        total += power.sum(axis=0)
    shares = np.sqrt(lost / np.maximum(total, 1))
    if shares.max() > _NOTABLE_SHARE:
        yield (
            f"{signal.channels[shares.argmax()].name}: {shares.max():.0%} of its RMS lies above "
            f"{band_hz(stream):.3g} Hz and is discarded; --set k=1 keeps it"
        )


def lines(signal: Signal, stream: Stream) -> Iterator[str]:
    errors = compare(signal, stream)
    rate = f"{stream.bits_per_sample:.3f} bits a sample" if stream.received else "no samples"
    yield f"{stream.name}: {rate}"
    given, held = ([channel.name for channel in each.channels] for each in (signal, stream))
    if given != held:
        yield f"  the recording has {', '.join(held)}: the channels are paired in order"
    if len(signal.counts) != stream.length:
        yield f"  the input has {len(signal.counts):,} samples, the recording {stream.length:,}"
    for at, channel in enumerate(signal.channels):
        if not stream.received or not errors.count[at]:
            yield f"  {channel.name}: no samples to compare"
        elif errors.peak[at] < 1e-6:
            yield f"  {channel.name}: exact (PRD 0%, PRDN 0%)"
        else:
            yield (
                f"  {channel.name}: PRD {errors.prd[at]:.2f}%, PRDN {errors.prdn[at]:.2f}%, "
                f"RMS error {amount(errors.rms[at], channel)}, "
                f"largest {amount(errors.peak[at], channel)}"
            )
