"""The page for the footage, the cell and the soil."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QFormLayout, QListWidget, QWidget

from tracer.viewer import fields
from tracer.viewer.opening import add_cameras
from tracer.viewer.tools import Tool
from tracer.viewer.widgets.controller import Controller
from tracer.viewer.widgets.controls import Entry, ask_footage, button, paragraph, row


class SetupPage(QWidget):
    """Everything that is typed."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._workspace = controller, controller.workspace
        self.tool = Tool(controller.workspace)
        self.cameras = QListWidget()
        self.cameras.setFixedHeight(76)
        form = QFormLayout(self)
        form.setVerticalSpacing(3)
        form.addRow(fields.NAME.label, Entry(controller, fields.NAME))
        form.addRow(paragraph("<b>Cameras</b>"))
        form.addRow(self.cameras)
        add = button("Add…", self._add, "Each video is a camera. Photos chosen together are one camera.")
        form.addRow(row(add, button("Replace…", self._replace), button("Remove", self._remove)))
        self._window = Entry(controller, fields.WINDOW, lambda: ("camera", self.cameras.currentRow()))
        form.addRow(fields.WINDOW.label, self._window)
        for heading, group in (("Cell", fields.CELL), ("Soil, for the conductivity", fields.SOIL)):
            form.addRow(paragraph(f"<b>{heading}</b>"))
            for field in group:
                browse = [button("Choose…", self._choose_grading)] if field.key[-1] == "grading" else []
                form.addRow(field.label, row(Entry(controller, field), *browse))
        self.cameras.currentRowChanged.connect(lambda: controller.changed.emit())
        controller.changed.connect(self._refresh)

    def _refresh(self) -> None:
        labels = [self._workspace.label(camera) for camera in range(self._workspace.camera_count)]
        self._window.setEnabled(bool(labels))
        if labels != [self.cameras.item(at).text() for at in range(self.cameras.count())]:
            self.cameras.blockSignals(True)
            self.cameras.clear()
            self.cameras.addItems(labels)
            self.cameras.blockSignals(False)
            self.cameras.setCurrentRow(0)

    def _add(self) -> None:
        if files := ask_footage(self, "Videos, or one camera's photos", self._workspace.draft.file.parent):
            self._controller.act(lambda: add_cameras(self._workspace, files))

    def _replace(self) -> None:
        camera, folder = self.cameras.currentRow(), self._workspace.draft.file.parent
        if camera >= 0 and (files := ask_footage(self, f"Footage of camera {camera + 1}", folder)):
            self._controller.act(lambda: add_cameras(self._workspace, files, replacing=camera))

    def _remove(self) -> None:
        if (camera := self.cameras.currentRow()) >= 0:
            self._controller.act(lambda: self._workspace.draft.change({("camera", camera): None}))

    def _choose_grading(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self, "Sieve analysis", str(self._workspace.draft.file.parent))
        if name:
            self._controller.act(lambda: self._workspace.draft.change({("soil", "grading"): Path(name)}))
