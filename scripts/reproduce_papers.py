"""Print the four papers' tables, with what Tracer computes beside what was printed.

    python scripts/reproduce_papers.py

The figures here are the papers' own. docs/soil-methods.md cites them and explains the differences.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

import numpy as np

from tracer import soil
from tracer.soil import drainage, duncan, gradation

# n, s (1/cm), d0 (cm), Cu, d10, d30, d60 (mm), τ; then K in cm/s by Kovacs, Amer–Awad and equation 3.
CHEN_LIN = {
    "A": (0.277, 2.896, 0.19, 7.314, 0.738, 2, 4.571, 1.923, 0.207, 0.359, 0.572),
    "B": (0.262, 2.956, 0.173, 7.153, 0.704, 1.857, 4.471, 1.973, 0.157, 0.336, 0.442),
    "C": (0.256, 3.246, 0.158, 7.758, 0.675, 1.765, 4.364, 2.189, 0.119, 0.296, 0.380),
    "D": (0.243, 4.569, 0.125, 22.082, 0.21, 2, 4.571, 1.648, 0.416, 0.574, 0.749),
    "E": (0.236, 4.913, 0.103, 22.355, 0.2, 1.6, 4.471, 1.554, 0.339, 0.516, 0.627),
    "F": (0.225, 5.291, 0.082, 22.729, 0.192, 1.2, 4.364, 1.428, 0.3, 0.451, 0.565),
    "G": (0.231, 3.307, 0.1, 21.809, 0.21, 2, 4.571, 1.553, 0.256, 0.293, 0.349),
    "H": (0.223, 3.512, 0.093, 22.353, 0.2, 0.75, 4.471, 1.537, 0.231, 0.249, 0.308),
    "I": (0.214, 3.726, 0.086, 22.767, 0.192, 0.583, 4.364, 1.542, 0.203, 0.225, 0.274),
}
# dmax (mm), b, m.
ZHU = {
    "Shuangjiangkou": (600, 0.568, 0.722),
    "Nuozhadu": (800, 0.236, 0.507),
    "Lianghekou (upper envelope)": (300, 0.446, 0.458),
    "Infiernillo": (400, 0.643, 0.754),
    "Mont-Cenis": (1000, -0.284, 0.559),
    "Gepatsch": (1000, 0.017, 0.397),
}
# By series: test, m, b, the printed area, and K in cm/s as measured and as fitted.
BAO = {
    2: [
        ("10%", 1.296, 0.958, 1.074, 0.0014, 0.0116),
        ("20%", 1.136, 0.915, 0.990, 0.0032, 0.0175),
        ("30%", 1.020, 0.850, 0.906, 0.0081, 0.056),
        ("40%", 0.880, 0.715, 0.815, 0.0194, 0.0427),
        ("50%", 0.828, 0.546, 0.705, 0.0494, 0.0788),
        ("60%", 0.841, 0.403, 0.608, 0.1114, 0.1411),
        ("70%", 0.780, 0.001, 0.501, 0.2844, 0.2944),
        ("80%", 1.370, 0.520, 0.415, 0.6966, 0.6113),
        ("90%", 3.152, 0.895, 0.333, 1.6028, 1.6398),
        ("100%", 7.225, 0.993, 0.294, 3.5377, 3.5321),
    ],
    3: [
        ("3-1", 1.280, 0.860, 0.740, 0.5122, 0.5123),
        ("3-2-1", 0.880, 0.760, 0.875, 0.0804, 0.0792),
        ("3-3-1", 0.730, 0.740, 1.021, 0.0055, 0.0106),
        ("3-4", 0.690, 0.790, 1.178, 0.0046, 0.0012),
    ],
    5: [
        ("1", 0.173, -10.283, 0.419, 0.331, 0.347),
        ("2", 0.890, 0.57, 0.518, 0.56, 0.247),
        ("3", 1.677, 0.9072, 0.651, 0.192, 0.156),
        ("8", 1.234, 0.834, 0.791, 0.047, 0.097),
    ],
    9: [
        ("TYU1", 0.387, -1.06, 0.658, 0.067, 0.067),
        ("TYU2", 0.476, -0.33, 0.697, 0.045, 0.042),
        ("TYU3", 0.582, 0.18, 0.747, 0.028, 0.031),
        ("TYU4", 0.668, 0.451, 0.798, 0.024, 0.025),
        ("TYU5", 0.858, 0.735, 0.862, 0.023, 0.022),
        ("TYU7", 1.175, 0.928, 1.010, 0.019, 0.019),
    ],
}
BAO_CONSTANTS = {
    2: (-3.57, -0.57, 2.27),
    3: (-11.38, 7.08, -5.31),
    5: (-3.44, 0.68, -6.36),
    9: (2.07, -642.21, 1063.23),
}
DING_REMOVED = 0, 0.125, 0.25, 0.375, 0.5
DING_CM_S = 5.42e-7, 2.07e-6, 1.18e-5, 6.13e-5, 1.06e-4
DING_ORIGINAL = soil.Duncan(35.0, 15.8, 0.81, 630, 0.29, 0.43, 0.17, 3.0)
DING_REDUCED = soil.Duncan(35.8, 11.6, 0.80, 723, 0.29, 0.45, 0.17, 3.0)


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [
        headings,
        *([f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print(f"\n{title}")
    for row in cells:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def chen_lin_cm_s(name: str, solver: str) -> list[float]:
    """Kovacs, Amer–Awad and Kozeny–Carman from the paper's own characteristic values."""
    n, surface, pore, cu, d10, _, _, tau = CHEN_LIN[name][:8]
    settings = soil.SoilSettings(
        porosity=n,
        specific_surface_per_m=100 * surface,
        pore_diameter_mm=10 * pore,
        cu=cu,
        d10_mm=d10,
        solver=solver,
    )
    found = soil.estimate_conductivity(soil.load_soil(settings), tau).conductivity_m_s
    return [100 * found[key] for key in ("kovacs", "amer_awad", "kozeny_carman")]


def chen_lin() -> None:
    rows = ([name, row[6] / row[4], row[3]] for name, row in CHEN_LIN.items())
    table("Chen and Lin 2022, Table 1: Cu", ["Soil", "d60/d10", "printed"], rows)
    rows = []
    for name, row in CHEN_LIN.items():
        pairs = zip(chen_lin_cm_s(name, "as-printed"), row[8:], strict=True)
        figures = [figure for found, printed in pairs for figure in (found, printed, found / printed)]
        rows.append([name, *figures, chen_lin_cm_s(name, "reconcile")[2]])
    headings = [word for method in ("Kovacs", "Amer-Awad", "Eq. 3") for word in (method, "printed", "ratio")]
    table("Chen and Lin 2022, Tables 3 to 5: K in cm/s", ["Soil", *headings, "Kozeny-Carman"], rows)


def zhu() -> None:
    rows = []
    for name, (dmax, b, m) in ZHU.items():
        sizes = dmax / 2.0 ** np.arange(12)
        fits = soil.fit_gradation(soil.Grading(sizes, gradation.zhu(sizes, dmax, b, m).round()))
        refit = fits.zhu.parameters
        rows.append([name, dmax, refit["b"], b, refit["m"], m, *(fit.rms_error_percent for fit in fits.fits)])
    table(
        "Zhu et al. 2015, Table 1. The paper prints no sieve data, so each curve is drawn from its printed\n"
        "parameters, rounded to whole percent and fitted again. The last four columns are RMS errors.",
        ["Rockfill", "dmax", "b", "printed", "m", "printed", "Zhu", "Fuller", "Talbot", "Swamee"],
        rows,
    )


def bao() -> None:
    for series, tests in BAO.items():
        areas = [soil.curve_area(b, m) for _, m, b, *_ in tests]
        refit = soil.fit_area_model(areas, [test[4] / 100 for test in tests])
        paper = soil.AreaModel(*BAO_CONSTANTS[series])
        rows = [
            [
                name,
                area,
                printed_area,
                measured,
                100 * (paper.conductivity_m_s(area) or 0) or "none",
                printed,
                100 * k,
            ]
            for (name, _, _, printed_area, measured, printed), area, k in zip(
                tests, areas, refit.fitted_m_s, strict=True
            )
        ]
        model = refit.model
        table(
            f"Bao et al. 2020, series {series}: K in cm/s. Refitted in logs, "
            f"a = {model.a:.4g}, f = {model.f:.4g}, c = {model.c:.4g}",
            ["Test", "Area", "printed", "Measured K", "Paper's constants", "printed", "Refitted"],
            rows,
        )


def ding() -> None:
    fitted = soil.fit_lambda(DING_REMOVED, np.array(DING_CM_S) / 100)
    rows = [
        [s, DING_CM_S[0] * 10 ** (fitted.lambda_ * s), k]
        for s, k in zip(DING_REMOVED, DING_CM_S, strict=True)
    ]
    table("Ding et al. 2014, Table 1: K in cm/s", ["Removed", "Fitted", "measured"], rows)

    coarse, fines = drainage.regrade_shares([26, 15.5, 13.5], 45, 0.125)
    names = "10-20 mm", "5-10 mm", "0.075-5 mm", "Fines"
    rows = [["lambda", fitted.lambda_, 5.0]]
    printed = 28.66, 17.08, 14.88, 39.38
    rows += zip((f"{name} (%)" for name in names), [*coarse, fines], printed, strict=True)
    for mv in 0.023, 0.23:
        plan = soil.DrainedTest(DING_CM_S[0] / 100, mv, 600, lambda_=5).plan(0.125)
        rows += [[f"Days, mv = {mv}", plan.duration_days, 2.74]]
        rows += [[f"%/min, mv = {mv}", plan.strain_rate_percent_min, 0.0038]]
    factors = duncan.correction_factors(DING_ORIGINAL, DING_REDUCED)
    rows += zip((f"Factor for {name}" for name in factors), factors.values(), (1.36, 0.87, 0.95), strict=True)
    table("Ding et al. 2014, Table 2 and the text", ["", "Computed", "printed"], rows)

    rows = []
    for name, model in ("Original", DING_ORIGINAL), ("Reduced", DING_REDUCED):
        curves = [model.curve(pressure, np.linspace(0, 15, 61)) for pressure in (200, 400, 800)]
        rows += [
            [name, *asdict(soil.fit_duncan(curves).parameters).values()],
            ["printed", *asdict(model).values()],
        ]
    table(
        "Ding et al. 2014, Table 3. The paper prints no test curves, so they are drawn from its parameters\n"
        "and fitted again.",
        ["Specimen", *asdict(DING_ORIGINAL)],
        rows,
    )


if __name__ == "__main__":
    chen_lin()
    zhu()
    bao()
    ding()
