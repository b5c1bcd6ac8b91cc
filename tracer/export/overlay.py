"""The path drawn over each camera's own picture, which is what lets a user trust it."""

import io
from collections.abc import Callable, Sequence
from functools import partial

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tracer.arrays import Floats, Ints, Picture
from tracer.export.saved import SavedResult, SavedView
from tracer.export.style import INK, font_file
from tracer.optics import Camera, Cell, project
from tracer.optics.cell import EDGES
from tracer.path import Centreline, Tracing

# Each stands out from purple or brown dye, and from a pale or a dark background.
COLOURS = {
    "Path": "#39ff14",
    "Its mirror images": "#00d5ff",
    "Bridged, not seen": "#ff2d2d",
    "Branch": "#ffb000",
    "Dye found": "#ffee00",
    "Fitted cell": "#2f6bff",
}

_PANEL_PX = 800  # The height: a line then covers a small part of a thread's width.
_STEP_PX = 6  # Straight steps this short stay within a pixel of the tightest bend.
_WIDEST_PANEL = 1.4  # In heights: a cube seen across its corner.
_COLUMNS = 3
_GUTTER_PX, _TEXT_PX = 16, 22
_SUBPIXEL_BITS = 4


def panels(saved: SavedResult) -> tuple[list[Picture], dict[str, str]]:
    """One picture a camera, cut to the cell, and the colour of each kind of line in them."""
    tracing = saved.tracing
    pictures, drawn = [], set()
    for view, camera in zip(saved.views, tracing.cameras, strict=True):
        picture, place = _enlarged(view)
        lines = [("Fitted cell", edge) for edge in _cell_lines(camera, saved.cell)]
        if not tracing.tortuosity:
            lines += [("Dye found", outline) for outline in _dye_outlines(view)]
        lines += _path_lines(camera, saved.cell, tracing)
        for kind, pixels in lines:
            if runs := _runs(place(pixels)):
                colour = tuple(bytes.fromhex(COLOURS[kind][1:]))
                width = 1 if kind in ("Fitted cell", "Dye found") else 2
                cv2.polylines(picture, runs, False, colour, width, cv2.LINE_AA, _SUBPIXEL_BITS)
                drawn.add(kind)
        pictures.append(picture)
    return pictures, {kind: colour for kind, colour in COLOURS.items() if kind in drawn}


def overlay_png(title: str, names: Sequence[str], pictures: Sequence[Picture], key: dict[str, str]) -> bytes:
    """The contents of `overlay.png`: the panels side by side, under a title and over their key."""
    columns = 2 if len(pictures) == 4 else min(len(pictures), _COLUMNS)
    line_px = _TEXT_PX + _GUTTER_PX
    rows = [range(first, min(first + columns, len(pictures))) for first in range(0, len(pictures), columns)]
    width = max(sum(pictures[index].shape[1] + _GUTTER_PX for index in row) for row in rows)
    step_y = max(picture.shape[0] for picture in pictures) + line_px + _GUTTER_PX
    top = _GUTTER_PX + line_px
    bottom = top + step_y * len(rows)
    sheet = Image.new("RGB", (_GUTTER_PX + width, bottom + line_px), "white")
    pen = ImageDraw.Draw(sheet)

    def write(x: float, y: float, text: str, size_px: int = _TEXT_PX) -> float:
        text = " ".join(text.split())[:200]
        font = ImageFont.truetype(font_file(text), size_px)
        pen.text((x, y + _TEXT_PX), text, INK, font, anchor="ls")
        return x + pen.textlength(text, font)

    write(_GUTTER_PX, _GUTTER_PX, title, _TEXT_PX + 4)
    for number, row in enumerate(rows):
        x, y = _GUTTER_PX, top + number * step_y
        for index in row:
            write(x, y, names[index])
            sheet.paste(Image.fromarray(pictures[index]), (x, y + line_px - 6))
            x += pictures[index].shape[1] + _GUTTER_PX
    left: float = _GUTTER_PX
    for kind, colour in key.items():
        pen.rectangle((left, bottom + 10, left + 36, bottom + 18), colour, INK)
        left = write(left + 46, bottom, kind) + 2 * _GUTTER_PX
    stream = io.BytesIO()
    sheet.save(stream, "PNG", compress_level=2)
    return stream.getvalue()


def _enlarged(view: SavedView) -> tuple[Picture, Callable[[Floats], Floats]]:
    """The view's region at the panel's size, and the function that takes the picture's pixels there."""
    region = view.region
    part = view.picture[region.top :, region.left :][: region.height, : region.width]
    size = np.array(part.shape[1::-1])
    zoom = _PANEL_PX / max(size[1], size[0] / _WIDEST_PANEL)
    wanted = np.maximum(np.round(size * zoom), 1).astype(int)
    method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    picture = np.asarray(cv2.resize(part, wanted.tolist(), interpolation=method), np.uint8)
    return picture, partial(_moved, corner=np.array([region.left, region.top]), scale=wanted / size)


def _moved(pixels: Floats, corner: Floats, scale: Floats) -> Floats:
    return (pixels - corner + 0.5) * scale - 0.5


def _runs(pixels: Floats) -> list[np.ndarray]:
    """The stretches of (N, 2) pixels between NaNs, in OpenCV's fixed point."""
    known = (np.abs(pixels) < 100 * _PANEL_PX).all(axis=1)
    edges = np.flatnonzero(np.diff(np.r_[False, known, False])).reshape(-1, 2)
    return [np.round(pixels[a:b] * 2**_SUBPIXEL_BITS).astype(np.int32) for a, b in edges if b - a > 1]


def _cell_lines(camera: Camera, cell: Cell) -> list[Floats]:
    """The outer edges that the camera sees through air alone. A lens may bend them."""
    faces, corners = set(cell.faces_towards(camera.position_mm)), cell.corners_mm
    seen = [(a, b) for a, b in EDGES if faces & set(a.split("_")) & set(b.split("_"))]
    return [camera.project(np.linspace(corners[a], corners[b], 20)) for a, b in seen]


def _dye_outlines(view: SavedView) -> list[Floats]:
    # One pixel out, so that the line does not hide the dye.
    grown = cv2.dilate(view.mask.astype(np.uint8), np.ones((3, 3), np.uint8))
    contours, _ = cv2.findContours(grown, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    return [view.region.to_picture(np.vstack([c, c[:1]]).reshape(-1, 2)) for c in contours]


def _path_lines(camera: Camera, cell: Cell, tracing: Tracing) -> list[tuple[str, Floats]]:
    """Every image of the branches and the path, with what kind of line each is."""
    if not (path := tracing.path):
        return []
    curves = [branch.line for branch in tracing.branches] + [path]
    chosen = [_sparse(curve, _STEP_PX * max(cell.inner_mm) / _PANEL_PX) for curve in curves]
    points = np.concatenate([curve.points_mm[indices] for curve, indices in zip(curves, chosen, strict=True)])
    # A fitted path may stray a hair beyond the liquid, where it has no image.
    points = np.clip(points, *(cell.inner_box_mm + np.array([[1e-3], [-1e-3]])))
    # A path that was traced wholly by hand is all unseen, and says so elsewhere.
    bridged = np.convolve(~path.seen[chosen[-1]] & path.seen.any(), [1, 1, 1])[1:-1] > 0
    lines = []
    for image in project(camera, cell, points):
        *branches, pixels = np.split(image.pixels, np.cumsum([len(indices) for indices in chosen])[:-1])
        lines += [("Branch", branch) for branch in branches]
        lines.append(("Its mirror images" if image.mirrors else "Path", pixels))
        lines.append(("Bridged, not seen", np.where(bridged[:, None], pixels, np.nan)))
    return lines


def _sparse(curve: Centreline, step_mm: float) -> Ints:
    """The indices of points about a step apart, with both ends."""
    firsts = np.unique(curve.along_mm // step_mm, return_index=True)[1]
    return np.union1d(firsts, [len(curve.points_mm) - 1])
