"""What a result folder holds."""

SUMMARY, SUMMARY_FORMAT = "result.json", 1
DATA, DATA_FORMAT = "result.npz", 1
FIGURES = "figures"

FIGURE_FILES = {
    # A line that changes colour shows seams as vector graphics.
    "path": f"{FIGURES}/path.png",
    **{
        name: f"{FIGURES}/{name}.svg"
        for name in ("scale", "front", "speed", "spread", "grading", "iterations")
    },
}

OUTPUTS = (
    SUMMARY,
    DATA,
    "report.html",
    "overlay.png",
    "path.csv",
    "path.3dm",
    "path.dxf",
    "plume.stl",
    *FIGURE_FILES.values(),
)
"""Every file that a run may write."""
