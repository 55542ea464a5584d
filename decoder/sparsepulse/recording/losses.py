"""Says in plain lines what a recording lacks."""

from collections.abc import Iterator

from sparsepulse.recording.stream import Stream
from sparsepulse.recording.timeline import Track


def damage_lines(frames: int, byte_count: int) -> Iterator[str]:
    if frames:
        yield f"skipped {_some(byte_count, 'damaged byte')} in {_some(frames, 'place')}"


def stream_lines(stream: Stream, track: Track) -> Iterator[str]:
    def total(spans: tuple[tuple[int, int], ...]) -> int:
        return sum(stop - start for start, stop in spans)

    def seconds(samples: int) -> str:
        return f"{samples / stream.rate_hz:.1f} s"

    name, status = stream.name, stream.status
    if stream.gaps:
        missing = total(stream.gaps)
        has_holes = len(stream.channels) > 1 and missing > stream.length - stream.received
        yield (
            f"{name}: {_some(missing, 'sample')} missing ({100 * missing / stream.length:.3g}%) "
            f"in {_some(len(stream.gaps), 'gap')}, the first at {seconds(stream.gaps[0][0])}"
            + ("; a sample counts if any of its channels is missing" if has_holes else "")
        )
    if track.placed[-1][1].end is None:
        yield f"{name}: cut short at {seconds(stream.length)}, with no end frame"
    if status.lost:
        yield f"{name}: the board missed {_some(status.lost, 'sample')} of its sensor"
    if status.dropped_frames:
        yield f"{name}: the board's queue had no room for {_some(status.dropped_frames, 'frame')}"
    if status.late:
        yield f"{name}: {_some(status.late, 'sample')} taken late"
    if status.clipped:
        yield f"{name}: {_some(status.clipped, 'sample')} clipped"
    if status.lead_off:
        yield f"{name}: a lead was off for {seconds(total(status.lead_off))}"
    if status.sensor_missing:
        yield f"{name}: the sensor did not answer, first at {seconds(status.sensor_missing[0][0])}"


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
