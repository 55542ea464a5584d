"""What the banded network sees, and how its outputs correct an estimate.

A block of k samples is described by its first few Legendre coefficients, so that one network serves
every k. Everything is a ratio of two amplitudes, so gain plays no part.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sparsepulse.signals import Floats
from sparsepulse.solvers.learned.beats import Beats, without_baseline
from sparsepulse.solvers.smooth.banded import Track, estimate
from sparsepulse.solvers.smooth.numerics import Array, moving_mean

_LEAST_VARIANCE = 0.03
"""Features are ratios to the deviation, which would be zero where the cells are exact."""
_MOST_FEATURE = 8
_ABSURD_OUTPUT = 4.0
"""Outputs are in deviations. An RMS of this many shows a network out of its depth."""


@dataclass(frozen=True)
class View:
    """What a network is shown."""

    orders: int
    """How many coefficients describe a block."""
    circles: tuple[tuple[float, int], ...]
    """Ever wider circles of look-alike beats: the seconds around the peak that must match, and
    how many beats are averaged."""

    @property
    def feature_count(self) -> int:
        return 11 + len(self.circles) * (1 + 2 * self.orders)


@dataclass(frozen=True, eq=False)
class Draft:
    """An estimate of one channel, on its way through the networks."""

    track: Track
    blocks: Floats
    """Blocks × k samples."""
    variance: Array
    """Of the samples in each block."""

    @classmethod
    def of(cls, track: Track) -> "Draft":
        """The first draft is `smooth`'s answer."""
        return cls(track, *estimate(track))

    def means(self) -> Floats:
        return self.blocks @ np.full(self.track.k, 1 / self.track.k)

    def points_up(self) -> bool:
        """Whether the sharpest peaks do."""
        means = self.means()
        peaks = means - moving_mean(means, 1 + round(0.06 * self.track.rate_hz / self.track.k))
        return bool(np.dot(peaks, peaks * peaks) >= 0)

    def inverted(self) -> "Draft":
        track = self.track
        track = replace(track, middle=-track.middle, below=-track.above, above=-track.below)
        return replace(self, track=track, blocks=-self.blocks)

    def floored_variance(self) -> Array:
        return np.maximum(self.variance, _LEAST_VARIANCE, dtype=np.float32)

    def scales(self, orders: int) -> Array:
        """Orders × blocks: the likely size of each coefficient's error, which is an output of 1."""
        variance = self.floored_variance()
        scales = np.tile(np.sqrt(variance), (orders, 1))
        scales[0] = 1 / np.sqrt(1 / variance + 6 / self.track.step**2)
        scales[self.track.k :] = 0
        return scales

    def corrected(self, outputs: Array) -> "Draft":
        """`outputs` are the coefficients' corrections, then the log of the variance's."""
        track, orders = self.track, min(len(outputs) - 1, self.track.k)
        absurdity = moving_mean(np.einsum("ob,ob->b", outputs[:-1], outputs[:-1]), 4)
        outputs = outputs / (1 + np.square(np.square(absurdity / _ABSURD_OUTPUT**2)))
        change = outputs[:orders] * self.scales(orders)
        means = self.means()
        shift = track.confined(means + change[0]) - means
        blocks = self.blocks + np.vstack([shift, change[1:]]).T @ _polynomials(track.k, orders)
        variance = self.variance * np.exp(np.clip(outputs[-1], -8, 8))
        return Draft(track, blocks, variance)


@cache
def _polynomials(k: int, orders: int) -> Floats:
    """Orders × k, orthogonal, each with a mean square of one; zeros for those that k lacks."""
    columns, triangle = np.linalg.qr(np.vander(np.linspace(-1, 1, k), min(k, orders), True))
    rows = (columns * np.sign(np.diag(triangle))).T * np.sqrt(k)
    return np.pad(rows, ((0, orders - len(rows)), (0, 0)))


def coefficients(samples: Array, k: int, orders: int) -> Array:
    """Orders × blocks."""
    return (_polynomials(k, orders) / k).astype(samples.dtype) @ samples.reshape(-1, k).T


def features(draft: Draft, view: View) -> Array:
    """Features × blocks."""
    deviation = np.sqrt(draft.floored_variance())
    rows = [*_cell_features(draft, view.orders, deviation), *_beat_features(draft, view, deviation)]
    stacked = np.empty((len(rows), len(deviation)), np.float32)
    for index, row in enumerate(rows):
        stacked[index] = row
    return np.clip(stacked, -_MOST_FEATURE, _MOST_FEATURE, out=stacked)


def _cell_features(draft: Draft, orders: int, deviation: Array) -> list[Array | float]:
    """The draft's shape, where it lies in its cells, and the kind of stream."""
    track = draft.track
    block_hz = track.rate_hz / track.k
    shape = coefficients(draft.blocks, track.k, orders)
    means = shape[0]
    slope = np.diff(means, prepend=means[0]).astype(np.float32)
    unit = np.sqrt(track.step**2 + 0.1 * moving_mean(slope**2, round(1.5 * block_hz)))
    slope /= unit
    scale = draft.scales(1)[0]
    return [
        slope / 4,
        _squashed(2 * slope),
        _squashed(2 * np.diff(slope, append=slope[-1])),
        _squashed(without_baseline(means, block_hz) / unit),
        *_squashed(4 * shape[1:].astype(np.float32) / unit),
        3 * (track.middle - means).astype(np.float32) / track.step,
        3 * (np.minimum((track.above - track.below + 1 / track.k) / track.step, 3) - 1),
        np.log(deviation / unit) + 1,
        np.log(track.step / unit) + 0.5,
        np.log(scale / deviation),
        np.log(block_hz / 80),
        2 / track.k - 0.5,
    ]


def _beat_features(draft: Draft, view: View, deviation: Array) -> list[Array | float]:
    """How averages of look-alike beats differ from the draft, and how far to trust them."""
    track, k = draft.track, draft.track.k
    samples = without_baseline(draft.blocks.ravel(), track.rate_hz)
    beats = Beats(samples, track.rate_hz)
    own = beats.cut(samples)
    circles = [beats.kinship(own, reach_s, count) for reach_s, count in view.circles]
    hints = [circle.average(own) - own for circle in circles]
    rows: list[Array | float] = [np.log(min(len(beats), 300) + 3) - 4]
    for circle, hint in zip(circles, hints, strict=True):
        spread = coefficients(beats.paste(circle.average(hint**2), exactly=False), k, 1)[0]
        rows.append(np.log(spread / deviation**2 + 0.05) / 2)
    # The cells' midpoints owe nothing to any prior. Averaged over all phases, their stairs tend
    # to the truth under a triangular blur: what the same blur of the drafts lacks is their bias.
    stairs = (track.middle[:, None] - draft.blocks).astype(np.float32).ravel()
    triangle = (k - np.abs(np.arange(1 - k, k, dtype=np.float32))) / k**2
    blurred = np.convolve(samples, triangle)[k - 1 :][: len(samples)]
    bias = 3 * beats.cut(stairs + samples - blurred)
    for hint in hints + [circle.average(bias) for circle in circles[1:]]:
        shape = coefficients(beats.paste(hint), k, view.orders)
        rows.extend(2 * _squashed(shape / (2 * deviation)))
    return rows


def _squashed(ratio: Array) -> Array:
    """Linear near zero and logarithmic beyond."""
    size = np.abs(ratio)
    size += 1
    return np.copysign(np.log(size, out=size), ratio, out=size)
