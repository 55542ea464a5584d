"""What a stream is and how it is coded: the body of a descriptor frame."""

from sparsepulse_codec.fields import Reader, signed, text, varint
from sparsepulse_codec.layout import (
    MAGIC,
    MAX_CHANNELS,
    MAX_DECIMALS,
    MAX_FRAME_VALUES,
    VERSION,
    WRAP,
)
from sparsepulse_codec.settings import FIELDS, Settings


class Column:
    """One channel. `zero` is the middle of its range of 2**bits counts.

    `gain` and `baseline` are decimal text, so that a board needs no floats; empty means 1 and 0.
    `decimals` is None for ADC counts.
    """

    def __init__(
        self,
        name: str,
        zero: int = 0,
        unit: str = "",
        gain: str = "",
        baseline: str = "",
        decimals: "int | None" = None,
    ) -> None:
        self.name = name
        self.zero = zero
        self.unit = unit
        self.gain = gain
        self.baseline = baseline
        self.decimals = decimals


class Descriptor:
    """`rate` is the nominal rate as a pair: that many samples in that many seconds."""

    def __init__(
        self,
        name: str,
        rate: "tuple[int, int]",
        channels: "list[Column]",
        settings: Settings,
        notes: "dict[str, str] | None" = None,
    ) -> None:
        if not 1 <= len(channels) <= MAX_CHANNELS:
            raise ValueError(f"a stream holds 1 to {MAX_CHANNELS} channels, not {len(channels)}")
        if settings.frame * len(channels) > MAX_FRAME_VALUES:
            raise ValueError(f"a frame holds at most {MAX_FRAME_VALUES} samples x channels")
        if min(rate) < 1 or max(rate) >> 30:
            raise ValueError(f"the rate {rate[0]}/{rate[1]} Hz is out of range")
        self.name = name
        self.rate = rate
        self.channels = channels
        self.settings = settings
        self.notes = notes or {}

    def pack(self, run: int = 0) -> bytes:
        values = [getattr(self.settings, field[0]) for field in FIELDS]
        while values and values[-1] == FIELDS[len(values) - 1][1]:
            values.pop()
        parts = [MAGIC, varint(VERSION), varint(run), text(self.name)]
        parts += [varint(value) for value in (self.rate[0], self.rate[1], len(values))]
        parts += [varint(value) for value in values]
        parts.append(varint(len(self.channels)))
        for column in self.channels:
            parts += [text(column.name), signed(column.zero), text(column.unit)]
            decimals = "" if column.decimals is None else str(column.decimals)
            parts += [text(column.gain), text(column.baseline), text(decimals)]
        parts.append(varint(len(self.notes)))
        for key in sorted(self.notes):
            parts += [text(key), text(self.notes[key])]
        return b"".join(parts)


def unpack(body: bytes) -> "tuple[Descriptor, int]":
    """The descriptor and its run id. Raises ValueError or OverflowError, naming the fault."""
    reader = Reader(body)
    if reader.take(2) != MAGIC or reader.varint() != VERSION:
        raise ValueError(f"no descriptor of format version {VERSION}")
    run = reader.varint()
    name = reader.text()
    rate = (reader.varint(), reader.varint())
    count = reader.varint()
    if run >= WRAP or count > len(FIELDS):
        raise ValueError("the run id or the number of settings is out of range")
    settings = Settings(**{FIELDS[i][0]: reader.varint() for i in range(count)})
    count = reader.varint()
    if count > MAX_CHANNELS:
        raise ValueError(f"{count} channels are more than {MAX_CHANNELS}")
    string = reader.text
    channels = []
    for _ in range(count):
        column = Column(string(), reader.signed(), string(), string(), string())
        decimals = string()
        column.decimals = int(decimals) if decimals else None
        if column.zero >> 31 not in (0, -1) or abs(column.decimals or 0) > MAX_DECIMALS:
            raise ValueError("a channel's zero or decimals are out of range")
        channels.append(column)
    notes = [(string(), string()) for _ in range(reader.varint())]
    return Descriptor(name, rate, channels, settings, dict(notes)), run
