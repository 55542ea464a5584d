"""All that the window has been told."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from sparsepulse.signals import Marker
from sparsepulse.view import messages
from sparsepulse.view.trace import Trace


class Lane(NamedTuple):
    """One channel of one stream."""

    trace: Trace
    channel: int


class Scene:
    def __init__(self) -> None:
        self.traces: dict[int, Trace] = {}
        self.lanes: list[Lane] = []
        self.markers: list[Marker] = []
        self.marker_times_s: list[float] = []
        self.figures = messages.Figures()

    def apply(self, update: messages.Update) -> None:
        match update:
            case messages.Describe():
                trace = self.traces[update.stream] = Trace(update)
                self.lanes += [Lane(trace, at) for at in range(len(update.channels))]
            case messages.Timing():
                self.traces[update.stream].add_timing(update.positions, update.times_s)
            case messages.Samples():
                self.traces[update.stream].add(update.position, update.counts)
            case messages.Shade():
                self.traces[update.stream].troubles[update.trouble].add(update.spans_s)
            case messages.Markers():
                self.markers = sorted([*self.markers, *update.markers], key=attrgetter("time_s"))
                self.marker_times_s = [marker.time_s for marker in self.markers]
            case messages.Figures():
                self.figures = update

    @property
    def sensors(self) -> list[Trace]:
        return [trace for stream, trace in self.traces.items() if stream != messages.HEART]

    @property
    def extent_s(self) -> tuple[float, float]:
        extents = [trace.extent_s for trace in self.sensors if trace.extent_s]
        starts_s, stops_s = zip((0.0, 0.0), *extents, strict=True)
        return min(starts_s), max(stops_s)

    def event_after(self, time_s: float) -> float | None:
        """The time of the next marker, gap or lead-off."""
        later = ((times, bisect_right(times, time_s)) for times in self._event_times())
        return min((times[at] for times, at in later if at < len(times)), default=None)

    def event_before(self, time_s: float) -> float | None:
        earlier = ((times, bisect_left(times, time_s)) for times in self._event_times())
        return max((times[at - 1] for times, at in earlier if at), default=None)

    def _event_times(self) -> list[Sequence[float]]:
        troubles = [spans for trace in self.sensors for spans in trace.troubles.values()]
        return [self.marker_times_s, *(spans.starts_s for spans in troubles)]
