"""A capture's figures as text: redrawn in place on a terminal, and now and then in a log."""

import math
import sys
import time
from contextlib import suppress
from typing import TextIO, cast

from rich.console import Console
from rich.live import Live
from rich.text import Text

from sparsepulse.live.capture import Capture, CaptureStatus
from sparsepulse.live.tally import StreamProgress

_REFRESH_S = 0.25
_LOG_INTERVAL_S = 2.0
_LONGEST_LOG_INTERVAL_S = 60.0
# By a word of the warning.
_REMEDIES = {
    "lead-off": "an electrode has no contact: press it on, or replace it",
    "clipping": "the signal reaches the converter's limits: check the contact and the range",
    "late": "the board is overloaded: flash it with a lower rate or fewer sensors",
    "missing": "check its power and wires; the board keeps trying",
    "wrong": "the recording stores the measured rate; check the sensor",
    "hum": "run on a battery, away from mains cables; never earth the wearer",
}


def status_lines(status: CaptureStatus) -> list[str]:
    width = max((len(stream.name) for stream in status.streams), default=0)
    parts = [f"link {status.bits_per_s:,.0f} bit/s" if status.is_connected else "reconnecting"]
    if status.damaged_frames:
        parts.append(f"{status.damaged_frames:,} damaged")
    if status.resets:
        parts.append(f"{status.resets:,} reset{'s' * (status.resets > 1)}")
    if not math.isnan(status.bpm):
        from sparsepulse.heart.rates import DOUBTFUL  # slow to import, but the tracker has by now

        doubt = "" if status.confidence >= DOUBTFUL else " (unsure)"
        parts.append(f"heart rate {status.bpm:.0f} BPM{doubt}")
    return [*(_stream_line(stream, width) for stream in status.streams), "  ".join(parts)]


def loss_lines(status: CaptureStatus) -> list[str]:
    """What a finished recording lacks, or holds in doubt."""
    lines = [
        f"{stream.name}: {count:,} samples {fate}"
        for stream in status.streams
        for count, fate in (
            (stream.lost, "lost; they are gaps in the recording"),
            (stream.clipped, "clipped"),
            (stream.late, "taken late"),
        )
        if count
    ]
    lines += [f"{stream.name}: no samples" for stream in status.streams if not stream.received]
    if status.damaged_frames:
        lines.append(f"damaged frames: {status.damaged_frames:,}; check the cable and its plugs")
    if status.resets:
        lines.append(f"resets of the board: {status.resets:,}; each is a gap. Check its power")
    return lines


def _stream_line(stream: StreamProgress, width: int) -> str:
    minutes, seconds = divmod(round(stream.seconds), 60)
    bits = f"{stream.bits_per_sample:5.2f}" if stream.received else "    -"
    line = (
        f"{stream.name:<{width}}  {minutes // 60}:{minutes % 60:02}:{seconds:02}  "
        f"{stream.rate_hz:7.2f} Hz  {bits} bits a sample  {stream.lost:,} lost"
    )
    return "  ".join([line, *stream.warnings])


class _Unfailing:
    """A text stream that ignores a closed pipe or a full disk, which must not end a recording."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


class Display:
    """Writes to standard error. The remedy for a warning is given the first time."""

    def __init__(self, capture: Capture) -> None:
        self._capture = capture
        stderr = cast(TextIO, _Unfailing(sys.stderr))
        self._console = Console(file=stderr, markup=False, highlight=False, emoji=False)
        self._advised: set[str] = set()

    def follow(self) -> None:
        """Show the capture until it ends."""
        session, began = self._capture.session, time.monotonic()
        log_at = _LOG_INTERVAL_S
        with Live(console=self._console, auto_refresh=False, transient=True) as live:
            while not session.has_ended(_REFRESH_S):
                text = "\n".join(status_lines(self.show_news()))
                if self._console.is_terminal:
                    live.update(Text(text), refresh=True)
                elif time.monotonic() - began >= log_at:
                    self.say(text)
                    log_at += min(log_at, _LONGEST_LOG_INTERVAL_S)

    def show_news(self) -> CaptureStatus:
        session, status = self._capture.session, self._capture.status()
        for notice in session.take_notices():
            self.say(notice)
        greeting = session.conversation.greeting
        for sensor, problem in (greeting.problems() if greeting else {}).items():
            self._advise(f"{sensor}: sensor missing", problem)
        for stream in status.streams:
            for warning in stream.warnings:
                remedy = next(_REMEDIES[word] for word in warning.split() if word in _REMEDIES)
                self._advise(f"{stream.name}: {warning}", remedy)
        return status

    def _advise(self, warning: str, remedy: str) -> None:
        if warning not in self._advised:
            self._advised.add(warning)
            self.say(f"{warning}: {remedy}")

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)
