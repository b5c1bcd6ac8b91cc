"""The campaign's `report.html`: one page that needs nothing else."""

import base64
import math
from collections.abc import Mapping
from pathlib import PurePosixPath

from tracer._version import __version__
from tracer.campaign.comparison import QUANTITIES, Comparison, SoilSummary
from tracer.campaign.figures import FIGURES, LABELS


def report_html(comparison: Comparison, figures: Mapping[str, bytes]) -> bytes:
    """The page, given the files of its figures."""
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    # The style sheet is that of a single run's report.
    loader = ChoiceLoader([PackageLoader("tracer.campaign", "page"), PackageLoader("tracer.export", "page")])
    template = Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(
        "campaign.html"
    )
    charts = {
        PurePosixPath(name).stem: f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
        for name, content in figures.items()
        if name.endswith(".svg")
    }
    page = template.render(
        campaign=comparison,
        quantities=[
            quantity for quantity in QUANTITIES if any(soil.statistic(quantity) for soil in comparison.soils)
        ],
        labels=LABELS,
        titles={name: LABELS[quantity] for name, quantity in FIGURES.items()},
        charts=charts,
        mean_and_spread=mean_and_spread,
        version=__version__,
    )
    return page.encode(errors="replace")


def mean_and_spread(soil: SoilSummary, quantity: str) -> str:
    """A soil's mean ± standard deviation, for reading. Conductivities are in cm/s, as in the paper."""
    if not (statistic := soil.statistic(quantity)):
        return "–"
    scale, decimals = 1, 3 if quantity == "tortuosity" else 1
    if quantity.endswith("_m_s"):
        scale, decimals = 100, max(0, 2 - math.floor(math.log10(100 * statistic.mean)))
    # Repeats with one grading and porosity give one Kovacs K, and ± 0 would pass for precision.
    return " ± ".join(f"{scale * value:.{decimals}f}" for value in (statistic.mean, statistic.sd) if value)
