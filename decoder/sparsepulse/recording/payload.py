"""Reads a data frame's payload back into quantiser levels (FORMAT.md, "Payload")."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate

from sparsepulse.errors import FormatError
from sparsepulse_codec import tables
from sparsepulse_codec.frequencies import SETS
from sparsepulse_codec.settings import GAUSSIAN, MAX_STEP, Settings

_MAX_SHIFT = 23
_LARGEST_NUMBER_BITS = 28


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
def _decoding_table(table_set: int) -> list[tuple[int, int, int, int]]:
    """At 256 × context + state: the slot, how many bits to read, their mask, and what to add."""
    table = []
    for context, row in enumerate(SETS[table_set]):
        frequencies = tables.slot_frequencies(row)
        following = [256 * tables.next_context(table_set, context, slot) for slot in range(32)]
        for slot in tables.spread(frequencies):
            bits = 9 - frequencies[slot].bit_length()
            start = (frequencies[slot] << bits) - 256
            table.append((slot - 15, bits, (1 << bits) - 1, following[slot] + start))
            frequencies[slot] += 1
    return table


class PayloadReader:
    """Raw bits are read from the front and ANS bits from the back, until the two meet."""

    def __init__(self, payload: bytes, settings: Settings) -> None:
        if len(payload) < 2 or not payload[-1]:
            raise ValueError("no final state")
        self._payload = payload
        self._settings = settings
        self._front = 0  # in bits
        self._back = len(payload) - 2  # in bytes; the bits beyond wait in self._bits
        self._bits = int.from_bytes(payload[-2:], "little")
        self._held = self._bits.bit_length() - 9
        self._state = self._bits >> self._held & 255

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
        if self._state or self._front != 8 * self._back + self._held:
            raise ValueError("bits left over")
        return blocks

    def _raw(self, width: int) -> int:
        start = self._front
        self._front += width
        if self._front > 8 * len(self._payload):
            raise ValueError("too few bits")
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
        table = _decoding_table(table_set)
        payload, back, bits, held = self._payload, self._back, self._bits, self._held
        context, shift, cold = tables.FIRST_CONTEXT, 0, 256 * tables.COLD_CONTEXTS
        if table_set == GAUSSIAN:
            shift = max(gaussian_table - 12 >> 2, 0)
            context, cold = gaussian_table - 4 * shift, 0
        at = 256 * context + self._state
        hot, shifted = 256 * tables.HOT_CONTEXT, 256 * tables.SHIFTED_CONTEXT
        sign = 1
        low = 0
        residuals = []
        for _ in range(count):
            if shift or at >= hot:
                if not cold <= at < hot:
                    shift += 1 if at >= hot else -1
                    at = shifted + (at & 255)
                if shift > _MAX_SHIFT:
                    raise ValueError("a residual out of range")
                low = self._raw(shift) - (1 << shift >> 1)
            symbol, width, mask, following = table[at]
            if held < width:
                taken = min(back, 2)
                back -= taken
                fresh = int.from_bytes(payload[back : back + taken], "little")
                bits = (bits & 255) << 8 * taken | fresh
                held += 8 * taken
                if held < width:
                    raise ValueError("too few bits")
            held -= width
            if symbol == 16:
                symbol = self.number(3)
                slot = symbol + 15 if abs(symbol) <= 15 else tables.ESCAPE
                following = 256 * tables.next_context(table_set, at >> 8, slot) + (following & 255)
                residuals.append((symbol * sign << shift) + (low if shift else 0))
                if cold:
                    shift += (abs(symbol) >> 4).bit_length()
            else:
                residuals.append((symbol * sign << shift) + low if shift else symbol * sign)
            if symbol < 0:
                sign = -sign
            at = following + (bits >> held & mask)
        self._back, self._bits, self._held, self._state = back, bits, held, at & 255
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
