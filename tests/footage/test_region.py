"""Working pictures and the full picture's pixels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracer.footage import Region

places, sizes = st.integers(0, 40), st.integers(6, 60)


@given(places, places, sizes, sizes, st.integers(1, 6))
def test_a_working_pixel_is_the_mean_of_the_pixels_round_its_centre(left, top, width, height, step):
    region = Region(left, top, width, height, step)
    rows, columns = np.indices((100, 100))
    ramps = np.dstack([2 * columns, 2 * rows, rows]).astype(np.uint8)
    np.testing.assert_allclose(region.crop(ramps)[..., :2] / 2, region.pixels())
    np.testing.assert_allclose(
        region.from_picture(region.pixels()), np.dstack(np.indices(region.shape)[::-1]), atol=1e-9
    )


@given(st.floats(-50, 1000), st.floats(-50, 1000), st.floats(400, 3000), st.floats(400, 3000))
def test_a_region_holds_its_outline_at_a_workable_size(left, top, width, height):
    outline = np.array([[left, top], [left + width, top + height]])
    region = Region.around(outline, (4200, 4200))
    region.check_inside((4200, 4200))
    corners = region.from_picture(outline.clip(min=0))
    assert (corners >= -0.5).all() and (corners <= np.array(region.shape[::-1]) - 0.5).all()
    assert 220 <= min(region.shape) <= 450


def test_regions_outside_the_picture_are_refused():
    with pytest.raises(ValueError, match="outside the picture"):
        Region.around([[700, 10], [900, 200]], (640, 480))
    with pytest.raises(ValueError, match="outside the picture"):
        Region(50, 0, 60, 60).crop(np.zeros((100, 100, 3), np.uint8))
