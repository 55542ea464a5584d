"""From data frames to the quantiser's cells, and through a solver back to counts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from sparsepulse.errors import UsageError
from sparsepulse.recording.payload import Block, read_payloads
from sparsepulse.recording.records import Data
from sparsepulse.recording.symbols import Ints
from sparsepulse.signals import Floats
from sparsepulse.solvers.cells import Cells, Estimate, Solver
from sparsepulse_codec.matrix import row_columns
from sparsepulse_codec.settings import Settings


@lru_cache(maxsize=4)
def random_matrix(n: int, m: int, d: int, seed: int) -> Floats:
    table = row_columns(n, m, d, seed)
    matrix = np.zeros((m, n))
    at = 0
    for row in matrix:
        row[table[at + 1 : at + 1 + table[at]]] = 1
        at += 1 + table[at]
    matrix.flags.writeable = False
    return matrix


def reconstruct(frames: Sequence[Data], solver: Solver) -> tuple[Floats, Floats | None]:
    """The counts of consecutive frames, and their variance if known; samples × channels."""
    description = frames[0].description
    settings = description.settings
    if settings.exact():
        samples = _column(_blocks(frames), "levels").astype(np.float64)
        estimate = Estimate(samples, np.zeros_like(samples))
    else:
        cells = to_cells(frames)
        estimate = _checked(solver(cells), cells)
        if settings.d and settings.k > 1:
            estimate = _spread_sums(estimate, settings.k, description.rate_hz)

    scale = 1 << settings.drop
    zeros = np.array([column.zero for column in description.descriptor.channels])
    counts = _without_padding(estimate.samples, frames) * scale + (zeros + (scale - 1) / 2)
    at = 0
    for frame in frames:
        for channel, offset, length in frame.holes:
            counts[at + offset : at + offset + length, channel] = np.nan
        at += frame.count
    if estimate.variance is None:
        return counts, None
    return counts, _without_padding(estimate.variance, frames) * scale**2 + (scale**2 - 1) / 12


def to_cells(frames: Sequence[Data]) -> Cells:
    """The cells of consecutive frames, with the padding of any partial one.

    They describe what the matrix met: counts less their zero and their dropped bits, and for the
    random matrix the sums of every k of those.
    """
    description = frames[0].description
    settings = description.settings
    blocks = _blocks(frames)
    sizes = [len(block.levels) for block in blocks[0]]

    def per_block(name: str) -> Ints:
        return np.array([[getattr(block, name) for block in row] for row in blocks], np.int64)

    steps = per_block("step").repeat(sizes, axis=1)
    residuals = _column(blocks, "residuals")
    first, last = _sixteenths(_column(blocks, "levels"), residuals, settings)
    # An integer y has the sixteenths y × multiplier >> shift.
    multiplier, shift = 16 - (steps & 7), steps >> 3
    low = np.ceil(np.ldexp(first, shift) / multiplier) - 0.5
    high = np.maximum(np.ceil(np.ldexp(last + 1, shift) / multiplier) - 0.5, low + 1)
    if settings.b:
        low[residuals == -(1 << settings.b - 1)] = -np.inf
        high[residuals == (1 << settings.b - 1) - 1] = np.inf
    elif settings.clip:
        clip_levels = per_block("clip_level").repeat(sizes, axis=1)
        low[(clip_levels > 0) & (residuals <= -clip_levels)] = -np.inf
        high[(clip_levels > 0) & (residuals >= clip_levels)] = np.inf

    step = (np.ldexp(16.0, shift) / multiplier)[:, :: settings.m]
    shape = (*step.shape, settings.m)
    banded = Cells(
        matrix=np.ones((1, settings.k)),
        low=low.reshape(shape),
        high=high.reshape(shape),
        step=step,
        offset=np.zeros_like(step),
        centred=False,
        rate_hz=description.rate_hz,
    )
    if not settings.d:
        return banded
    return replace(
        banded,
        matrix=random_matrix(settings.n, settings.m, settings.d, settings.seed),
        offset=per_block("offset").astype(np.float64),
        centred=bool(settings.center),
        rate_hz=description.rate_hz / settings.k,
    )


def _blocks(frames: Sequence[Data]) -> list[list[Block]]:
    """Each channel's blocks."""
    description = frames[0].description
    rows: list[list[Block]] = [[] for _ in description.channels]
    for count, alike in groupby(frames, lambda frame: frame.count):
        payloads = [frame.payload for frame in alike]
        for blocks in read_payloads(payloads, description.settings, len(rows), count):
            each = len(blocks) // len(rows)
            for channel, row in enumerate(rows):
                row += blocks[channel * each : (channel + 1) * each]
    return rows


def _column(blocks: list[list[Block]], name: str) -> Ints:
    values = [getattr(block, name) for row in blocks for block in row]
    return np.concatenate(values).reshape(len(blocks), -1)


def _sixteenths(levels: Ints, residuals: Ints, settings: Settings) -> tuple[Ints, Ints]:
    """The first and last sixteenth of a step that each level stands for."""
    centres = 16 * levels
    if settings.b:
        return centres, centres + 15
    inner, outer = settings.rounding, 15 - settings.rounding
    return (
        centres - np.where(residuals > 0, inner, outer),
        centres + np.where(residuals < 0, inner, outer),
    )


def _checked(estimate: Estimate, cells: Cells) -> Estimate:
    """A user's own solver may answer in another shape, which NumPy would quietly stretch."""
    channels, windows = cells.step.shape
    shape = (channels, windows * cells.matrix.shape[1])
    if not isinstance(estimate, Estimate) or any(
        part is not None and np.shape(part) != shape
        for part in (estimate.samples, estimate.variance)
    ):
        raise UsageError(f"the solver must return an Estimate whose arrays have the shape {shape}")
    return estimate


def _spread_sums(sums: Estimate, k: int, rate_hz: float) -> Estimate:
    """Samples from estimated sums of every k: the banded problem with the finest cells."""
    from sparsepulse.solvers import smooth

    middle = sums.samples[..., None]
    ones = np.ones_like(sums.samples)
    cells = Cells(np.ones((1, k)), middle - 0.5, middle + 0.5, ones, 0 * ones, False, rate_hz)
    spread = smooth.solve(cells)
    if sums.variance is None or spread.variance is None:
        return Estimate(spread.samples)
    return Estimate(spread.samples, spread.variance + sums.variance.repeat(k, axis=1) / k**2)


def _without_padding(values: Floats, frames: Sequence[Data]) -> Floats:
    """Channels × padded samples, as samples × channels."""
    settings = frames[0].description.settings
    window = settings.k * settings.n
    padding = []
    at = 0
    for frame in frames:
        padding += range(at + frame.count, at + frame.count + -frame.count % window)
        at += frame.count + -frame.count % window
    return (np.delete(values, padding, axis=1) if padding else values).T
