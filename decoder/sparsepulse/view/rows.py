"""One channel's caption, axis and curve. Text is painted, since pyqtgraph's labels are HTML."""

from bisect import bisect_left, bisect_right

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter

from sparsepulse.boards.greeting import printable
from sparsepulse.signals import Floats, Marker
from sparsepulse.view import theme, wording
from sparsepulse.view.messages import HEART, Trouble
from sparsepulse.view.scene import Lane, Scene
from sparsepulse.view.ticks import value_ticks
from sparsepulse.view.viewport import Viewport

_LEAST_BPM_RANGE = 20
_LEAST_COUNT_RANGE = 8
_MARKER_PIXELS = 3  # closer markers share a line
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_ELIDE = Qt.TextElideMode.ElideRight

Placed = list[tuple[float, float, Marker]]
"""Markers with the pixels at which they begin and end."""


def place_markers(scene: Scene, viewport: Viewport, pixels: int) -> Placed:
    times_s, scale = scene.marker_times_s, pixels / viewport.span_s
    at = bisect_left(times_s, viewport.start_s)
    if at and times_s[at - 1] + scene.markers[at - 1].duration_s > viewport.start_s:
        at -= 1
    placed = []
    while at < len(times_s) and times_s[at] <= viewport.stop_s:
        left = (times_s[at] - viewport.start_s) * scale
        right = min(left + scene.markers[at].duration_s * scale, pixels)
        placed.append((max(left, -1), right, scene.markers[at]))
        at = bisect_right(times_s, times_s[at] + _MARKER_PIXELS / scale)
    return placed


class _Strip(pg.GraphicsWidget):
    """A line of text."""

    def __init__(self) -> None:
        super().__init__()
        self.metrics = QFontMetrics(self.font())

    def write(self, painter: QPainter, box: QRectF, text: str, align: Qt.AlignmentFlag) -> None:
        painter.drawText(box, align, self.metrics.elidedText(text, _ELIDE, int(box.width())))


class Caption(_Strip):
    title = facts = ""
    colour = theme.TEXT

    def paint(self, painter: QPainter, *_: object) -> None:  # pyright: ignore
        box = self.rect()
        title_width = min(self.metrics.horizontalAdvance(self.title) + 16, box.width() / 2)
        painter.setPen(QColor(self.colour))
        self.write(painter, box.adjusted(0, 2, title_width - box.width(), 0), self.title, _LEFT)
        painter.setPen(QColor(theme.FAINT))
        self.write(painter, box.adjusted(title_width, 2, 0, 0), self.facts, _RIGHT)


class MarkerStrip(_Strip):
    def __init__(self) -> None:
        super().__init__()
        self.markers: Placed = []

    def paint(self, painter: QPainter, *_: object) -> None:  # pyright: ignore
        colour, height = QColor(theme.MARKER), self.rect().height()
        painter.setPen(colour)
        limits = [left for left, _, _ in self.markers[1:]] + [self.rect().width()]
        for (left, right, marker), limit in zip(self.markers, limits, strict=False):
            painter.fillRect(QRectF(left, 4, 1, height - 4), colour)
            painter.fillRect(QRectF(left, height - 2, right - left, 2), colour)
            if limit - left > 2 * height:
                box = QRectF(left + 5, 0, limit - left - 8, height)
                self.write(painter, box, printable(marker.text), _LEFT)


class _Box(pg.ViewBox):
    """Paints what lies behind the curve."""

    def __init__(self) -> None:
        super().__init__(enableMouse=False, enableMenu=False, defaultPadding=0)
        self.disableAutoRange()
        self.grid: list[float] = []
        self.markers: Placed = []
        self.shades: dict[Trouble, list[tuple[int, int]]] = {}

    def paint(self, painter: QPainter, *_: object) -> None:  # pyright: ignore
        box = self.rect()
        painter.fillRect(box, QColor(theme.PANEL))
        painter.setPen(QColor(theme.GRID))
        painter.drawLines([QLineF(x, 0, x, box.height()) for x in self.grid])
        for trouble, runs in self.shades.items():
            colour = QColor(theme.TROUBLES[trouble])
            painter.setPen(QColor(colour))
            label_width = painter.fontMetrics().horizontalAdvance(trouble.value) + 8
            for left, right in runs:
                colour.setAlpha(45 if right - left > 3 else 170)
                painter.fillRect(QRectF(left, 0, right - left, box.height()), colour)
                colour.setAlpha(255)  # above the curve, which may hide a narrow shade
                painter.fillRect(QRectF(left - 1, 0, right - left + 2, 3), colour)
                if right - left >= label_width:
                    painter.drawText(left + 4, painter.fontMetrics().height() + 2, trouble.value)
        colour = QColor(theme.MARKER)
        colour.setAlpha(150 if len(self.markers) < box.width() / 30 else 30)
        for left, _, _ in self.markers:
            painter.fillRect(QRectF(left, 0, 1, box.height()), colour)


class Row:
    def __init__(self, left: int) -> None:
        self.caption, self.box = Caption(), _Box()
        self.axis = pg.AxisItem("left", pen=theme.GRID, textPen=theme.FAINT, linkView=self.box)
        self.axis.setStyle(tickLength=4, autoExpandTextSpace=False, hideOverlappingLabels=False)
        self.axis.setWidth(left)
        self.parts = self.box, self.axis, self.caption
        self.curve = pg.PlotCurveItem()
        self.box.addItem(self.curve, ignoreBounds=True)
        self._lane: Lane | None = None
        self._range, self._has_scale = (0.0, 1.0), False
        self._scale: object = None

    def show(self, lane: Lane, scene: Scene, viewport: Viewport, pixels: int) -> None:
        description = lane.trace.description
        is_heart = description.stream == HEART
        colour = theme.HEART if is_heart else theme.STREAMS[description.stream % len(theme.STREAMS)]
        span = viewport.start_s, viewport.stop_s
        curve = lane.trace.curve(lane.channel, *span, pixels)
        # A wider pen, or smoothing a dense curve, would make Qt many times slower.
        ink = QColor(theme.FAINT if curve.is_rough else colour)
        pen = pg.mkPen(ink if curve.is_samples or is_heart else ink.darker(130))
        self.curve.setData(
            curve.times_s, curve.values, connect="finite", pen=pen, antialias=curve.is_samples
        )
        gain = abs(description.channels[lane.channel].gain)
        self._fit(lane, curve.values, _LEAST_BPM_RANGE if is_heart else _LEAST_COUNT_RANGE / gain)
        self.box.setRange(xRange=span, yRange=self._range, padding=0)
        if (scale := (self._range, self.box.height(), self._has_scale)) != self._scale:
            self._scale = scale
            self.axis.setTicks([value_ticks(*self._range, self.box.height()) * self._has_scale])
        troubles = lane.trace.troubles.items()
        self.box.shades = {trouble: spans.in_pixels(*span, pixels) for trouble, spans in troubles}
        self.box.update()

        self.caption.colour = colour
        self.caption.title = wording.lane_title(lane) + ("  outline only" if curve.is_rough else "")
        self.caption.facts = wording.lane_facts(lane, scene.figures.streams.get(description.stream))
        self.caption.update()

    def _fit(self, lane: Lane, values: Floats, least_range: float) -> None:
        """Keep the scale while the curve fits it and fills half of it."""
        if lane != self._lane:
            self._lane, self._has_scale = lane, False
        values = values[np.isfinite(values)]
        if not len(values):
            return
        low, high = float(values.min()), float(values.max())
        needed = max(high - low, least_range)
        bottom, top = self._range
        fits = min(low - bottom, top - high) > 0.03 * (top - bottom) and 2 * needed > top - bottom
        if not (fits and self._has_scale):
            self._has_scale = True
            self._range = (low + high) / 2 - 0.6 * needed, (low + high) / 2 + 0.6 * needed
