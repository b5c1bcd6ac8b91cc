"""τ of tracings made elsewhere: in Rhino, in CAD or as a table of points."""

from tracer.measure.comparison import Comparison, compare_curves
from tracer.measure.joining import Curve
from tracer.measure.measurement import Measurement, SeveralCurves, measure_curve

__all__ = ["Comparison", "Curve", "Measurement", "SeveralCurves", "compare_curves", "measure_curve"]
