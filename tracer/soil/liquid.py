"""The liquid that turns a permeability into a conductivity."""

import math
from dataclasses import dataclass

from tracer.errors import InputError

GRAVITY_M_S2 = 9.80665


@dataclass(frozen=True)
class Liquid:
    """A pore liquid, by its density and dynamic viscosity."""

    density_kg_m3: float
    viscosity_pa_s: float

    def __post_init__(self) -> None:
        if not 100 <= self.density_kg_m3 <= 20_000:
            hint = f" Did you mean {self.density_kg_m3 * 1000:g}?" if 0.1 <= self.density_kg_m3 <= 20 else ""
            raise InputError(f"The density is {self.density_kg_m3:g} kg/m³, which no liquid has.{hint}")
        if not 1e-6 <= self.viscosity_pa_s < math.inf:
            raise InputError(f"The viscosity is {self.viscosity_pa_s:g} Pa·s, but water's is about 0.001.")

    @property
    def fluidity_per_m_s(self) -> float:
        """ρg/μ, by which a permeability in m² becomes a conductivity in m/s."""
        return self.density_kg_m3 * GRAVITY_M_S2 / self.viscosity_pa_s


def water(temperature_c: float = 20.0) -> Liquid:
    """Pure water at atmospheric pressure: Kell's density, and Kestin's viscosity relative to 20 °C."""
    t = temperature_c
    if not 0 <= t <= 100:
        raise InputError(f"The temperature is {t:g} °C, but water is liquid from 0 to 100 °C.")
    terms = 999.83952, 16.945176, -7.9870401e-3, -46.170461e-6, 105.56302e-9, -280.54253e-12
    density = sum(term * t**power for power, term in enumerate(terms)) / (1 + 16.879850e-3 * t)
    below = 20 - t
    exponent = below / (t + 96) * (1.2378 - 1.303e-3 * below + 3.06e-6 * below**2 + 2.55e-8 * below**3)
    return Liquid(density, 1.0016e-3 * 10**exponent)
