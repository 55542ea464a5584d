"""One channel's caption, axis and curve."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QColor, QPainter

from sparsepulse.signals import Floats
from sparsepulse.view import theme, wording
from sparsepulse.view.labels import Axis, Caption, Placed
from sparsepulse.view.messages import HEART, Trouble
from sparsepulse.view.scene import Lane, Scene
from sparsepulse.view.ticks import value_ticks
from sparsepulse.view.viewport import Viewport

_LEAST_BPM_RANGE = 20
_LEAST_COUNT_RANGE = 8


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
        for left, _right, _marker in self.markers:
            painter.fillRect(QRectF(left, 0, 1, box.height()), colour)


class Row:
    def __init__(self) -> None:
        self.caption, self.box = Caption(), _Box()
        self.axis = Axis(is_vertical=True)
        self.parts = self.box, self.axis, self.caption
        self.curve = pg.PlotCurveItem()
        self.box.addItem(self.curve, ignoreBounds=True)
        self._lane: Lane | None = None
        self._range, self._has_scale = (0.0, 1.0), False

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
        self.box.prepareForPaint()  # left to the painting, it would call for a second one
        (low, high), height = self._range, self.box.height()
        ticks = value_ticks(low, high, height) if self._has_scale else []
        self.axis.ticks = [((high - at) / (high - low) * height, text) for at, text in ticks]
        troubles = lane.trace.troubles.items()
        self.box.shades = {trouble: spans.in_pixels(*span, pixels) for trouble, spans in troubles}

        self.caption.colour = colour
        self.caption.title = wording.lane_title(lane) + ("  outline only" if curve.is_rough else "")
        self.caption.facts = wording.lane_facts(lane, scene.figures.streams.get(description.stream))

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
