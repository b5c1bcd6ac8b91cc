"""The figures in Chen and Lin, Zhu et al., Bao et al. and Ding et al., and where they go wrong."""

import math
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from tracer import InputError, soil
from tracer.soil import drainage, duncan, gradation

ORIGINAL = soil.Duncan(35.0, 15.8, 0.81, 630, 0.29, 0.43, 0.17, 3.0)
REDUCED = soil.Duncan(35.8, 11.6, 0.80, 723, 0.29, 0.45, 0.17, 3.0)
STRAINS = np.linspace(0, 15, 151)
PRESSURES = 100, 200, 400, 800


@pytest.fixture(scope="module")
def papers(script):
    return script("reproduce_papers.py")


def test_the_script_prints_every_paper(papers, capsys):
    for paper in papers.chen_lin, papers.zhu, papers.bao, papers.ding:
        paper()
    text = capsys.readouterr().out
    assert all(figure in text for figure in ("30.54", "0.207", "Gepatsch", "0.02652", "4.956"))


@pytest.mark.parametrize(
    ("name", "cm_s"),
    [("A", (30.54, 2.268, 33.49)), ("D", (11.60, 0.1468, 12.37)), ("I", (4.834, 0.07694, 14.51))],
)
def test_soils_given_by_characteristic_values(papers, name, cm_s):
    assert papers.chen_lin_cm_s(name, "reconcile") == approx(cm_s, rel=5e-4)


def test_chen_and_lins_tables_do_not_follow_from_their_inputs(papers):
    ratios = [
        np.divide(papers.chen_lin_cm_s(name, "as-printed"), row[8:]) for name, row in papers.CHEN_LIN.items()
    ]
    assert np.min(ratios, axis=0) == approx([15, 0.20, 17], rel=0.04)
    assert np.max(ratios, axis=0) == approx([164, 6.3, 69], rel=0.01)
    assert [name for name, row in papers.CHEN_LIN.items() if abs(row[6] / row[4] / row[3] - 1) > 0.01] == [
        *"ABCD"
    ]


def test_the_gradation_equation_is_recovered(papers):
    for dmax, b, m in [*papers.ZHU.values(), (60, 0.993, 7.225), (40, -10.283, 0.173)]:
        sizes = dmax / 1.5 ** np.arange(15)
        fits = soil.fit_gradation(soil.Grading(sizes, gradation.zhu(sizes, dmax, b, m).round(9)))
        assert fits.zhu.parameters == approx({"dmax_mm": dmax, "b": b, "m": m}, rel=1e-3)
        assert fits.zhu.rms_error_percent < 1e-3 < fits.fuller.rms_error_percent
        assert gradation.zhu(gradation.zhu_size_mm(30, dmax, b, m), dmax, b, m) == approx(30)


def test_the_other_equations():
    assert gradation.zhu(5, 10, 0.5, 1) == approx(100 / 1.5)
    assert gradation.swamee(1, 3, 2, 2) == approx(100 / 16)
    sizes = 64 / 2.0 ** np.arange(12)
    fits = soil.fit_gradation(soil.Grading(sizes, 100 * np.sqrt(sizes / 64)))
    assert fits.fuller.r_squared == approx(1)
    assert fits.fractal_dimension == approx(2.5)
    fits = soil.fit_gradation(soil.Grading(sizes, gradation.swamee(sizes, 2, 1.2, 0.7)))
    assert fits.swamee.parameters == approx({"d_star_mm": 2, "m": 1.2, "n": 0.7}, rel=1e-4)
    assert "twice the top sieve" in fits.warnings[0]


def test_a_gap_graded_soil_is_warned_of(gravel):
    assert "gap-graded, lacking 0.25 to 0.5 mm" in soil.fit_gradation(gravel).warnings[0]


@pytest.mark.parametrize("b", [-3, 0, 1e-9, 0.9])
def test_the_area_is_the_integral_of_the_curve(b):
    start = math.log10(gradation.zhu_size_mm(10, 1, b, 0.8))
    integral = quad(lambda x: gradation.zhu(10**x, 1, b, 0.8) / 100, start, 0)[0]
    assert soil.curve_area(b, 0.8) == approx(integral)


def test_baos_areas_need_a_cutoff_of_a_tenth_and_two_are_wrong(papers):
    areas = {
        (series, name): (soil.curve_area(b, m), printed)
        for series, tests in papers.BAO.items()
        for name, m, b, printed, *_ in tests
    }
    wrong = {key: area for key, (area, printed) in areas.items() if abs(area - printed) > 0.002}
    assert wrong == approx({(5, "2"): 0.672, (5, "8"): 0.721}, abs=5e-4)
    assert soil.curve_area(0.001, 0.78, cutoff=0.001) > 1.1 * 0.501


def test_baos_constants_give_the_printed_fit(papers):
    for series in 2, 9:
        constants = papers.BAO_CONSTANTS[series]
        for name, m, b, _, _, printed in papers.BAO[series]:
            found = 100 * soil.AreaModel(*constants).conductivity_m_s(soil.curve_area(b, m))
            assert found == approx(0.0265 if name == "30%" else printed, rel=0.02)


def test_the_constants_of_series_3_and_5_give_nothing_like_it(papers):
    for series in 3, 5:
        model = soil.AreaModel(*papers.BAO_CONSTANTS[series])
        for *_, area, _, printed in papers.BAO[series]:
            assert 100 * (model.conductivity_m_s(area) or 0) < printed / 100


def test_a_linear_fit_of_series_2_gives_baos_constants(papers):
    _, m, b, _, measured, _ = zip(*papers.BAO[2], strict=True)
    model = soil.fit_area_model(list(map(soil.curve_area, b, m)), np.array(measured) / 100, "linear").model
    assert (model.a, model.f, model.c) == approx(papers.BAO_CONSTANTS[2], rel=0.01)


def test_the_pole_and_the_fitted_range():
    model = soil.AreaModel(-3.57, -0.57, 2.27, (0.294, 1.074))
    assert model.conductivity_m_s(0.25) is None
    assert "no K" in model.warning(0.25)
    assert "outside the fitted range" in model.warning(1.2)
    assert model.warning(0.5) is None


@pytest.mark.parametrize("residuals", ["log", "linear"])
@pytest.mark.parametrize("constants", [(-3.57, -0.57, 2.27), (2.07, -642.21, 1063.23)])
def test_area_constants_are_recovered(constants, residuals):
    areas = np.linspace(0.3 if constants[0] < 0 else 0.65, 1.05, 8)
    measured = [soil.AreaModel(*constants).conductivity_m_s(area) for area in areas]
    model = soil.fit_area_model(areas, measured, residuals).model
    assert (model.a, model.f, model.c) == approx(constants, rel=1e-3)


@pytest.mark.parametrize("series", [2, 3, 5, 9])
def test_a_refit_is_closer_than_any_straight_line_or_baos_own_constants(papers, series):
    _, m, b, _, measured, _ = zip(*papers.BAO[series], strict=True)
    areas, logs = list(map(soil.curve_area, b, m)), np.log10(measured) - 2
    rivals = [np.polyval(np.polyfit(areas, logs, 1), areas)]
    if series in (2, 9):
        rivals.append(
            np.log10(list(map(soil.AreaModel(*papers.BAO_CONSTANTS[series]).conductivity_m_s, areas)))
        )
    fit = soil.fit_area_model(areas, 10**logs)
    assert all(fit.rms_log10_error <= np.sqrt(np.mean((rival - logs) ** 2)) + 1e-9 for rival in rivals)
    assert any("fit 4 tests" in warning for warning in fit.warnings) == (len(areas) == 4)


def test_lambda(papers):
    fit = soil.fit_lambda(papers.DING_REMOVED, np.array(papers.DING_CM_S) / 100)
    assert fit.lambda_ == approx(4.956, abs=5e-4)
    with pytest.raises(InputError, match=r"Did you mean 0\.125"):
        soil.fit_lambda([0, 12.5], [1e-9, 1e-8])
    with pytest.raises(InputError, match="original soil"):
        soil.fit_lambda([0.1, 0.2], [1e-9, 1e-8])


def test_regrading_keeps_the_mass():
    printed = approx([28.66, 17.08, 14.88, 39.38], abs=0.006)
    coarse, fines = drainage.regrade_shares([26, 15.5, 13.5], 45, 0.125)
    assert [*coarse, fines] == printed
    grading = soil.regrade(soil.Grading([20, 10, 5, 0.075], [100, 74, 58.5, 45]), 0.125)
    assert list(grading.classes().values())[1:] == printed


def test_shear_rate_and_duration():
    test = soil.DrainedTest(5.42e-9, 0.023, 600, lambda_=5)
    plan = test.plan(0.125)
    assert (plan.duration_days, plan.strain_rate_percent_min) == approx((0.274, 0.038), rel=1e-3)
    printed = replace(test, mv_per_mpa=0.23).plan(0.125)
    assert (printed.duration_days, printed.strain_rate_percent_min) == approx((2.74, 0.0038), rel=1e-3)
    assert replace(test, drainage="both-ends").plan(0.125).duration_days == approx(plan.duration_days / 4)
    assert test.plan_for(plan.duration_days).removed == approx(0.125)
    assert test.plan_for(30).removed == 0
    with pytest.raises(InputError, match="No regrading"):
        test.plan_for(1e-6)


def test_the_duncan_model():
    state = ORIGINAL.tangent(400, 500)
    assert state.tangent_modulus_kpa == approx(39_391, abs=0.5)
    assert state.poisson_ratio == approx(0.3453, abs=5e-5)
    with pytest.raises(InputError, match=r"failure, which is at 1136\.8 kPa"):
        ORIGINAL.tangent(400, 1200)


def test_the_curves_have_the_models_tangents():
    curve = ORIGINAL.curve(400, [1, 1.00001])
    state = ORIGINAL.tangent(400, curve.deviator_kpa[0])
    assert np.diff(curve.deviator_kpa)[0] / 1e-7 == approx(state.tangent_modulus_kpa, rel=1e-4)
    assert np.diff(curve.volumetric_strain_percent)[0] / 1e-5 == approx(1 - 2 * state.poisson_ratio, rel=1e-4)


@pytest.mark.parametrize("model", [ORIGINAL, REDUCED, soil.Duncan(48, 0, 0.7, 1100, 0.45, 0.38, 0.1, 5.5)])
def test_duncan_parameters_are_recovered(model):
    fit = soil.fit_duncan([model.curve(pressure, STRAINS) for pressure in PRESSURES])
    assert asdict(fit.parameters) == approx(asdict(model), rel=1e-3, abs=1e-6)
    assert not fit.warnings


def test_duncan_parameters_survive_noise():
    rng = np.random.default_rng(0)
    curves = [ORIGINAL.curve(pressure, STRAINS) for pressure in PRESSURES]
    noisy = [
        replace(
            curve,
            deviator_kpa=curve.deviator_kpa * rng.normal(1, 0.002, len(STRAINS)),
            volumetric_strain_percent=curve.volumetric_strain_percent + rng.normal(0, 0.002, len(STRAINS)),
        )
        for curve in curves
    ]
    assert asdict(soil.fit_duncan(noisy).parameters) == approx(asdict(ORIGINAL), rel=0.02)


def test_a_soil_fails_at_its_peak_or_at_15_percent():
    strains = np.linspace(0, 20, 81)
    rising = [
        soil.TriaxialCurve(p, strains, p * strains / (1 + strains / 4), strains * np.nan) for p in PRESSURES
    ]
    fit = soil.fit_duncan(rising)
    assert fit.curves[0].failure_deviator_kpa == approx(100 * 15 / 4.75)
    assert fit.parameters.Rf == approx(15 / 19)
    assert fit.parameters.G is None
    softening = [
        replace(c, deviator_kpa=c.deviator_kpa * np.minimum(1, 5 / (strains + 1e-9))) for c in rising
    ]
    assert soil.fit_duncan(softening).curves[0].failure_deviator_kpa == approx(100 * 5 / 2.25)


def test_holding_n_f_and_d():
    other = replace(REDUCED, n=0.35, F=0.12, D=2.5)
    held = soil.fit_duncan(
        [other.curve(pressure, STRAINS) for pressure in PRESSURES], hold=ORIGINAL
    ).parameters
    assert (held.n, held.F, held.D) == (0.29, 0.17, 3.0)
    assert held.initial_modulus_kpa(200 * 2**0.5) == approx(other.initial_modulus_kpa(200 * 2**0.5))


def test_correction():
    factors = duncan.correction_factors(ORIGINAL, REDUCED)
    assert factors == approx({"c_kpa": 1.362, "K": 0.871, "G": 0.956}, abs=5e-4)
    large = replace(REDUCED, K=1446, phi_deg=38)
    corrected = soil.correct_duncan(large, ORIGINAL, REDUCED)
    assert asdict(corrected) == approx(asdict(replace(large, c_kpa=15.8, K=1260, G=0.43)))


def test_the_parameter_file(tmp_path):
    assert soil.read_duncan(Path(__file__).parents[1] / "formats" / "duncan-1.json") == ORIGINAL
    (newer := tmp_path / "newer.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="format 2"):
        soil.read_duncan(newer)
