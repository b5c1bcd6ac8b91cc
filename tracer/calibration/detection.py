"""Find the cell in a picture, with no corners given.

Each quadrilateral of straight lines is tried as a face of the cell. That fixes a camera, which predicts the
cell's other edges, and the picture bears them out or does not.
"""

from dataclasses import dataclass, replace
from itertools import islice

import cv2
import numpy as np

from tracer.arrays import Floats
from tracer.calibration.adjustment import USUAL_FOCAL, Hints
from tracer.calibration.corners import size_px, visible_corners
from tracer.calibration.edges import EdgeFit, fit_edges, visible_edges
from tracer.calibration.lines import Edgels, find_edgels, find_faces
from tracer.calibration.symmetry import like_turns
from tracer.errors import InputError
from tracer.optics import Camera, Cell, trace_rays

_WORKING_LENGTH_PX = 1300
_MOST_FACES, _SWEPT_FACES, _MOST_GUESSES, _MOST_REFINED = 1500, 5, 350, 6
# Focal lengths to try, as multiples of the picture's length.
_FOCALS = np.geomspace(0.4, 12, 80)
# How far out of shape a true face comes, from the lens's distortion and the lines' own errors.
_SKEW_SIGMA = 0.006
_LOWEST_DEG, _HIGHEST_DEG = -20.0, 55.0
_SAMPLES, _SCANS = 40, 16
# A box is believed when this share of its edges is seen, and this share of each long one.
_LEAST_SEEN, _LEAST_SEEN_OF_EACH = 0.75, 0.4
# The edges of a real box stop at its corners. Those of a chance figure run on.
_MOST_OVERRUN = 0.3
# Boxes whose outlines differ by more than this share of their size are different answers.
_SAME_BOX = 0.008
# A different answer that scores this share of the best leaves the matter open.
_RIVAL_SCORE = 0.93
# Where the best box is itself patchy, a much weaker one does so, unless it is nearly the same.
_PATCHY_RIVAL_SCORE, _NEARLY_SAME_BOX = 0.72, 0.02
# A true box shows over half of its seams, and chance about a fifth. A patchy box needs their word.
_LEAST_SEAMS, _RIVAL_SEAMS = 0.42, 0.7

PLAINLY_SEEN = 0.93
"""A box with this share of its edges in the picture is beyond doubt."""


class CellNotFound(InputError):
    """The cell could not be found in a picture with confidence, so its corners must be given."""


@dataclass(frozen=True, eq=False)
class _Box:
    """A camera's idea of the cell, and what the picture says of it.

    Attributes:
        seen: The share of its edges that the picture shows. `least_seen` is that of the worst long edge.
        overrun: The share of its long edges that run on past the corners.
        seams: See `_seams_seen`.
    """

    camera: Camera
    outline: Floats
    score: float
    seen: float
    least_seen: float
    overrun: float
    seams: float = 0.0

    @property
    def convincing(self) -> bool:
        return (
            self.seen >= _LEAST_SEEN
            and self.least_seen >= _LEAST_SEEN_OF_EACH
            and self.overrun <= _MOST_OVERRUN
            and (self.seen >= PLAINLY_SEEN or self.seams >= _LEAST_SEAMS)
        )

    def reach_beyond(self, other: "_Box") -> float:
        """How far this box sticks out of another's outline, as a share of the other's size."""
        depths = [cv2.pointPolygonTest(other.outline, corner.tolist(), True) for corner in self.outline]
        return -min(depths) / float(np.ptp(other.outline, axis=0).mean())

    def matches(self, other: "_Box", within: float = _SAME_BOX) -> bool:
        return max(self.reach_beyond(other), other.reach_beyond(self)) < within


def find_cell(cell: Cell, image: Floats, hints: Hints) -> EdgeFit:
    """The camera whose view of the cell's edges a picture shows, up to the cell's symmetry.

    Args:
        image: The `shades` of a picture in which the cell stands roughly upright.

    Raises:
        CellNotFound: If no box is convincing, or if two are.
    """
    shrink = max(1.0, max(image.shape) / _WORKING_LENGTH_PX)
    small = cv2.resize(image, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
    edgels = find_edgels(np.asarray(small, np.float32))
    faces = (find_faces(edgels, _MOST_FACES) + 0.5) * shrink - 0.5
    guesses = [_judge(cell, camera, edgels, shrink, 3.5) for camera in _guesses(cell, faces, hints)]

    tried: list[_Box] = []
    found: list[tuple[_Box, EdgeFit]] = []
    for guess in sorted(guesses, key=lambda box: -box.score):
        if len(tried) == _MOST_REFINED or guess.seen < 0.6 or any(guess.matches(box) for box in tried):
            continue
        tried.append(guess)
        if fit := _refine(cell, image, guess.camera, hints, shrink):
            box = _judge(cell, fit.solution.camera, edgels, shrink, 2.5)
            found.append((replace(box, seams=_seams_seen(cell, box, edgels, shrink)), fit))
    return _choose(found, edgels, shrink, hints)


def _guesses(cell: Cell, faces: Floats, hints: Hints) -> list[Camera]:
    """Cameras that would see the front or the right face as one of the quadrilaterals."""
    corners = cell.corners_mm
    walls = [("front_left", "front_right"), ("front_right", "back_right")]
    focals_px = np.array([hints.lens.focal_px]) if hints.lens else max(hints.image_px) * _FOCALS
    ranked = []
    for left, right in walls[:1] if 1 in like_turns(cell) else walls:
        names = f"top_{left}", f"top_{right}", f"bottom_{right}", f"bottom_{left}"
        wall = np.array([corners[name] for name in names])
        costs = _shape_costs(wall, faces, focals_px, hints)
        ranked += [(rank, wall, costs[rank]) for rank in np.flatnonzero(costs.min(axis=1) < 5**2)]
    ranked.sort(key=lambda guess: guess[0])
    # One face fixes the focal length only roughly, and a narrow second face shows up only at the right one.
    cameras = (
        _pose(wall, faces[rank], float(focal_px), hints)
        for order, (rank, wall, costs) in enumerate(ranked)
        for focal_px in focals_px[costs <= costs.min() + (3 if order < _SWEPT_FACES else 0)]
    )
    likely = (camera for camera in cameras if camera and _on_stated_side(cell, camera, hints))
    return list(islice(likely, _MOST_GUESSES))


def _on_stated_side(cell: Cell, camera: Camera, hints: Hints) -> bool:
    """Whether a camera agrees with its azimuth on which of an oblong cell's walls are the long ones."""
    if hints.azimuth_deg is None or 1 in like_turns(cell):
        return True
    return abs((camera.azimuth_deg - hints.azimuth_deg + 90) % 180 - 90) < 45


def _shape_costs(wall: Floats, faces: Floats, focals: Floats, hints: Hints) -> Floats:
    """(faces, focals): how unlike a wall each quadrilateral is at each focal length, as a chi-square."""
    half_mm = np.linalg.norm(wall[[1, 3]] - wall[0], axis=1) / 2
    flat = (half_mm * [[-1, -1], [1, -1], [1, 1], [-1, 1]]).astype(np.float32)
    centred = (faces - np.subtract(hints.image_px, 1) / 2).astype(np.float32)
    maps = np.reshape([cv2.getPerspectiveTransform(flat, face) for face in centred], (-1, 3, 3))
    # At the right focal length the wall's two axes come out square to each other, and equally long.
    axes = maps[:, None, :, :2] / np.column_stack([focals, focals, np.ones_like(focals)])[..., None]
    gram = axes.swapaxes(-1, -2) @ axes
    trace = gram[..., 0, 0] + gram[..., 1, 1]
    skew = np.hypot(gram[..., 0, 0] - gram[..., 1, 1], 2 * gram[..., 0, 1]) / trace
    if hints.distance_mm:
        face_mm = max(hints.distance_mm - 0.9 * half_mm[0], half_mm[0])
        doubt = np.log(np.sqrt(2 / trace) / face_mm) / 0.08
    else:
        doubt = np.log(focals / (USUAL_FOCAL * max(hints.image_px))) / 0.6
    return (skew / _SKEW_SIGMA) ** 2 + doubt**2


def _pose(wall: Floats, face: Floats, focal_px: float, hints: Hints) -> Camera | None:
    """The camera that sees a wall's corners at a quadrilateral's, if it stands in a likely place."""
    u0, v0 = hints.lens.principal_point_px if hints.lens else (np.subtract(hints.image_px, 1) / 2).tolist()
    distortion = hints.lens.distortion if hints.lens else (0.0, 0.0, 0.0, 0.0, 0.0)
    matrix = np.array([[focal_px, 0, u0], [0, focal_px, v0], [0, 0, 1]])
    found, turn, shift = cv2.solvePnP(wall, face, matrix, np.array(distortion), flags=cv2.SOLVEPNP_SQPNP)
    if not found:
        return None
    rotation = cv2.Rodrigues(turn)[0].astype(float)
    camera = Camera(rotation, -rotation.T @ shift.ravel(), focal_px, (u0, v0), hints.image_px, distortion)
    elevation_deg = np.degrees(np.arctan2(camera.position_mm[2] - wall[:, 2].mean(), camera.distance_mm))
    clear = camera.distance_mm > 2 * np.hypot(*wall[0, :2])
    return camera if clear and _LOWEST_DEG < elevation_deg < _HIGHEST_DEG else None


def _refine(cell: Cell, image: Floats, camera: Camera, hints: Hints, shrink: float) -> EdgeFit | None:
    """Fit a guess to the edges, again if that moved it far: a narrow face is predicted only roughly."""
    fit = fit_edges(cell, image, camera, hints, 4 * shrink)
    if fit and fit.support < 0.95:
        size = size_px(visible_corners(cell, fit.solution.camera))
        again = fit_edges(cell, image, fit.solution.camera, hints, 0.015 * size)
        fit = again if again and again.support > fit.support else fit
    return fit if fit and np.abs(hints.doubts(fit.solution.camera)).max() < 4 else None


def _judge(cell: Cell, camera: Camera, edgels: Edgels, shrink: float, within_px: float) -> _Box:
    edges = visible_edges(cell, camera.position_mm)
    overshoots = np.array([-0.045, -0.035, -0.025, 1.025, 1.035, 1.045])
    along = np.append(np.linspace(0.03, 0.97, _SAMPLES), overshoots)[:, None]
    pixels = (camera.project(edges[:, :1] * (1 - along) + edges[:, 1:] * along) + 0.5) / shrink - 0.5
    spans = pixels[:, _SAMPLES - 1] - pixels[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    shown = edgels.show(pixels, spans[:, None], within_px)
    seen, overrun = shown[:, :_SAMPLES].mean(axis=1), shown[:, _SAMPLES:].mean(axis=1)
    long = lengths > lengths.max() / 3
    # An edge that lies on another, as those of a face seen edge-on do, is no further evidence.
    middles = pixels[:, _SAMPLES // 2]
    weights = lengths / (np.linalg.norm(middles[:, None] - middles, axis=-1) < 2 * within_px).sum(axis=1)
    corners = camera.project(edges.reshape(-1, 3)).astype(np.float32)
    outline = np.asarray(cv2.convexHull(corners), np.float32).reshape(-1, 2)
    score = weights @ (3 * seen - 2) - 0.5 * weights[long] @ overrun[long]
    return _Box(
        camera, outline, score, np.average(seen, weights=weights), seen[long].min(), overrun[long].mean()
    )


def _seams_seen(cell: Cell, box: _Box, edgels: Edgels, shrink: float) -> float:
    """The share that the picture shows of the seams where rays change their way through the walls.

    Refraction draws these inside a real cell. They are a check that owes nothing to the box's own edges.
    """
    low, high = box.outline.min(axis=0), box.outline.max(axis=0)
    shown = []
    for axis in (0, 1):
        scan = np.arange(low[axis], high[axis], shrink)
        rows = np.linspace(low[1 - axis], high[1 - axis], _SCANS + 2)[1:-1]
        pixels = np.roll(np.stack(np.meshgrid(scan, rows), axis=-1), axis, axis=-1)
        route = trace_rays(box.camera, cell, pixels).route.max(axis=1).reshape(_SCANS, -1)
        seams = ((pixels[:, 1:] + pixels[:, :-1]) / 2)[np.diff(route) != 0]
        # Seams on the box's own edges would only repeat what those have said.
        ends = box.camera.project(visible_edges(cell, box.camera.position_mm))
        start, span = ends[:, 0], ends[:, 1] - ends[:, 0]
        along = (((seams[:, None] - start) * span).sum(axis=-1) / (span**2).sum(axis=-1)).clip(0, 1)
        apart = (
            np.linalg.norm(seams[:, None] - start - along[..., None] * span, axis=-1).min(axis=1) > 4 * shrink
        )
        heading = box.camera.rotation[:2, 2] if axis == 0 else box.camera.rotation[1::-1, 2] * (-1, 1)
        shown += edgels.show((seams[apart] + 0.5) / shrink - 0.5, heading, 3.0).tolist()
    return float(np.mean(shown)) if shown else 0.0


def _choose(found: list[tuple[_Box, EdgeFit]], edgels: Edgels, shrink: float, hints: Hints) -> EdgeFit:
    best, fit = max(
        found, key=lambda pair: pair[0].score * (pair[0].seams + pair[1].support + 1), default=(None, None)
    )
    if best is None or fit is None or not best.convincing or fit.support < _LEAST_SEEN:
        raise _unsure(hints, "no box of the cell's proportions stands out in the first frame")
    if any(_rivals(other, best) for other, _ in found):
        raise _unsure(hints, "more than one box in the first frame could be it")
    if _goes_on(best, edgels, shrink):
        raise _unsure(hints, "the best box seems to be only a part of something wider")
    return replace(fit, support=best.seen)


def _rivals(other: _Box, best: _Box) -> bool:
    """Whether a second box could just as well be the cell."""
    if best.seams >= _LEAST_SEAMS and other.seams < _RIVAL_SEAMS * best.seams:
        return False
    if best.seen < PLAINLY_SEEN and other.score > _PATCHY_RIVAL_SCORE * best.score:
        return not other.matches(best, _NEARLY_SAME_BOX)
    if not other.convincing or other.matches(best):
        return False
    clean = other.seen > 0.9 and other.overrun < 0.15
    beyond = other.reach_beyond(best)
    if beyond < _SAME_BOX:
        # The walls and their mirror images draw boxes inside the right one, but always near its outline.
        return clean and beyond < -0.1
    return other.score > _RIVAL_SCORE * best.score or (clean and beyond > 0.5)


def _goes_on(box: _Box, edgels: Edgels, shrink: float) -> bool:
    """Whether lines lead outwards from both ends of one side, as a face that was missed would."""
    outline = (box.outline + 0.5) / shrink - 0.5
    size = np.ptp(outline, axis=0).mean()
    for outwards in (-1, 1):
        ends = [outline[np.argmax(outline @ [outwards, 0.2 * down])] for down in (-1, 1)]
        angles = np.radians(np.arange(-60, 61, 2))
        headings = np.column_stack([outwards * np.cos(angles), np.sin(angles)])[:, None]
        rays = size * np.linspace(0.015, 0.07, 10)[:, None] * headings
        if all(edgels.show(end + rays, headings, 2.0).all(axis=1).any() for end in ends):
            return True
    return False


def _unsure(hints: Hints, reason: str) -> CellNotFound:
    return CellNotFound(
        f"{hints.name}: the cell could not be found with confidence: {reason}. Check the cell's size, "
        "then mark its outer corners with `tracer view`, or type their pixels under [camera.corners]."
    )
