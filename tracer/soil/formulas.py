"""Closed-form estimates of permeability. Each returns k in m², to be multiplied by ρg/μ."""

import math

from tracer.soil.liquid import water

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


def terzaghi(porosity: float, d10_mm: float) -> float:
    """k = 8.4×10⁻³·((n − 0.13)/∛(1 − n))²·d10², midway between smooth and rough grains; 0 for n ≤ 0.13."""
    return 8.4e-3 * (max(porosity - 0.13, 0) / (1 - porosity) ** (1 / 3)) ** 2 * d10_mm**2 * MM2


def usbr(d20_mm: float) -> float:
    """k = 4.8×10⁻⁴·d20^0.3·d20², where the first d20 is in mm."""
    return 4.8e-4 * d20_mm**2.3 * MM2


def sauerbrei(porosity: float, d17_mm: float) -> float:
    """k = 3.75×10⁻³·n³/(1 − n)²·d17². Its temperature factor is left to ρg/μ."""
    return 3.75e-3 * porosity**3 / (1 - porosity) ** 2 * d17_mm**2 * MM2


def chapuis(porosity: float, d10_mm: float) -> float:
    """K = 10^(1.291e − 0.6435)·d10^(10^(0.5504 − 0.2937e)) in cm/s, taken as for water at 20 °C."""
    e = porosity / (1 - porosity)
    if e > 100:  # The power would overflow, far outside the formula's range.
        return 0.0
    conductivity_cm_s = 10 ** (1.291 * e - 0.6435) * d10_mm ** (10 ** (0.5504 - 0.2937 * e))
    return conductivity_cm_s / 100 / water(20).fluidity_per_m_s
