"""Reads a payload's numbers and ANS symbols (FORMAT.md, "Payload"), or raises ValueError."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sparsepulse_codec import tables
from sparsepulse_codec.frequencies import SETS
from sparsepulse_codec.settings import GAUSSIAN

Ints = NDArray[np.int64]

LEAST_IN_STEP = 64
"""From this many payloads on, NumPy reads them side by side faster than Python does in turn."""
_MAX_SHIFT = 23
_LARGEST_NUMBER_BITS = 28
_BITS = np.arange(8, dtype=np.uint16)
# A place in the decoding table is the sum of these, for its context and its flip, and a state.
_CONTEXT = 512
_FLIPPED = 256
_HOT = _CONTEXT * tables.HOT_CONTEXT
_SHIFTED = _CONTEXT * tables.SHIFTED_CONTEXT
_ESCAPE = tables.ESCAPE - 15


@cache
def _columns(table_set: int) -> Ints:
    """For each place: the residual or _ESCAPE, the bits to read, their mask, and what they are
    added to for the next place."""
    parts = []
    for context, row in enumerate(SETS[table_set]):
        frequencies = tables.slot_frequencies(row)
        following = np.array([tables.next_context(table_set, context, slot) for slot in range(32)])
        slots = np.array(tables.spread(frequencies))
        before = np.cumsum(frequencies) - frequencies
        alike_before = slots.argsort(kind="stable").argsort() - before[slots]
        ranks = np.take(frequencies, slots) + alike_before
        bits = 9 - np.frexp(ranks)[1]
        symbols = slots - 15
        start = _CONTEXT * following[slots] + (ranks << bits) - 256 + _FLIPPED * (symbols < 0)
        negated = np.where(symbols == _ESCAPE, _ESCAPE, -symbols)
        parts += [[symbols, bits, (1 << bits) - 1, start]]
        parts += [[negated, bits, (1 << bits) - 1, start ^ _FLIPPED]]
    return np.concatenate(parts, axis=1, dtype=np.int64)


@cache
def _rows(table_set: int) -> list[list[int]]:
    return _columns(table_set).T.tolist()


class SymbolReader:
    """Raw bits are read from the front and ANS bits from the back, until the two meet."""

    def __init__(self, payload: bytes, table_set: int) -> None:
        if len(payload) < 2 or not payload[-1]:
            raise ValueError("no final state")
        self._payload = payload
        self._table_set = table_set
        self._cold = 0 if table_set == GAUSSIAN else _CONTEXT * tables.COLD_CONTEXTS
        pairs = np.ndarray(len(payload), "<u2", payload + b"\0", strides=(1,))
        self._bytes_at = (pairs[:, None] >> _BITS).astype(np.uint8).tobytes()  # each bit position
        self._front = 0
        self._back = 8 * len(payload) + payload[-1].bit_length() - 17
        self._state = self._bytes_at[self._back]

    def close(self) -> None:
        if self._state or self._front != self._back:
            raise ValueError("bits left over")

    def raw(self, width: int) -> int:
        start = self._front
        self._front += width
        if self._front > len(self._bytes_at):
            raise ValueError("too few bits")
        if 0 < width <= 8:
            return self._bytes_at[start] & (1 << width) - 1
        window = int.from_bytes(self._payload[start >> 3 : (start >> 3) + 5], "little")
        return window >> (start & 7) & (1 << width) - 1

    def number(self, order: int) -> int:
        width = order
        while not self.raw(1):
            width += 1
            if width > _LARGEST_NUMBER_BITS:
                raise ValueError("a number out of range")
        value = (1 << width) + self.raw(width) - (1 << order)
        return (value >> 1) ^ -(value & 1)

    def residuals(self, count: int, gaussian_table: int = 0) -> list[int]:
        table, bytes_at, back, cold = _rows(self._table_set), self._bytes_at, self._back, self._cold
        at, shift = self._first_place(gaussian_table)
        alert = 0 if shift else _HOT  # the first place that needs more than the table
        residuals: list[int] = []
        shifted = []
        for index in range(count):
            if at >= alert:
                if not cold <= at < _HOT:
                    shift += 1 if at >= _HOT else -1
                    alert = 0 if shift else _HOT
                    at = _SHIFTED + at % _CONTEXT
                if shift > _MAX_SHIFT:
                    raise ValueError("a residual out of range")
                shifted.append((index, shift, self.raw(shift) - (1 << shift >> 1)))
            residual, width, mask, following = table[at]
            back -= width
            if back < 0:
                raise ValueError("too few bits")
            if residual == _ESCAPE:
                residual, following, rise = self._escaped(at, following)
                shift += rise
                alert = 0 if shift else _HOT
            residuals.append(residual)
            at = following + (bytes_at[back] & mask)
        for index, shift, low in shifted:
            residuals[index] = (residuals[index] << shift) + low
        self._back, self._state = back, at & 255
        return residuals

    @classmethod
    def residuals_of_all(
        cls, readers: "Sequence[SymbolReader]", count: int, gaussian_tables: Sequence[int]
    ) -> Ints:
        """Each reader's `residuals`, as a row. Many readers take every step together."""
        pairs = list(zip(readers, gaussian_tables, strict=True))
        if len(readers) < LEAST_IN_STEP:
            return np.array([reader.residuals(count, table) for reader, table in pairs], np.int64)
        symbols, widths, masks, following = _columns(readers[0]._table_set)
        bytes_at = np.frombuffer(b"".join(reader._bytes_at for reader in readers), np.uint8)
        origins = np.cumsum([0, *(len(reader._bytes_at) for reader in readers[:-1])])
        front, back = origins + np.array([(each._front, each._back) for each in readers]).T
        at, shift = np.array([reader._first_place(table) for reader, table in pairs]).T
        places = np.arange(_HOT + 2 * _CONTEXT)
        trends = (places >= _HOT).astype(np.int64) - (places < readers[0]._cold)
        residuals, shifts, fronts = np.empty((3, count, len(readers)), np.int64)
        for index in range(count):
            change = np.maximum(trends[at], -shift)
            if len(moved := change.nonzero()[0]):
                at[moved] = _SHIFTED + (at[moved] & _CONTEXT - 1)
            shifts[index] = shift = shift + change
            fronts[index] = front
            front += shift
            back -= widths[at]
            residuals[index], starts = symbols[at], following[at]
            for lane in (residuals[index] == _ESCAPE).nonzero()[0].tolist():
                reader = readers[lane]
                reader._front = int(front[lane] - origins[lane])
                escaped = reader._escaped(int(at[lane]), int(starts[lane]))
                residuals[index, lane], starts[lane], rise = escaped
                shift[lane] += rise
                front[lane] = origins[lane] + reader._front
            at = starts + (bytes_at.take(back, mode="clip") & masks[at])
        if shifts.max() > _MAX_SHIFT:
            raise ValueError("a residual out of range")
        if np.any(front > back):
            raise ValueError("too few bits")
        ends = np.column_stack([front - origins, back - origins, at & 255]).tolist()
        for reader, end in zip(readers, ends, strict=True):
            reader._front, reader._back, reader._state = end
        where = np.nonzero(shifts)
        shift, low_bytes = shifts[where], fronts[where] + [[0], [8], [16]]
        low = [1, 1 << 8, 1 << 16] @ bytes_at.take(low_bytes, mode="clip").astype(np.int64)
        residuals[where] = (residuals[where] << shift) + low % (1 << shift) - (1 << shift - 1)
        return residuals.T

    def _first_place(self, gaussian_table: int) -> tuple[int, int]:
        """And the first shift."""
        if self._table_set != GAUSSIAN:
            return _CONTEXT * tables.FIRST_CONTEXT + self._state, 0
        shift = max(gaussian_table - 12 >> 2, 0)
        return _CONTEXT * (gaussian_table - 4 * shift) + self._state, shift

    def _escaped(self, at: int, following: int) -> tuple[int, int, int]:
        """The residual, the start of the next place, and the shift's rise, which no table has."""
        symbol = self.number(3)
        slot = symbol + 15 if abs(symbol) <= 15 else tables.ESCAPE
        following = following % _CONTEXT ^ _FLIPPED * (symbol < 0)
        following += _CONTEXT * tables.next_context(self._table_set, at // _CONTEXT, slot)
        rise = (abs(symbol) >> 4).bit_length() if self._cold else 0
        return -symbol if at & _FLIPPED else symbol, following, rise
