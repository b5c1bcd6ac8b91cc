"""Videos and photos as upright, timed sRGB frames."""

from tracer.footage.base import MAX_PIXELS, Footage, Frame
from tracer.footage.photos import PHOTO_SUFFIXES, open_photos, read_photo
from tracer.footage.region import Region
from tracer.footage.video import VIDEO_SUFFIXES, open_video

__all__ = [
    "MAX_PIXELS",
    "PHOTO_SUFFIXES",
    "VIDEO_SUFFIXES",
    "Footage",
    "Frame",
    "Region",
    "open_photos",
    "open_video",
    "read_photo",
]
