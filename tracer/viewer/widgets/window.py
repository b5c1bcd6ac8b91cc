"""Opening the panel in a napari window."""

import napari
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QDockWidget

from tracer.viewer.scene import LayerData
from tracer.viewer.widgets.panel import Panel
from tracer.viewer.workspace import Workspace

_PLUGIN = "seepage-tracer"
_READING = "tracer reading"
_LEAST_SIZE = QSize(1400, 880)


def open_window(workspace: Workspace | None) -> tuple[napari.Viewer, Panel]:
    """A new window, laid out for tracer. napari's own layer controls stay in its Window menu."""
    viewer = napari.Viewer(title="Tracer", ndisplay=3, show=False)
    dock, panel = viewer.window.add_plugin_dock_widget(_PLUGIN)
    window = dock.parent()
    viewer.show()
    room = window.screen().availableGeometry()
    window.resize(window.size().expandedTo(_LEAST_SIZE).boundedTo(room.size()))
    for other in window.findChildren(QDockWidget, "layer controls"):
        other.hide()
    window.resizeDocks([dock], [360], Qt.Orientation.Horizontal)
    if workspace:
        panel.show_workspace(workspace)
    return viewer, panel


def follow_reader(workspace: Workspace, layers: list[LayerData], run: bool) -> None:
    """Open the panel once these layers have arrived in the current window, if they are bound for it."""
    viewer = napari.current_viewer()
    layers[0][1]["metadata"][_READING] = id(workspace)

    def show() -> None:
        if viewer and any(layer.metadata.pop(_READING, None) == id(workspace) for layer in viewer.layers):
            dock, panel = viewer.window.add_plugin_dock_widget(_PLUGIN)
            dock.show()
            if (exhibit := panel.show_workspace(workspace)) and run:
                exhibit.controller.act(exhibit.controller.run)

    QTimer.singleShot(0, show)
