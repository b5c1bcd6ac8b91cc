"""A lens measured apart from the rig."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Lens:
    """A camera's inner geometry at one zoom and picture size.

    Attributes:
        distortion: OpenCV's (k1, k2, p1, p2, k3).
        sigmas: Standard errors of the logarithm of the focal length, of k1 and of the principal point.
        rms_px: How well the boards fitted.
    """

    image_px: tuple[int, int]
    focal_px: float
    principal_point_px: tuple[float, float]
    distortion: tuple[float, float, float, float, float]
    sigmas: tuple[float, float, float, float]
    rms_px: float = 0.0
