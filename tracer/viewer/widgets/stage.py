"""Keeps napari's 3D layers in step with the workspace."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from tracer.viewer.scene import OWNER, SURFACE, Part, scene_parts, surface_limits
from tracer.viewer.workspace import Workspace

# From the front, a little to the right and above.
_VIEW_DIRECTION = (-0.42, 0.86, -0.3)


class Stage:
    """Replaces only the layers whose content has changed, and leaves the user's own layers alone."""

    def __init__(self, viewer: ViewerModel, workspace: Workspace) -> None:
        self._viewer, self._workspace = viewer, workspace
        self._parts: dict[Any, tuple[Part, list[str]]] = {}
        self._hidden: dict[str, bool] = {}
        for layer in self._ours().values():
            viewer.layers.remove(layer)

    @property
    def time_s(self) -> float:
        """Where the time slider stands."""
        dims = self._viewer.dims
        return float(dims.point[-4]) if dims.ndim >= 4 else 0.0

    def refresh(self) -> None:
        """Bring the layers up to date."""
        viewer, first = self._viewer, not self._parts
        time_s, span = self.time_s, viewer.dims.range[0]
        stale = [part for part in scene_parts(self._workspace) if not self._shows(part)]
        for part in stale:
            self._replace(part)
        if not stale:
            return
        viewer.layers.selection.clear()
        viewer.dims.ndisplay = 3
        if viewer.dims.ndim >= 4:
            now = viewer.dims.range[-4]
            viewer.dims.set_point(-4, time_s if not first and np.allclose(now, span) else now.stop)
        self.show_time()
        if first:
            viewer.dims.axis_labels = (*viewer.dims.axis_labels[:-4], "time", "x", "y", "z")
            viewer.canvas.overlays.scale_bar.visible = True
            viewer.scene.camera.set_view_direction(_VIEW_DIRECTION, (0, 0, 1))

    def show_time(self) -> None:
        """Grow the surface to where the slider stands. The other layers follow it by themselves."""
        if (surface := self._ours().get(SURFACE)) is not None:
            surface.contrast_limits = surface_limits(self.time_s)

    def frame_cell(self) -> None:
        """Fill the canvas with the cell. The cameras are found by zooming out."""
        cell, camera = self._workspace.cell, self._viewer.scene.camera
        camera.center = (0.0, 0.0, 0.56 * cell.inner_mm[2])
        camera.zoom = min(self._viewer.canvas.size) / (1.65 * max(cell.inner_mm))

    def _shows(self, part: Part) -> bool:
        return part[0] in self._parts and self._parts[part[0]][0] == part

    def _ours(self) -> dict[str, Layer]:
        return {layer.metadata[OWNER]: layer for layer in self._viewer.layers if OWNER in layer.metadata}

    def _replace(self, part: Part) -> None:
        make, arguments = part
        layers, ours = self._viewer.layers, self._ours()
        for name in self._parts.get(make, (None, []))[1]:
            if name in ours:
                self._hidden[name] = not ours[name].visible
                layers.remove(ours[name])
        made = make(*arguments)
        self._parts[make] = part, [options["name"] for _, options, _ in made]
        order = [name for _, names in self._parts.values() for name in names]
        for data, options, kind in made:
            name = options["name"]
            layer = Layer.create(data, {**options, "visible": not self._hidden.get(name)}, kind)
            layer.editable = False
            if "face_colormap" in options:
                layer.face_colorbar.visible = True
            above = order[order.index(name) + 1 :]
            places = (at for at, other in enumerate(layers) if other.metadata.get(OWNER) in above)
            layers.insert(next(places, len(layers)), layer)
