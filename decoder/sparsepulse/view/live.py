"""Feeds the window a capture, and takes its markers."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsepulse.live.blocks import Block
from sparsepulse.live.capture import Capture, CaptureStatus
from sparsepulse.plain_text import printable
from sparsepulse.signals import Channel, Marker
from sparsepulse.view import heart, messages
from sparsepulse.view.messages import Trouble
from sparsepulse.view.remote import RemoteWindow
from sparsepulse.view.ticks import clock_text

_REFRESH_S = 0.25


@dataclass
class _Shown:
    """How far a stream has been sent. Unlike a board's indices, positions never start again."""

    number: int
    frame_s: float
    next_index: int = 0
    position: int = 0
    stop_s: float = 0.0
    errors: tuple[float, ...] = ()
    lead_off_s: float | None = None
    """The latest time at which a lead was off, while it is."""


class LiveView:
    """Enter it before the capture, and call `begin` once that streams. Closing the window stops
    the capture; if the window fails, the capture goes on."""

    def __init__(
        self, capture: Capture, title: str, on_marker: Callable[[Marker], None] | None = None
    ) -> None:
        self._capture, self._on_marker = capture, on_marker
        self.window = RemoteWindow(title, is_live=True)
        self._shown: dict[tuple[str, tuple[Channel, ...]], _Shown] = {}
        self._has_heart = self._has_skipped = False
        self._lock = threading.Lock()
        self._attending = threading.Thread(target=self._attend, name="sparsepulse-view")
        capture.listen(self._show)

    def __enter__(self) -> Self:
        self.window.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.window.__exit__()
        if self._attending.ident is not None:
            self._attending.join()

    def begin(self) -> None:
        self._attending.start()

    def refresh(self) -> None:
        """Send the present figures."""
        with self._lock:
            self._report(self._capture.status())

    def _attend(self) -> None:
        session = self._capture.session
        while not session.has_ended():
            self.refresh()
            match self.window.receive(_REFRESH_S):
                case messages.SetMarker(text):
                    marker = session.mark(text)
                    self.window.send(messages.Markers((marker,)))
                    if self._on_marker:
                        self._on_marker(marker)
                case messages.Closed(failure):
                    if not failure:
                        session.stop()
                    elif not session.has_ended():
                        session.notify(f"{failure}; the recording goes on")
                    return

    def _describe_streams(self) -> None:
        for tally in list(self._capture.session.conversation.tallies.values()):
            description = tally.description
            self._stream(description.name, description.channels, description.rate_hz, tally.frame_s)

    def _stream(
        self, name: str, channels: tuple[Channel, ...], rate_hz: float, frame_s: float
    ) -> _Shown:
        if (name, channels) not in self._shown:
            number = len(self._shown)
            self._shown[name, channels] = _Shown(number, frame_s)
            self.window.send(messages.Describe(number, name, channels, rate_hz, frame_s))
        return self._shown[name, channels]

    def _show(self, block: Block) -> None:
        count = len(block.samples)
        start_s = float(block.times_s[0])
        stop_s = float(block.times_s[-1]) + 1 / block.rate_hz
        with self._lock:
            self._describe_streams()
            shown = self._stream(block.stream, block.channels, block.rate_hz, stop_s - start_s)
            position = shown.position
            if block.start != shown.next_index:
                position += max(round((start_s - shown.stop_s) * block.rate_hz), 1)
                self._shade(shown, Trouble.GAP, shown.stop_s, start_s)
            positions = np.array([position, position + count], np.float64)
            self._has_skipped |= not self.window.offer(
                messages.Timing(shown.number, positions, np.array([start_s, stop_s])),
                messages.Samples(shown.number, position, block.samples.astype(np.float32)),
            )
            shown.next_index, shown.position = block.start + count, position + count
            shown.stop_s, shown.errors = stop_s, tuple(block.error.tolist())

    def _shade(self, shown: _Shown, trouble: Trouble, start_s: float, stop_s: float) -> None:
        spans_s = np.array([[start_s, max(stop_s, start_s)]])
        self.window.offer(messages.Shade(shown.number, trouble, spans_s))

    def _report(self, status: CaptureStatus) -> None:
        self._describe_streams()
        run = self._capture.session.conversation.run
        by_name = {printable(name): shown for (name, _), shown in self._shown.items()}
        figures = {}
        for stream in status.streams:
            shown = by_name[stream.name]
            figures[shown.number] = messages.StreamFigures(
                stream.rate_hz, stream.bits_per_sample, stream.received, stream.lost, shown.errors
            )
            since_s, shown.lead_off_s = shown.lead_off_s, None
            if run and "lead-off" in stream.warnings:
                now_s = min(run.time_s(time.monotonic()), run.sampled_s + shown.frame_s)
                shown.lead_off_s = until_s = run.origin_s + now_s
                self._shade(shown, Trouble.LEAD_OFF, since_s or until_s, until_s)
        newest_s = max((shown.stop_s for shown in self._shown.values()), default=0.0)
        if not math.isnan(status.bpm):
            if not self._has_heart:
                self.window.send(heart.DESCRIPTION)
                self._has_heart = True
            rate = np.array([status.bpm]), np.array([status.confidence])
            self.window.offer(*heart.rate_updates(newest_s, *rate))
        self.window.offer(
            messages.Figures(
                bits_per_s=status.bits_per_s,
                streams=figures,
                warnings=self._warnings(status),
                activity=f"recording, {clock_text(newest_s)}",
                bpm=status.bpm,
                is_bpm_sure=status.confidence >= heart.DOUBTFUL,
            )
        )

    def _warnings(self, status: CaptureStatus) -> tuple[str, ...]:
        warnings = [] if status.is_connected else ["the board is away: reconnecting"]
        warnings += [f"{each.name}: {text}" for each in status.streams for text in each.warnings]
        if status.damaged_frames:
            warnings.append(f"damaged frames: {status.damaged_frames:,}")
        if self._has_skipped:
            warnings.append("the window fell behind and left out samples; the file has them")
        return tuple(warnings)
