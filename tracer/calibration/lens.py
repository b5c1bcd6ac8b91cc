"""A lens measured apart from the rig."""

from dataclasses import dataclass, replace

import numpy as np

from tracer.errors import InputError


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

    def resized(self, image_px: tuple[int, int], name: str) -> "Lens":
        """This lens for the same view at another resolution. `name` is for messages."""
        across, down = np.divide(image_px, self.image_px).tolist()
        if abs(across / down - 1) > 0.002:
            raise InputError(
                f"{name} was measured on pictures of {self.image_px[0]} × {self.image_px[1]} pixels, but "
                f"this camera's are {image_px[0]} × {image_px[1]}. Film the board in the same mode and the "
                "same way up as the test."
            )
        u0, v0 = ((at + 0.5) * across - 0.5 for at in self.principal_point_px)
        sigmas = (*self.sigmas[:2], self.sigmas[2] * across, self.sigmas[3] * across)
        return replace(
            self,
            image_px=image_px,
            focal_px=self.focal_px * across,
            principal_point_px=(u0, v0),
            sigmas=sigmas,
        )
