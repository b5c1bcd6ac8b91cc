"""Gradings, hydraulic conductivity and triaxial tests. Nothing here knows of pictures."""

from tracer.soil.conductivity import Conductivity, estimate_conductivity
from tracer.soil.description import Description, Soil, describe_soil, load_soil, load_soils
from tracer.soil.grading import Gap, Grading
from tracer.soil.kozeny_carman import Solution
from tracer.soil.liquid import Liquid, water
from tracer.soil.methods import METHODS
from tracer.soil.reading import Specimen, read_gradings
from tracer.soil.settings import ReadingOptions, SoilSettings

__all__ = [
    "METHODS",
    "Conductivity",
    "Description",
    "Gap",
    "Grading",
    "Liquid",
    "ReadingOptions",
    "Soil",
    "SoilSettings",
    "Solution",
    "Specimen",
    "describe_soil",
    "estimate_conductivity",
    "load_soil",
    "load_soils",
    "read_gradings",
    "water",
]
