"""What a result folder holds."""

SUMMARY, SUMMARY_FORMAT = "result.json", 1
DATA, DATA_FORMAT = "result.npz", 1
FIGURES = "figures"

FIGURE_NAMES = ("path", "scale", "front", "speed", "spread", "grading", "iterations")
FIGURE_SUFFIXES = ("svg", "png")

OUTPUTS = (
    SUMMARY,
    DATA,
    "report.html",
    "overlay.png",
    "path.csv",
    "path.3dm",
    "path.dxf",
    "plume.stl",
    *(f"{FIGURES}/{name}.{suffix}" for name in FIGURE_NAMES for suffix in FIGURE_SUFFIXES),
)
"""Every file that a run may write."""
