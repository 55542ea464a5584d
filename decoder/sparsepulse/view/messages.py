"""What the window and its feeder tell each other. Streams are numbered by the feeder."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from sparsepulse.signals import Channel, Floats, Marker

HEART = -1
"""The number of the stream that holds the heart rate."""
TILE_ROWS = 1024
"""The window keeps samples, and asks for them, in multiples of this."""


class Trouble(Enum):
    GAP = "gap"
    LEAD_OFF = "lead-off"


@dataclass(frozen=True)
class Describe:
    stream: int
    name: str
    channels: tuple[Channel, ...]
    rate_hz: float
    frame_s: float = 0.0
    """How much of a live stream arrives at once."""


@dataclass(frozen=True, eq=False)
class Timing:
    """When the samples at some positions were taken. The last position is the stream's length."""

    stream: int
    positions: Floats
    times_s: Floats


@dataclass(frozen=True, eq=False)
class Samples:
    stream: int
    position: int
    counts: NDArray[np.float32]
    """Samples × channels."""


@dataclass(frozen=True, eq=False)
class Shade:
    """Spans of time, as rows of (start, stop), that begin no earlier than those sent before."""

    stream: int
    trouble: Trouble
    spans_s: Floats


@dataclass(frozen=True)
class Markers:
    markers: tuple[Marker, ...]


@dataclass(frozen=True)
class StreamFigures:
    rate_hz: float
    bits_per_sample: float
    received: int
    lost: int
    errors: tuple[float, ...] = ()
    """Each channel's estimated RMS error in counts, once it is known."""


@dataclass(frozen=True)
class Figures:
    """Of the present moment in a capture, and of the whole of a file."""

    bits_per_s: float = 0.0
    streams: dict[int, StreamFigures] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    activity: str = ""
    bpm: float = float("nan")
    is_bpm_sure: bool = True


Update = Describe | Timing | Samples | Shade | Markers | Figures


@dataclass(frozen=True)
class Open:
    """The first message to the window."""

    title: str
    is_live: bool


@dataclass(frozen=True)
class Opened:
    pass


@dataclass(frozen=True)
class Want:
    """These samples of a file are in view, and not in the window's memory."""

    stream: int
    start: int
    stop: int


@dataclass(frozen=True)
class SetMarker:
    text: str


@dataclass(frozen=True)
class Closed:
    """The window's last word: why it failed, or nothing if the user closed it."""

    failure: str = ""


Request = Opened | Want | SetMarker | Closed
