"""Reads data frames' payloads back into blocks of quantiser levels (FORMAT.md, "Payload")."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsepulse.errors import FormatError
from sparsepulse.recording.symbols import Ints, SymbolReader
from sparsepulse_codec.settings import GAUSSIAN, MAX_STEP, Settings

_MAX_GAUSSIAN_TABLE = 107
_LEVEL_BOUND = 1 << 25


@dataclass(slots=True)
class Block:
    """One channel of a banded frame, or one window of one channel of a random one."""

    offset: int
    step: int
    clip_level: int
    """Residuals at least this large are open-ended; 0 if none is."""
    residuals: Ints
    levels: Ints


class _Header(NamedTuple):
    offset: int
    step: int
    base: int
    clip_level: int
    weight: int
    table: int


def read_payloads(
    payloads: Sequence[bytes], settings: Settings, channels: int, count: int
) -> list[list[Block]]:
    """The blocks of each frame of `count` samples, channel by channel."""
    windows = -(-count // (settings.k * settings.n))
    size, each = (settings.m, windows) if settings.d else (windows, 1)
    frames: list[list[Block]] = [[] for _ in payloads]
    try:
        readers = [SymbolReader(payload, settings.tables) for payload in payloads]
        headings = [_headers(reader, settings, channels, each) for reader in readers]
        for headers in zip(*headings, strict=True):
            residuals = _residuals(readers, headers, settings.b, size)
            levels = _levels(residuals, headers, settings.predict)
            for blocks, header, *rows in zip(frames, headers, residuals, levels, strict=True):
                blocks.append(Block(header.offset, header.step, header.clip_level, *rows))
        for reader in readers:
            reader.close()
    except ValueError as error:
        raise FormatError(
            f"a frame has a good checksum but {error}: its encoder does not follow the format"
        ) from error
    return frames


def _headers(
    reader: SymbolReader, settings: Settings, channels: int, each: int
) -> Iterator[_Header]:
    """A block's residuals must be read before the next header is asked for."""
    step, table = settings.step, 8
    for _ in range(channels):
        offset = 0
        for _ in range(each):
            if settings.center:
                offset += reader.number(4)
            if settings.b or settings.limit or settings.coarser:
                step += reader.number(2)
            base = 0 if settings.center else reader.number(4)
            clip_level = max(reader.number(3), 0) if settings.clip else 0
            weight = reader.number(1) + 1 if settings.predict == 2 else 0
            if settings.tables == GAUSSIAN and not settings.b:
                table += reader.number(1)
            if not (
                0 <= step <= MAX_STEP and -2 < weight < 3 and 0 <= table <= _MAX_GAUSSIAN_TABLE
            ):
                raise ValueError("a block header out of range")
            yield _Header(offset, step, base, clip_level, weight, table)


def _residuals(readers: list[SymbolReader], headers: Sequence[_Header], b: int, size: int) -> Ints:
    if b:
        return np.array([[each.raw(b) for _ in range(size)] for each in readers]) - (1 << b - 1)
    return SymbolReader.residuals_of_all(readers, size, [header.table for header in headers])


def _levels(residuals: Ints, headers: Sequence[_Header], order: int) -> Ints:
    rises = residuals.copy()
    for row, header in zip(rises, headers, strict=True):
        if header.weight:
            row[:] = list(_with_leads(row.tolist(), header.weight))
    levels = rises.cumsum(axis=1) if order else rises
    levels += np.array([[header.base] for header in headers], np.int64)
    if levels.max() >= _LEVEL_BOUND or levels.min() < -_LEVEL_BOUND:
        raise ValueError("a level out of range")
    return levels


def _with_leads(residuals: list[int], weight: int) -> Iterator[int]:
    lead = 0
    for residual in residuals:
        lead += residual
        if abs(lead) >> 32:
            raise ValueError("a level out of range")
        yield lead
        lead *= weight
        lead = lead + (lead < 0) >> 1
