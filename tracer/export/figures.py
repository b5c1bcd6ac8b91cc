"""A run's charts, one column of a journal wide."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tracer.arrays import Floats
from tracer.export.cad import cell_edges_mm
from tracer.export.names import FIGURE_FILES
from tracer.export.style import INK, MUTED, ORANGE, PURPLE, TEAL, figure_bytes, figure_style
from tracer.export.summary import bridged_stretches_mm
from tracer.optics import Cell
from tracer.path import Centreline, Interval, Spread, Tracing
from tracer.soil import Conductivity
from tracer.soil.plots import draw_grading, draw_iterations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Fixed margins spare a layout pass, which costs as much as the drawing.
_SIZE_IN, _AXES = (3.5, 2.6), (0.16, 0.17, 0.8, 0.76)
TIME_COLOURS = ("#fdb42f", "#ed7953", "#cc4778", "#9c179e", "#5c01a6", "#0d0887")
"""From the earliest arrival to the latest."""


def figure_files(tracing: Tracing, cell: Cell, conductivity: Conductivity) -> dict[str, bytes]:
    """Each chart that the run has data for, by its name in the result folder."""
    charts: dict[str, Callable[[Axes], None]] = {}
    path = tracing.path
    if tracing.tortuosity and len(tracing.tortuosity_by_scale):
        charts["scale"] = partial(_scale, tracing=tracing, tau=tracing.tortuosity)
    if path and np.isfinite(path.arrival_s).sum() > 1:
        charts["front"] = partial(_front, path=path, height_mm=tracing.height_mm)
    if path and np.isfinite(path.speed_mm_s).sum() > 1:
        charts["speed"] = partial(_speed, path=path)
    if tracing.spread and np.isfinite(tracing.spread.reach_mm).any():
        charts["spread"] = partial(_spread, spread=tracing.spread, height_mm=tracing.height_mm)
    if conductivity.grading:
        charts["grading"] = partial(
            draw_grading, grading=conductivity.grading, description=conductivity.description
        )
    if conductivity.kozeny_carman:
        charts["iterations"] = partial(draw_iterations, solution=conductivity.kozeny_carman)
    if not charts and not tracing.tortuosity:
        return {}

    from matplotlib.figure import Figure

    with figure_style():
        figures = {name: Figure(_SIZE_IN) for name in charts}
        for name, draw in charts.items():
            draw(figures[name].add_axes(_AXES))
        if path and tracing.tortuosity:
            figures["path"] = Figure((_SIZE_IN[0], _SIZE_IN[0]))
            _path(figures["path"], path, tracing, cell)
        files = {FIGURE_FILES[name]: figure for name, figure in figures.items()}
        return {file: figure_bytes(figure, file.rpartition(".")[2]) for file, figure in files.items()}


def shading(path: Centreline) -> tuple[Floats, bool]:
    """(N,) values by which to colour a path, and whether they are times. Photos have only distances."""
    known = np.isfinite(path.arrival_s)
    if known.sum() < 2:
        return path.along_mm, False
    return np.interp(path.along_mm, path.along_mm[known], path.arrival_s[known]), True


def _scale(ax: "Axes", tracing: Tracing, tau: Interval) -> None:
    ax.axhspan(tau.low, tau.high, color=PURPLE, alpha=0.12, linewidth=0, label="95% interval")
    ax.plot(*tracing.tortuosity_by_scale.T, "o-")
    if tracing.scale_mm:
        ax.axvline(tracing.scale_mm, color=MUTED, linewidth=0.8, linestyle="--", label="Resolved scale")
    ax.set(xscale="log", xlabel="Ruler's length (mm)", ylabel="Tortuosity τ")
    low, high = ax.get_xlim()
    ticks = [tick for tick in np.outer(10.0 ** np.arange(-2, 4), [1, 2, 5]).flat if low <= tick <= high]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(axis="y")
    ax.legend(loc="lower left", frameon=True, edgecolor="none", framealpha=0.9)


def _front(ax: "Axes", path: Centreline, height_mm: float) -> None:
    ax.plot(path.arrival_s, path.along_mm, label="Along the path")
    ax.plot(path.arrival_s, height_mm - path.points_mm[:, 2], label="Depth")
    ax.set(xlabel="Time on the first camera's clock (s)", ylabel="Front's advance (mm)", ylim=(0, None))
    ax.grid(axis="y")
    ax.legend(loc="upper left")


def _speed(ax: "Axes", path: Centreline) -> None:
    ax.plot(path.along_mm, path.speed_mm_s)
    for index, stretch in enumerate(stretches := bridged_stretches_mm(path)):
        ax.axvspan(*stretch, color=ORANGE, alpha=0.18, linewidth=0, label=None if index else "Bridged")
    ax.set(xlabel="Distance along the path (mm)", ylabel="Front's speed (mm/s)", xlim=(0, path.length_mm))
    ax.set_ylim(0, 1.25 * path.speed_mm_s[np.isfinite(path.speed_mm_s)].max(initial=1e-3))
    ax.grid(axis="y")
    if stretches:
        ax.legend(loc="upper right")


def _spread(ax: "Axes", spread: Spread, height_mm: float) -> None:
    ax.plot(spread.reach_mm, spread.depth_mm, label="Reach from the inlet")
    ax.plot(spread.width_mm, spread.depth_mm, color=TEAL, label="Plume's width")
    ax.set(xlabel="Distance (mm)", ylabel="Depth (mm)", xlim=(0, None), ylim=(height_mm, 0))
    ax.grid(axis="x")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2, borderaxespad=0, columnspacing=1)


def _path(figure: "Figure", path: Centreline, tracing: Tracing, cell: Cell) -> None:
    from matplotlib.colors import LinearSegmentedColormap
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    ax: Any = figure.add_axes(
        (0.04, 0.16, 0.86, 0.84), projection="3d", proj_type="ortho", computed_zorder=False
    )
    low, high = cell.inner_box_mm
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(0, high[2]))
    ax.set_box_aspect(cell.inner_mm, zoom=0.92)
    ax.view_init(20, -58)
    ax.grid(False)
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), "xyz", strict=True):
        axis.pane.set_visible(False)
        axis.get_major_locator().set_params(
            nbins=5, steps=[1, 2, 5, 10], prune=None if name == "z" else "both"
        )
        axis.set_label_text(f"{name} (mm)")
        axis.labelpad = -4
    ax.tick_params(pad=-2, labelsize=7)
    ax.add_collection3d(Line3DCollection(cell_edges_mm(cell), colors=MUTED, linewidths=0.5))
    ax.plot(*path.points_mm.T[:2], 0, color="0.8", linewidth=1)
    for branch in tracing.branches:
        ax.plot(*branch.line.points_mm.T, color=TEAL, linewidth=1)
    ax.plot(*path.points_mm.T, color=INK, linewidth=0.7, linestyle=":")

    values, timed = shading(path)
    seen = path.seen[:-1] & path.seen[1:] if path.seen.any() else np.ones(len(values) - 1, bool)
    segments = np.stack([path.points_mm[:-1], path.points_mm[1:]], axis=1)[seen]
    colours = LinearSegmentedColormap.from_list("time", TIME_COLOURS)
    line = Line3DCollection(
        segments, array=values[:-1][seen], cmap=colours, linewidths=2, capstyle="round", zorder=3
    )
    line.set_clim(values.min(), values.max())
    ax.add_collection3d(line, autolim=False)
    label = "Arrival time (s)" if timed else "Distance along the path (mm)"
    bar = figure.colorbar(
        line, figure.add_axes((0.25, 0.115, 0.5, 0.02)), orientation="horizontal", label=label
    )
    bar.ax.tick_params(labelsize=7)
