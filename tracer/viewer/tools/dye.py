"""Picking the dye's colour, and masking what is not dye."""

import numpy as np

from tracer.arrays import Floats
from tracer.errors import InputError
from tracer.viewer import marks
from tracer.viewer.marks import Dot, Line, Mark
from tracer.viewer.tools.base import Click, Tool
from tracer.viewer.workspace import Workspace

# Soil and shadows are this close to grey, in levels of 255.
_LEAST_CHROMA = 12
_UNFINISHED = -1


class ColourTool(Tool):
    """Takes the dye's colour from a click."""

    @property
    def hint(self) -> str:
        return "Move the time slider until dye is in the soil, then click on its middle."

    def click(self, click: Click) -> None:
        if click.picture is None:
            raise InputError("The colour is taken from the footage. Change “Dye only” to “Footage” first.")
        column, row = np.round(click.pixel).astype(int)
        patch = click.picture[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
        colour = np.median(patch.reshape(-1, 3), axis=0).round().astype(int)
        self.workspace.draft.change({("dye", "colour"): colour})
        if np.ptp(colour) < _LEAST_CHROMA:
            self.warning = "That spot is almost grey. Unless the dye is black, zoom in and click on it again."


class MaskTool(Tool):
    """Draws polygons round what should be ignored. A handle is (polygon, vertex)."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._camera = 0
        self._unfinished: list[Floats] = []

    @property
    def hint(self) -> str:
        if len(self._unfinished) >= 3:
            return "Go on round the region, then click the first point to close it. Esc gives up."
        return "Click round a region to ignore. Drag a point to move it; right-click removes its mask."

    def marks(self, camera: int) -> list[Mark]:
        found: list[Mark] = []
        for number, polygon in enumerate(self._polygons(camera)):
            found += [Dot(at, marks.MASK, handle=(number, vertex)) for vertex, at in enumerate(polygon)]
        if self._unfinished and camera == self._camera:
            found.append(Line(np.array(self._unfinished), marks.CHOSEN))
            found += [Dot(at, marks.CHOSEN, handle=(_UNFINISHED, n)) for n, at in enumerate(self._unfinished)]
        return found

    def click(self, click: Click) -> None:
        if click.camera != self._camera:
            self._camera, self._unfinished = click.camera, []
        self._unfinished.append(click.pixel)

    def choose(self, handle: tuple[int, int], click: Click) -> None:
        if handle[0] != _UNFINISHED:
            self.click(click)
        elif len(self._unfinished) >= 3:
            self._store(click.camera, [*self._polygons(click.camera), self._unfinished])
            self.cancel()

    def drag(self, handle: tuple[int, int], click: Click) -> None:
        polygons = self._polygons(click.camera)
        [*polygons, self._unfinished][handle[0]][handle[1]] = click.pixel
        if handle[0] != _UNFINISHED:
            self._store(click.camera, polygons)

    def remove(self, handle: tuple[int, int], camera: int) -> None:
        if handle[0] == _UNFINISHED:
            del self._unfinished[handle[1]]
        else:
            self._store(camera, [kept for n, kept in enumerate(self._polygons(camera)) if n != handle[0]])

    def cancel(self) -> bool:
        unfinished, self._unfinished = self._unfinished, []
        return bool(unfinished)

    def _polygons(self, camera: int) -> list[list[Floats]]:
        settings = self.workspace.settings(camera)
        return [list(np.array(polygon)) for polygon in settings.masks] if settings else []

    def _store(self, camera: int, polygons: list[list[Floats]]) -> None:
        rounded = [np.round(polygon, 1) for polygon in polygons]
        self.workspace.draft.change({("camera", camera, "masks"): rounded or None})


def mask_lines(workspace: Workspace, camera: int) -> list[Line]:
    """The regions that a camera ignores."""
    settings = workspace.settings(camera)
    polygons = settings.masks if settings else ()
    return [Line(np.array([*polygon, polygon[0]]), marks.MASK, 1.0, filled=True) for polygon in polygons]
