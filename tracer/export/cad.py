"""The path, its branches and the cell for Rhino and CAD, in millimetres.

The curves are the very polylines that were measured, so any program finds the same length.
"""

import base64
import io
from itertools import combinations, product
from typing import Any

import numpy as np

from tracer.arrays import Floats
from tracer.measure.drawing import OWN_FORMAT, OWN_LAYER, OWN_MARK
from tracer.optics import Cell
from tracer.path import Tracing

_COLOURS = {OWN_LAYER: (123, 45, 142), "branches": (217, 119, 6), "cell": (128, 128, 128)}
# Rhino opens older files but never newer ones, and laboratories keep old licences.
_RHINO_VERSION = 5


def cell_edges_mm(cell: Cell) -> Floats:
    """(edges, 2, 3) lines round the inside of the cell, and round the soil's top if that is lower."""
    corners = np.array(list(product(*cell.inner_box_mm.T)))
    edges = np.array([pair for pair in combinations(corners, 2) if (pair[0] != pair[1]).sum() == 1])
    if cell.height_mm < cell.inner_mm[2]:
        floor = edges[(edges[..., 2] == 0).all(axis=1)]
        edges = np.concatenate([edges, floor + np.array([0, 0, cell.height_mm])])
    return edges


def rhino_model(tracing: Tracing, cell: Cell) -> bytes:
    """The contents of `path.3dm`."""
    import rhino3dm as module

    rhino3dm: Any = module  # Its type stubs lack much of what it has.
    model = rhino3dm.File3dm()
    model.ApplicationName = "tracer"
    model.Settings.ModelUnitSystem = rhino3dm.UnitSystem.Millimeters
    model.Strings[OWN_MARK] = str(OWN_FORMAT)
    layers = {name: model.Layers.AddLayer(name, (*colour, 255)) for name, colour in _COLOURS.items()}
    for layer, name, points in _curves(tracing, cell):
        attributes = rhino3dm.ObjectAttributes()
        attributes.LayerIndex, attributes.Name = layers[layer], name
        vertices = [rhino3dm.Point3d(*point) for point in points.tolist()]
        model.Objects.AddCurve(rhino3dm.PolylineCurve(vertices), attributes)
    options = rhino3dm.File3dmWriteOptions()
    options.Version = _RHINO_VERSION
    return base64.b64decode(model.Encode(options))


def dxf_drawing(tracing: Tracing, cell: Cell) -> bytes:
    """The contents of `path.dxf`."""
    import ezdxf

    document = ezdxf.new("R2010", units=ezdxf.units.MM)
    document.header.custom_vars.append(OWN_MARK, str(OWN_FORMAT))
    for layer, colour in _COLOURS.items():
        document.layers.add(layer, true_color=ezdxf.rgb2int(colour))
    space = document.modelspace()
    for layer, _, points in _curves(tracing, cell):
        if layer == "cell":
            space.add_line(points[0].tolist(), points[1].tolist(), dxfattribs={"layer": layer})
        else:
            space.add_polyline3d(points.tolist(), dxfattribs={"layer": layer})
    document.set_modelspace_vport(1.5 * max(cell.inner_mm))
    stream = io.StringIO()
    document.write(stream)
    return stream.getvalue().encode()


def _curves(tracing: Tracing, cell: Cell) -> list[tuple[str, str, Floats]]:
    """The layer, name and points of each curve."""
    curves = [(OWN_LAYER, "path", tracing.path.points_mm)] if tracing.path else []
    curves += [("branches", f"branch {n}", b.line.points_mm) for n, b in enumerate(tracing.branches, 1)]
    curves += [("cell", "", edge) for edge in cell_edges_mm(cell)]
    # Rhino calls a polyline with a repeated point invalid.
    curves = [(layer, name, p[np.r_[True, np.diff(p, axis=0).any(axis=1)]]) for layer, name, p in curves]
    return [curve for curve in curves if len(curve[2]) > 1]
