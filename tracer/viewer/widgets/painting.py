"""Marks as Qt paints them."""

from functools import lru_cache

import numpy as np
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QColor, QPainter, QPainterPath, QPen, QTransform

from tracer.viewer.marks import Dot, Line, Mark

_RING = 4.5


class Drawing:
    """Marks, converted once so that zooming is quick."""

    def __init__(self, marks: list[Mark]) -> None:
        self.dots = [mark for mark in marks if isinstance(mark, Dot)]
        self._lines = [(mark, _path(mark)) for mark in marks if isinstance(mark, Line)]

    def paint(
        self, painter: QPainter, transform: QTransform, moved: dict[Dot, QPointF] | None = None
    ) -> None:
        """Paint in screen pixels, so that lines stay thin at any zoom."""
        for line, path in self._lines:
            colour, shape = QColor(line.colour), transform.map(path)
            style = Qt.PenStyle.DotLine if line.dashed else Qt.PenStyle.SolidLine
            if line.halo:
                painter.strokePath(shape, QPen(QColor(0, 0, 0, 150), line.width + 1.5))
            painter.strokePath(shape, QPen(colour, line.width, style))
            if line.filled:
                colour.setAlpha(90)
                painter.fillPath(shape, colour)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for dot in self.dots:
            centre = transform.map((moved or {}).get(dot, QPointF(*dot.pixel)))
            for ink, width in (("black", 3.2), (dot.colour, 1.6)):
                painter.setPen(QPen(QColor(ink), width))
                painter.drawEllipse(centre, _RING, _RING)
            write(painter, centre + QPointF(8, -7), dot.label, dot.colour)


def write(painter: QPainter, start: QPointF, words: str, colour: str) -> None:
    """Words on a dark patch, which can be read over any picture."""
    if words:
        patch = painter.fontMetrics().boundingRect(words).translated(start.toPoint()).adjusted(-3, 0, 3, 0)
        painter.fillRect(patch, QColor(0, 0, 0, 150))
        painter.setPen(QColor(colour))
        painter.drawText(start, words)


@lru_cache(maxsize=512)
def _path(line: Line) -> QPainterPath:
    path, known = QPainterPath(), np.flatnonzero(np.isfinite(line.pixels).all(axis=1))
    for (u, v), gap in zip(line.pixels[known].tolist(), np.diff(known, prepend=-2).tolist(), strict=True):
        (path.lineTo if gap == 1 else path.moveTo)(u, v)
    return path
