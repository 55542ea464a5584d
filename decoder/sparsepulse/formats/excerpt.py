"""What one exported file holds: some of a recording's streams, with its start and markers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from sparsepulse.signals import Marker

if TYPE_CHECKING:
    from sparsepulse.recording import Stream


@dataclass(frozen=True)
class Excerpt:
    """`start_time` is the moment from which the markers and the streams' `start_s` count."""

    streams: "Sequence[Stream]"
    start_time: datetime | None
    markers: Sequence[Marker]

    def from_first_sample(self) -> tuple[datetime | None, list[Marker]]:
        """The start and the markers, for a format whose time begins at its first sample."""
        first_s = min(stream.start_s for stream in self.streams)
        markers = [replace(marker, time_s=marker.time_s - first_s) for marker in self.markers]
        start_time = self.start_time and self.start_time + timedelta(seconds=first_s)
        return start_time, sorted(markers, key=lambda marker: marker.time_s)


def true_rate_hz(stream: "Stream") -> float:
    """The measured rate, unless the nominal one puts every sample within a period of its time."""
    measured = stream.measured_rate_hz
    if measured is None or abs(measured / stream.rate_hz - 1) * stream.length < 1:
        return stream.rate_hz
    return measured


def nearest_sample(stream: "Stream", elapsed_s: float) -> int:
    """The sample of a stream that is nearest to a time after its first."""
    return min(max(round(elapsed_s * true_rate_hz(stream)), 0), stream.length - 1)
