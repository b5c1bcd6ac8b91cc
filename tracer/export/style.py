"""One look for every figure. Nothing here uses pyplot, so figures can be drawn in any thread."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, MUTED, RULE = "#1f2430", "#6b7280", "#e2e4e9"
PURPLE, ORANGE, TEAL = "#7b2d8e", "#d97706", "#0f8b8d"
PRINT_DPI = 300

# Windows, macOS and Linux, in that order.
_CHINESE_FONTS = (
    *("Microsoft YaHei", "SimHei", "Microsoft JhengHei", "SimSun"),
    *("PingFang SC", "Hiragino Sans GB", "Heiti SC", "Arial Unicode MS"),
    *("Noto Sans CJK SC", "Noto Sans SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Micro Hei"),
    *("WenQuanYi Zen Hei", "Droid Sans Fallback", "Noto Serif CJK SC", "Noto Serif CJK JP"),
)

_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "text.color": INK,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    # Text stays text, for editors and for readers whose fonts are not ours.
    "svg.fonttype": "none",
    "svg.hashsalt": "tracer",
    "pdf.fonttype": 42,
}

# Matplotlib's settings and its font cache are shared by all threads.
_LOCK = threading.RLock()


@contextmanager
def figure_style() -> Iterator[None]:
    """Make, draw and save figures inside this. Pass users' text through `literal`."""
    import matplotlib as mpl
    from cycler import cycler

    colours = cycler(color=[PURPLE, TEAL, ORANGE, "#2563eb", "#be123c", "#4d7c0f", MUTED, INK])
    with _LOCK, mpl.rc_context(), warnings.catch_warnings():
        # A machine without a font for some name shows boxes in PNG files, but the text survives in SVG.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE | {"font.family": _fonts(), "axes.prop_cycle": colours})
        yield


def literal(text: str) -> str:
    """A user's text in a form that matplotlib shows as typed, and never reads as a formula."""
    return "".join(char if char.isprintable() else " " for char in text).replace("$", r"\$")


def figure_bytes(figure: "Figure", suffix: str, dpi: float = PRINT_DPI) -> bytes:
    """A figure as the contents of an "svg", "pdf" or "png" file, with no date in it."""
    options: dict[str, dict[str, Any]] = {
        "svg": {"metadata": dict.fromkeys(["Date", "Creator", "Format", "Type"])},
        "pdf": {"metadata": {"CreationDate": None}},
        "png": {"pil_kwargs": {"compress_level": 2}},
    }
    stream = io.BytesIO()
    figure.savefig(stream, format=suffix, dpi=dpi, **options[suffix])
    return stream.getvalue()


def font_file(text: str) -> str:
    """The file of a font in which to write some text without matplotlib."""
    from matplotlib.font_manager import FontProperties, findfont

    chinese = any(char >= "\u2e80" for char in text)
    with _LOCK:
        return findfont(FontProperties(family=_fonts()[-2 if chinese else 0 :]))


@cache
def _fonts() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *[name for name in _CHINESE_FONTS if name in installed][:1], "sans-serif"]
