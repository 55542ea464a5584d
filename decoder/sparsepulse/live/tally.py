"""Running totals, clock and health of one stream, in constant memory."""

from collections import deque
from dataclasses import dataclass

from sparsepulse.plain_text import printable
from sparsepulse.recording.records import Clock, Data, Description, End, Status
from sparsepulse_codec import layout

_LEAST_CLOCK_SPAN_S = 0.9
_WRONG_RATE = 0.05  # an ADXL345's own clock may be 4% off
_RECENT_S = 10.0  # a board reports a counter that keeps rising every 4 s
_KEPT_GAPS = 256  # a board sends again only its latest frames
_COUNTED = {layout.CLIPPED: "clipping", layout.LATE: "late samples"}
_STATES = {layout.LEAD_OFF: "lead-off", layout.SENSOR_MISSING: "sensor missing"}


@dataclass(frozen=True)
class StreamProgress:
    """One stream so far. `rate_hz` is measured by the board's clock once that is possible."""

    name: str
    seconds: float
    rate_hz: float
    bits_per_sample: float
    received: int
    lost: int
    clipped: int
    late: int
    warnings: tuple[str, ...]


class Tally:
    """One stream in one run. It takes over the totals of its `predecessor` from before a reset."""

    def __init__(self, description: Description, predecessor: "Tally | None" = None) -> None:
        self.description = description
        self.next_index = 0
        self.has_ended = False
        self.byte_count: int = predecessor.byte_count if predecessor else 0
        self._values: int = predecessor._values if predecessor else 0
        self._earlier = predecessor.status() if predecessor else None
        self._received = 0
        self._gaps: deque[range] = deque(maxlen=_KEPT_GAPS)
        self._first_clock: Clock | None = None
        self._last_clock: Clock | None = None
        self._counters = [0] * layout.COUNTERS
        self._counted_at = 0
        self._rose_at: dict[int, int] = {}

    def take(self, record: Data | Clock | Status | End) -> None:
        """Count a record, unless it has come before."""
        match record:
            case Data() if self._claim(record):
                self._received += record.count
                self._values += record.count * len(self.description.channels)
            case Clock() if not self._last_clock or record.time_s > self._last_clock.time_s:
                self._first_clock, self._last_clock = self._first_clock or record, record
            case Status() if record.index >= self._counted_at:
                for counter in _COUNTED:
                    if record.counters[counter] != self._counters[counter]:
                        self._rose_at[counter] = record.index
                self._counters, self._counted_at = list(record.counters), record.index
            case End():
                self._reach(record.index)
                self.has_ended = True

    def _reach(self, index: int) -> None:
        if index > self.next_index:
            self._gaps.append(range(self.next_index, index))
            self.next_index = index

    def _claim(self, frame: Data) -> bool:
        """Whether its samples are new: the next ones, or those of a gap."""
        self._reach(frame.first)
        if frame.first == self.next_index:
            self.next_index = frame.stop
            return True
        gap = next((gap for gap in self._gaps if frame.first in gap), None)
        if gap:
            self._gaps.remove(gap)
            self._gaps += filter(None, (range(gap.start, frame.first), range(frame.stop, gap.stop)))
        return bool(gap)

    @property
    def rate_hz(self) -> float:
        first, last = self._first_clock, self._last_clock
        if first and last and last.index > first.index:
            span_s = last.time_s - first.time_s
            if span_s >= _LEAST_CLOCK_SPAN_S:
                return (last.index - first.index) / span_s
        return self.description.rate_hz

    @property
    def frame_s(self) -> float:
        return self.description.settings.frame / self.description.rate_hz

    def time_s(self, index: int) -> float:
        """When a sample is taken, by the board's clock, since the run began."""
        clock = self._last_clock
        if clock is None:
            return index / self.rate_hz
        return clock.time_s + (index - clock.index) / self.rate_hz

    def status(self) -> StreamProgress:
        # The board knows of a sensor's losses before the next frame shows them.
        lost = max(self.next_index - self._received, self._counters[layout.LOST])
        earlier = self._earlier or StreamProgress("", 0, 0, 0, 0, 0, 0, 0, ())
        return StreamProgress(
            name=printable(self.description.name),
            seconds=earlier.seconds + self.next_index / self.rate_hz,
            rate_hz=self.rate_hz,
            bits_per_sample=8 * self.byte_count / self._values if self._values else 0.0,
            received=earlier.received + self._received,
            lost=earlier.lost + lost,
            clipped=earlier.clipped + self._counters[layout.CLIPPED],
            late=earlier.late + self._counters[layout.LATE],
            warnings=self._warnings(),
        )

    def _warnings(self) -> tuple[str, ...]:
        nominal_hz, state = self.description.rate_hz, self._counters[layout.STATE]
        warnings = [_STATES[state]] if state in _STATES else []
        for counter, index in list(self._rose_at.items()):
            if self.next_index - index < _RECENT_S * nominal_hz:
                warnings.append(_COUNTED[counter])
        if abs(self.rate_hz / nominal_hz - 1) > _WRONG_RATE:
            warnings.append(f"wrong rate: set for {nominal_hz:g} Hz")
        return tuple(warnings)
