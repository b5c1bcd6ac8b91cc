"""The page for placing the cell's corners."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QFormLayout, QWidget

from tracer.calibration.corners import LEAST_CORNERS
from tracer.viewer import fields
from tracer.viewer.summary import fit_text
from tracer.viewer.tools import CornerTool
from tracer.viewer.widgets.controller import Controller
from tracer.viewer.widgets.controls import Entry, button, paragraph, row
from tracer.viewer.widgets.sketch import Sketch


class CornersPage(QWidget):
    """One camera at a time: where it stands, the sketch, and how well the cell fits."""

    turned = Signal(int)

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._workspace = controller, controller.workspace
        tool = self.tool = CornerTool(controller.workspace)
        self.camera = QComboBox()
        self.camera.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.camera.activated.connect(self._turn_to)
        self.sketch = Sketch(tool)
        self.sketch.picked.connect(lambda name: controller.act(lambda: setattr(tool, "picked", name)))
        self.fit = paragraph()
        form = QFormLayout(self)
        form.setVerticalSpacing(4)
        form.addRow(row(self.camera, button("Next camera", self._next)))
        controller.changed.connect(self._refresh)
        for field in (fields.AZIMUTH, fields.DISTANCE):
            form.addRow(field.label, Entry(controller, field, lambda: ("camera", tool.camera)))
        form.addRow(self.sketch)
        form.addRow(
            paragraph("If the sketch shows other faces than the picture, change where the camera stands.")
        )
        skip = button("Skip this corner", lambda: controller.act(tool.skip), "For a corner that is hidden.")
        clear = button(
            "Clear corners", lambda: controller.act(tool.clear), "Tracer then looks for them itself."
        )
        form.addRow(row(skip, clear))
        form.addRow(self.fit)

    def _turn_to(self, camera: int) -> None:
        self.tool.turn_to(camera)
        self.turned.emit(camera)
        self._controller.changed.emit()

    def _next(self) -> None:
        self._turn_to((self.tool.camera + 1) % self._workspace.camera_count)

    def _refresh(self) -> None:
        count = self._workspace.camera_count
        self.setEnabled(count > 0)
        self.tool.turn_to(min(self.tool.camera, max(count - 1, 0)))
        camera = self.tool.camera
        labels = [self._workspace.label(number) for number in range(count)]
        if labels != [self.camera.itemText(at) for at in range(self.camera.count())]:
            self.camera.clear()
            self.camera.addItems(labels)
        self.camera.setCurrentIndex(camera)
        if 0 < (placed := len(self.tool.placed(camera))) < LEAST_CORNERS:
            self.fit.setText(f"{placed} placed. At least {LEAST_CORNERS} are needed.")
        elif count and (fit := self._workspace.fit(camera)):
            self.fit.setText(fit_text(self._workspace, fit))
        else:
            self.fit.setText("Fitting the cell…" if self._controller.fitter.busy else "")
        self.sketch.update()
