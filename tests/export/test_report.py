"""The report in a real browser."""

import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from made_up_result import good_result
from PIL import Image

from tracer.export import write_result

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=QUIET, timeout=120_000)
        yield browser
        browser.close()


@contextmanager
def opened(browser, folder):
    """The report's page. It must log nothing, ask for nothing, and show every picture."""
    page, trouble = browser.new_page(viewport={"width": 1100, "height": 1200}), []
    address = (folder / "report.html").as_uri()
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda message: trouble.append(message))
    page.on(
        "request", lambda request: request.url.startswith(("data:", address)) or trouble.append(request.url)
    )
    page.goto(address)
    yield page
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert trouble == []
    page.close()


def path_pixels(page):
    """Where the 3D view is strongly coloured, which only the path and its branches are."""
    page.evaluate("new Promise(requestAnimationFrame)")
    with Image.open(io.BytesIO(page.locator("canvas").screenshot())) as picture:
        return np.ptp(np.array(picture.convert("RGB")), axis=-1) > 110


def test_the_report_leads_with_the_result_and_keeps_users_text(browser, result, written):
    assert (written / "report.html").stat().st_size < 10**7
    with opened(browser, written) as page:
        assert page.inner_text("h1") == result.experiment.name
        text = page.inner_text("main")
    order = [
        *("τ = 1.510", "1.490 to 1.540", "Kozeny–Carman", "A <b>hand</b> passed.", "simulated footage only"),
        *("The path in 3D", "相机2.mp4", "τ against scale", "The front's advance", "Spread.", "Grading."),
        *("The Kozeny–Carman solver", "Residual", "Methods", "A tube round", "cell.inner_mm"),
    ]
    places = [text.index(words) for words in order]
    assert places == sorted(places)
    assert "None" not in text and "nan" not in text.split()


def test_the_3d_view_draws_and_turns(browser, written):
    with opened(browser, written) as page:
        first = path_pixels(page)
        box = page.locator("canvas").bounding_box()
        page.mouse.move(box["x"] + 100, box["y"] + 200)
        page.mouse.down()
        page.mouse.move(box["x"] + 300, box["y"] + 200, steps=3)
        page.mouse.up()
        turned = path_pixels(page)
        page.get_by_role("button", name="Front").click()
        rows, columns = np.nonzero(path_pixels(page))
    assert first.sum() > 500 and turned.sum() > 500
    assert (first & turned).sum() < first.sum() / 2
    # From the front the helix is 24 mm wide and 100 mm high, with a branch that reaches 8.5 mm further.
    assert 0.24 < np.ptp(columns) / np.ptp(rows) < 0.35


def test_a_refused_run_says_why_and_what_to_try(browser, refused):
    with opened(browser, refused) as page:
        text = page.inner_text("main")
        assert page.locator(".views img").count() == 2
    assert "What to try" in text
    assert "stops 50 mm above" in text
    assert "τ =" not in text and "None" not in text


def test_lumpy_dye_has_its_own_methods_and_causes(tmp_path):
    write_result(good_result(tmp_path, lumpy=True, uncertainty={"pores": 0.02, "route": 0.03}), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "from pore to pore, in their order of filling" in page and "A tube round" not in page
    assert page.index("Other possible ways") < page.index("Bends as small as a pore")
