"""The page for correcting the path by hand."""

from functools import partial
from typing import get_args

from qtpy.QtWidgets import QCheckBox, QLabel, QListWidget, QRadioButton, QVBoxLayout, QWidget

from tracer.viewer.tools import PointTool
from tracer.viewer.tools.points import Kind, guide_points, name_of
from tracer.viewer.widgets.controller import Controller
from tracer.viewer.widgets.controls import button, paragraph, row

_GUIDING = "The path follows the dye through your points. Click each one in two pictures."
_TRACING = "Work from the inlet down to the outlet. To insert a point, choose the one before it in the list."


class CorrectPage(QWidget):
    """What the next pair of clicks places, and the points so far."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._workspace = controller, controller.workspace
        tool = self.tool = PointTool(controller.workspace)
        self.by_hand = QCheckBox("Trace the whole path by hand")
        self.by_hand.setToolTip("Ignore the dye, and draw a smooth curve through the points in order.")
        self.by_hand.clicked.connect(self._set_by_hand)
        self._advice = paragraph()
        self.kinds = {kind: QRadioButton(kind.capitalize()) for kind in get_args(Kind)}
        for kind, choice in self.kinds.items():
            choice.clicked.connect(partial(self._place, kind))
        self.points = QListWidget()
        self.points.currentRowChanged.connect(self._choose)
        self._remove = button("Remove point", self._remove_chosen)
        self._clear = button("Remove all", lambda: controller.act(tool.clear))
        layout = QVBoxLayout(self)
        layout.addWidget(self.by_hand)
        layout.addWidget(self._advice)
        layout.addSpacing(6)
        layout.addLayout(row(QLabel("Place:"), *self.kinds.values()))
        layout.addWidget(self.points, 1)
        layout.addLayout(row(self._remove, self._clear))
        controller.changed.connect(self._refresh)

    def _set_by_hand(self) -> None:
        change = self.by_hand.isChecked() or None
        self._controller.act(lambda: self._workspace.draft.change({("path", "by_hand"): change}))

    def _place(self, kind: Kind, checked: bool = True) -> None:
        self.tool.kind = kind
        self._controller.changed.emit()

    def _choose(self, index: int) -> None:
        self.tool.chosen = list(guide_points(self._workspace.guides))[index] if index >= 0 else None
        self._controller.changed.emit()

    def _remove_chosen(self) -> None:
        if (chosen := self.tool.chosen) is not None:
            self._controller.act(lambda: self.tool.remove(chosen))

    def _refresh(self) -> None:
        guides = self._workspace.guides
        points = guide_points(guides)
        self.by_hand.setChecked(guides.by_hand)
        self._advice.setText(_TRACING if guides.by_hand else _GUIDING)
        self.kinds[self.tool.kind].setChecked(True)
        lines = [
            f"{name_of(key)}:  x {x:.1f},  y {y:.1f},  z {z:.1f} mm" for key, (x, y, z) in points.items()
        ]
        self.points.blockSignals(True)
        if lines != [self.points.item(at).text() for at in range(self.points.count())]:
            self.points.clear()
            self.points.addItems(lines)
        self.points.setCurrentRow(list(points).index(self.tool.chosen) if self.tool.chosen in points else -1)
        self.points.blockSignals(False)
        self._remove.setEnabled(self.tool.chosen in points)
        self._clear.setEnabled(bool(points))
