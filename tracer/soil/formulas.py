"""Closed-form estimates of permeability. Each returns k in m², to be multiplied by ρg/μ."""

import math

MM2 = 1e-6  # m² in a mm².


def kozeny_carman(porosity: float, tortuosity: float, specific_surface_per_m: float) -> float:
    """k = n³/(2τ²s²), with s per bulk volume."""
    return porosity**3 / (2 * tortuosity**2 * specific_surface_per_m**2)


def kovacs(porosity: float, pore_diameter_mm: float) -> float:
    """k = n·d0²/32: Poiseuille flow through tubes of diameter d0."""
    return porosity * pore_diameter_mm**2 * MM2 / 32


def amer_awad(porosity: float, d10_mm: float, cu: float) -> float:
    """k = 3.5×10⁻⁴·e³/(1+e)·d10^2.32·Cu^0.6, which is in cm² for d10 in mm."""
    e = porosity / (1 - porosity)
    return 3.5e-4 * e**3 / (1 + e) * d10_mm**2.32 * cu**0.6 * 1e-4


def hazen(porosity: float, d10_mm: float) -> float:
    """k = 6×10⁻⁴·(1 + 10(n − 0.26))·d10², which is not positive for n ≤ 0.16."""
    return 6e-4 * (1 + 10 * (porosity - 0.26)) * d10_mm**2 * MM2


def slichter(porosity: float, d10_mm: float) -> float:
    """k = 0.01·n^3.287·d10²."""
    return 0.01 * porosity**3.287 * d10_mm**2 * MM2


def beyer(d10_mm: float, cu: float) -> float:
    """k = 5.2×10⁻⁴·log10(500/Cu)·d10², which is not positive for Cu ≥ 500."""
    return 5.2e-4 * math.log10(500 / cu) * d10_mm**2 * MM2


def barr(porosity: float, d10_mm: float, shape_factor: float = 1.175) -> float:
    """k = n³·d10²/(180·Cs²·(1 − n)²), with Cs from 1 for spheres to 1.35 for angular grains."""
    return porosity**3 * d10_mm**2 * MM2 / (180 * shape_factor**2 * (1 - porosity) ** 2)
