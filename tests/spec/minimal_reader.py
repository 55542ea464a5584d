"""A second reader of the stream, written from shared/FORMAT.md alone, to check that page.

It goes as far as the measurements' cells. It raises ValueError for damage or a frame that comes
before its descriptor, and does not follow slot numbers round their wrap.
Keep it independent: correct it from the page, never from the real reader.
"""

import functools
import math
import zlib
from pathlib import Path
from types import SimpleNamespace

FREQUENCIES = Path(__file__).parents[2] / "shared" / "vectors" / "frequencies.txt"
DEFAULTS = {
    "bits": 16, "frame": 256, "k": 1, "predict": 0, "step": 0, "rounding": 8, "tables": 0,
    "limit": 0, "spread": 1, "coarser": 0, "drop": 0, "d": 0, "n": 1, "m": 1, "seed": 1,
    "center": 0, "clip": 0, "b": 0, "reach": 100,
}  # fmt: skip
ACTIVITY = (
    0, 1, 2, 4, 8, 12, 16, 16, 16, 24, 24, 24, 32, 32, 36, 48, 48, 72, 72, 104, 104, 160, 160,
)  # fmt: skip
SIGN = (0, 0, 0, 0, 0, 0, 0, 1, -1, 0, 1, -1, 1, -1, 0, 1, -1, 1, -1, 1, -1, 1, -1)
STREAM_FRAMES = {0x9: "data", 0xA: "partial", 0xB: "clock", 0xC: "status", 0xD: "end"}
GAUSSIAN = 2
ESCAPE = math.inf  # Sorts after every symbol.


def require(condition, problem):
    if not condition:
        raise ValueError(problem)


def sign(value):
    return (value > 0) - (value < 0)


def to_signed(value):
    return -(value + 1) // 2 if value & 1 else value // 2


class Fields:
    """The fields of a frame's body, from the front."""

    def __init__(self, body):
        self.rest = body

    def take(self, count):
        require(count <= len(self.rest), "the frame ends inside a field")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def varint(self):
        value = 0
        for place in range(8):
            byte = self.take(1)[0]
            value |= (byte & 127) << 7 * place
            if byte < 128:
                return value
        raise ValueError("a varint is longer than 8 bytes")

    def signed(self):
        return to_signed(self.varint())

    def text(self):
        return self.take(self.varint()).decode()

    def counted(self, read_one):
        return [read_one() for _ in range(self.varint())]


class Bits:
    """A payload's bits: raw fields come off the front, ANS fields off the back."""

    def __init__(self, payload):
        require(payload and payload[-1], "the payload has no closing 1")
        self.bits = int.from_bytes(payload, "little")
        self.front, self.back = 0, self.bits.bit_length() - 1
        self.state = 256 + self.from_back(8)

    def raw(self, width):
        self.front += width
        require(self.front <= self.back, "the payload is too short")
        return self.bits >> (self.front - width) & ((1 << width) - 1)

    def from_back(self, width):
        self.back -= width
        require(self.front <= self.back, "the payload is too short")
        return self.bits >> self.back & ((1 << width) - 1)

    def number(self, order):
        width = order
        while not self.raw(1):
            width += 1
        require(width <= 28, "a number is too large")
        return to_signed((1 << width) + self.raw(width) - (1 << order))

    def symbol(self, tables, context):
        symbol, rank = ans_tables()[tables, context][self.state - 256]
        width = 9 - rank.bit_length()
        self.state = (rank << width) + self.from_back(width)
        return self.number(3) if symbol == ESCAPE else symbol


@functools.cache
def ans_tables():
    """For each (tables, context), the symbol and rank of the states 256 to 511."""
    built = {}
    for line in FREQUENCIES.read_text().splitlines():
        if not line.startswith("#"):
            tables, context, *frequencies = map(int, line.replace(":", "").split())
            radius = len(frequencies) // 2 - 1
            symbols = [*range(-radius, radius + 1), ESCAPE]
            entries = sorted(
                ((4 * i + 3) * 4096 // frequency, symbol, frequency + i)
                for symbol, frequency in zip(symbols, frequencies, strict=True)
                for i in range(frequency)
            )
            built[tables, context] = [(symbol, rank) for _, symbol, rank in entries]
    return built


def unstuff(stuffed):
    plain = bytearray()
    while stuffed:
        length = stuffed[0]
        require(length <= len(stuffed), "a COBS block passes the frame's end")
        plain += stuffed[1:length]
        stuffed = stuffed[length:]
        if stuffed and length != 255:
            plain.append(0)
    return bytes(plain)


def read_frames(data):
    """Yield each frame of a known type as a namespace of its `kind` and its fields."""
    descriptors = {}
    for stuffed in filter(None, data.split(b"\0")):
        plain = unstuff(stuffed)
        require(len(plain) >= 5, "a frame is too short")
        head, fields, crc = plain[0], Fields(plain[1:-4]), zlib.crc32(plain[:-4])
        frame_type, stream = divmod(head, 16)
        key = crc ^ int.from_bytes(plain[-4:], "little")
        descriptor = descriptors.get((stream, key))
        require(descriptor if frame_type in STREAM_FRAMES else descriptor or not key, "bad check")
        if frame_type in STREAM_FRAMES:
            yield read_stream_frame(STREAM_FRAMES[frame_type], fields, descriptor)
        elif frame_type == 0x8:
            descriptors[stream, crc] = read_descriptor(fields, stream)
            yield descriptors[stream, crc]
        elif frame_type == 0xE:
            yield SimpleNamespace(kind="message", text=fields.rest.decode())
        elif frame_type == 0x1:
            yield SimpleNamespace(kind="wall clock", run=fields.varint(), time=fields.text())
        elif frame_type == 0x2:
            marker = SimpleNamespace(kind="marker", run=fields.varint(), time_us=fields.signed())
            marker.duration_us, marker.text = fields.signed(), fields.text()
            yield marker


def read_descriptor(fields, stream):
    def read_channel():
        channel = {"name": fields.text(), "zero": fields.signed()}
        return channel | {name: fields.text() for name in ("unit", "gain", "baseline", "decimals")}

    require(fields.take(2) == b"SP" and fields.varint() == 1, "not version 1")
    found = SimpleNamespace(kind="descriptor", stream=stream, run=fields.varint())
    found.name, found.rate = fields.text(), (fields.varint(), fields.varint())
    sent = dict(zip(DEFAULTS, fields.counted(fields.varint), strict=False))
    found.settings = SimpleNamespace(**DEFAULTS | sent)
    found.channels = fields.counted(read_channel)
    found.notes = fields.counted(lambda: (fields.text(), fields.text()))
    return found


def read_stream_frame(kind, fields, descriptor):
    settings = descriptor.settings
    frame = SimpleNamespace(kind=kind, descriptor=descriptor, slot=fields.varint())
    frame.index = frame.slot * settings.frame + (0 if kind == "data" else fields.varint())
    if kind == "clock":
        frame.time_us = fields.varint() * 10**6 + fields.varint()
    elif kind == "status":
        frame.counters = tuple(fields.varint() for _ in range(5))
    elif kind != "end":
        frame.count, frame.holes = settings.frame, []
        if kind == "partial":
            frame.count = fields.varint()
            frame.holes = fields.counted(lambda: tuple(fields.varint() for _ in range(3)))
        frame.payload = fields.rest
        frame.blocks = read_blocks(frame.payload, settings, len(descriptor.channels), frame.count)
    return frame


def read_blocks(payload, settings, channels, count):
    bits = Bits(payload)
    windows = -(-count // (settings.k * settings.n))
    blocks_per_channel, length = (windows, settings.m) if settings.d else (1, windows)
    blocks, step, table = [], settings.step, 8
    for _ in range(channels):
        offset = 0
        for _ in range(blocks_per_channel):
            offset += bits.number(4) if settings.center else 0
            step += bits.number(2) if settings.b or settings.limit or settings.coarser else 0
            base = 0 if settings.center else bits.number(4)
            block = SimpleNamespace(offset=offset, step=step)
            block.clip_level = bits.number(3) if settings.clip else 0
            weight = bits.number(1) + 1 if settings.predict == 2 else 0
            if settings.b:
                half = 1 << settings.b - 1
                block.residuals = [bits.raw(settings.b) - half for _ in range(length)]
            else:
                table += bits.number(1) if settings.tables == GAUSSIAN else 0
                block.residuals = list(read_residuals(bits, settings.tables, table, length))
            block.levels = list(to_levels(block.residuals, base, settings.predict, weight))
            blocks.append(block)
    require(bits.state == 256 and bits.front == bits.back, "the payload does not end cleanly")
    return blocks


def read_residuals(bits, tables, table, length):
    flip, context, shift = 1, 5, 0
    if tables == GAUSSIAN:
        shift = max((table - 12) >> 2, 0)
        context = table - 4 * shift
    for _ in range(length):
        if tables != GAUSSIAN and context >= 21:
            shift, context = shift + 1, 17
        elif tables != GAUSSIAN and shift > 0 and context < 15:
            shift, context = shift - 1, 17
        low_bits = bits.raw(shift)
        symbol = bits.symbol(tables, context)
        yield (symbol * flip << shift) + low_bits - (1 << shift >> 1)
        if symbol < 0:
            flip = -flip
        if tables != GAUSSIAN and abs(symbol) > 15:
            shift, context = shift + (abs(symbol) >> 4).bit_length(), 17
        elif tables != GAUSSIAN:
            activity = ACTIVITY[context] // 2 + 16 * abs(symbol)
            context = max(
                c for c in range(23) if SIGN[c] == sign(symbol) and ACTIVITY[c] <= activity
            )


def to_levels(residuals, base, predict, weight):
    prediction, lead = base, 0
    for residual in residuals:
        level = prediction + residual
        yield level
        if predict:
            twice_lead = (lead + residual) * weight
            lead = sign(twice_lead) * (abs(twice_lead) // 2)
            prediction = level + lead


def cells(block, settings):
    """Yield the least and greatest integer that each measurement can be, infinite if open."""

    def least_reaching(sixteenths):
        return -((-sixteenths << (block.step >> 3)) // (16 - (block.step & 7)))

    inwards, outwards = settings.rounding, 15 - settings.rounding
    for residual, level in zip(block.residuals, block.levels, strict=True):
        if settings.b:
            below, above, half = 0, 15, 1 << settings.b - 1
            open_below, open_above = residual == -half, residual == half - 1
        else:
            below = inwards if residual > 0 else outwards
            above = inwards if residual < 0 else outwards
            open_below, open_above = (0 < block.clip_level <= r for r in (-residual, residual))
        yield (
            -math.inf if open_below else least_reaching(16 * level - below),
            math.inf if open_above else least_reaching(16 * level + above + 1) - 1,
        )


def random_matrix(m, n, d, seed):
    """The m rows of n zeros and ones."""
    matrix = [[0] * n for _ in range(m)]
    columns, deck, dealt, state = list(range(n)), list(range(m)), 0, seed
    for left in range(n, 0, -1):
        state = state * 2469 % 65521
        column, ones = columns[state % left], 0
        columns[state % left] = columns[left - 1]
        while ones < d:
            state = state * 2469 % 65521
            pick = dealt + state % (m - dealt)
            if not matrix[deck[pick]][column]:
                matrix[deck[pick]][column], ones = 1, ones + 1
                deck[pick], deck[dealt] = deck[dealt], deck[pick]
                dealt = (dealt + 1) % m
    return matrix
