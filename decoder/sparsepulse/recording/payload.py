"""Reads a data frame's payload back into quantiser levels (FORMAT.md, "Payload")."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate

import numpy as np

from sparsepulse.errors import FormatError
from sparsepulse_codec import tables
from sparsepulse_codec.frequencies import SETS
from sparsepulse_codec.settings import GAUSSIAN, MAX_STEP, Settings

_MAX_SHIFT = 23
_LARGEST_NUMBER_BITS = 28
_BITS = np.arange(8, dtype=np.uint16)
# A place in the decoding table is the sum of these, for its context and its flip, and a state.
_CONTEXT = 512
_FLIPPED = 256


@dataclass(slots=True)
class Block:
    """One channel of a banded frame, or one window of one channel of a random one."""

    offset: int
    step: int
    clip_level: int
    """Residuals at least this large are open-ended; 0 if none is."""
    residuals: list[int]
    levels: list[int]


def read_payload(payload: bytes, settings: Settings, channels: int, count: int) -> list[Block]:
    """The blocks of a frame of `count` samples, channel by channel."""
    try:
        return PayloadReader(payload, settings).blocks(channels, count)
    except ValueError as error:
        raise FormatError(
            f"a frame has a good checksum but {error}: its encoder does not follow the format"
        ) from error


@cache
def _decoding_table(table_set: int) -> list[tuple[int | None, int, int, int]]:
    """For each place: the residual or None for the escape, the bits to read, their mask, and
    what they are added to for the next place."""
    table = []
    for context, row in enumerate(SETS[table_set]):
        frequencies = tables.slot_frequencies(row)
        following = [_CONTEXT * tables.next_context(table_set, context, slot) for slot in range(32)]
        flipped = []
        for slot in tables.spread(frequencies):
            bits = 9 - frequencies[slot].bit_length()
            start = following[slot] + (frequencies[slot] << bits) - 256 + _FLIPPED * (slot < 15)
            symbol = None if slot == tables.ESCAPE else slot - 15
            table.append((symbol, bits, (1 << bits) - 1, start))
            flipped.append((symbol and -symbol, bits, (1 << bits) - 1, start ^ _FLIPPED))
            frequencies[slot] += 1
        table += flipped
    return table


class PayloadReader:
    """Raw bits are read from the front and ANS bits from the back, until the two meet."""

    def __init__(self, payload: bytes, settings: Settings) -> None:
        if len(payload) < 2 or not payload[-1]:
            raise ValueError("no final state")
        self._payload = payload
        self._settings = settings
        pairs = np.ndarray(len(payload), "<u2", payload + b"\0", strides=(1,))
        self._bytes_at = (pairs[:, None] >> _BITS).astype(np.uint8).tobytes()  # each bit position
        self._front = 0
        self._back = 8 * len(payload) + payload[-1].bit_length() - 17
        self._state = self._bytes_at[self._back]

    def blocks(self, channels: int, count: int) -> list[Block]:
        settings = self._settings
        windows = -(-count // (settings.k * settings.n))
        size = settings.m if settings.d else windows
        blocks = []
        step, table = settings.step, 8
        for _ in range(channels):
            offset = 0
            for _ in range(windows if settings.d else 1):
                if settings.center:
                    offset += self.number(4)
                if settings.b or settings.limit or settings.coarser:
                    step += self.number(2)
                base = 0 if settings.center else self.number(4)
                clip_level = self.number(3) if settings.clip else 0
                weight = self.number(1) + 1 if settings.predict == 2 else 0
                if settings.tables == GAUSSIAN and not settings.b:
                    table += self.number(1)
                if not (0 <= step <= MAX_STEP and -1 <= weight <= 2 and 0 <= table <= 107):
                    raise ValueError("a block header out of range")
                if settings.b:
                    half = 1 << settings.b - 1
                    residuals = [self._raw(settings.b) - half for _ in range(size)]
                else:
                    residuals = self.residuals(size, table)
                levels = _levels(residuals, base, settings.predict, weight)
                blocks.append(Block(offset, step, max(clip_level, 0), residuals, levels))
        if self._state or self._front != self._back:
            raise ValueError("bits left over")
        return blocks

    def _raw(self, width: int) -> int:
        start = self._front
        self._front += width
        if self._front > 8 * len(self._payload):
            raise ValueError("too few bits")
        if 0 < width <= 8:
            return self._bytes_at[start] & (1 << width) - 1
        window = int.from_bytes(self._payload[start >> 3 : (start >> 3) + 5], "little")
        return window >> (start & 7) & (1 << width) - 1

    def number(self, order: int) -> int:
        width = order
        while not self._raw(1):
            width += 1
            if width > _LARGEST_NUMBER_BITS:
                raise ValueError("a number out of range")
        value = (1 << width) + self._raw(width) - (1 << order)
        return (value >> 1) ^ -(value & 1)

    def residuals(self, count: int, gaussian_table: int = 0) -> list[int]:
        table_set = self._settings.tables
        table, bytes_at, back = _decoding_table(table_set), self._bytes_at, self._back
        context, shift, cold = tables.FIRST_CONTEXT, 0, _CONTEXT * tables.COLD_CONTEXTS
        if table_set == GAUSSIAN:
            shift = max(gaussian_table - 12 >> 2, 0)
            context, cold = gaussian_table - 4 * shift, 0
        at = _CONTEXT * context + self._state
        hot = _CONTEXT * tables.HOT_CONTEXT
        alert = 0 if shift else hot  # the first place that needs more than the table
        residuals: list[int] = []
        shifted = []
        for index in range(count):
            if at >= alert:
                if not cold <= at < hot:
                    shift += 1 if at >= hot else -1
                    alert = 0 if shift else hot
                    at = _CONTEXT * tables.SHIFTED_CONTEXT + at % _CONTEXT
                if shift > _MAX_SHIFT:
                    raise ValueError("a residual out of range")
                shifted.append((index, shift, self._raw(shift) - (1 << shift >> 1)))
            residual, width, mask, following = table[at]
            back -= width
            if back < 0:
                raise ValueError("too few bits")
            if residual is None:
                symbol = self.number(3)
                residual = -symbol if at & _FLIPPED else symbol
                slot = symbol + 15 if abs(symbol) <= 15 else tables.ESCAPE
                following = following % _CONTEXT ^ _FLIPPED * (symbol < 0)
                following += _CONTEXT * tables.next_context(table_set, at // _CONTEXT, slot)
                if cold and slot == tables.ESCAPE:
                    shift += (abs(symbol) >> 4).bit_length()
                    alert = 0
            residuals.append(residual)
            at = following + (bytes_at[back] & mask)
        for index, shift, low in shifted:
            residuals[index] = (residuals[index] << shift) + low
        self._back, self._state = back, at & 255
        return residuals


def _levels(residuals: list[int], base: int, order: int, weight: int) -> list[int]:
    if not order:
        levels = [base + residual for residual in residuals]
    elif not weight:
        levels = list(accumulate(residuals, initial=base))[1:]
    else:
        levels = []
        lead = 0
        for residual in residuals:
            base += lead + residual
            levels.append(base)
            lead = (lead + residual) * weight
            lead = lead + (lead < 0) >> 1
    if max(levels) >> 25 > 0 or min(levels) >> 25 < -1:
        raise ValueError("a level out of range")
    return levels
