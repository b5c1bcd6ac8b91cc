"""Other people's sieve files and permeability tests."""

import csv

import pytest
from pytest import approx
from shared_data import shared

from tracer import InputError
from tracer.soil import METHODS, ReadingOptions, read_gradings


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_sizes(grading, row):
    for percent in 10, 30, 60:
        expected = row[f"d{percent}_mm"]
        assert grading.d_mm(percent) == (approx(float(expected), rel=2e-3) if expected else None)


def test_site_investigations():
    folder = shared("real", "ags")
    found = {(path.name, one.name): one for path in folder.glob("*.ags") for one in read_gradings(path)}
    expected = rows(folder / "expected.csv")
    assert len(found) == len(expected) == 316
    for row in expected:
        specimen = found[row["file"], row["specimen_key"]]
        if row["note"] == "not monotonic":
            assert "the curve falls" in specimen.problem
        else:
            assert_sizes(specimen.grading, row)


def test_a_workbook_of_ten_gradings_over_a_table_that_is_none():
    folder = shared("real", "sieve_sheets")
    specimens = read_gradings(folder / "LabResults.xlsx")
    for specimen, row in zip(specimens, rows(folder / "LabResults.expected.csv"), strict=True):
        assert specimen.name == row["sample"]
        assert_sizes(specimen.grading, row)


def test_a_workbook_that_contradicts_itself_asks_which_table():
    path = shared("real", "sieve_sheets", "MS2_FC1_vorspue.xlsx")
    with pytest.raises(InputError, match=r'(?s)Which table.*--sheet "Input-data" --cells D29:K44'):
        read_gradings(path)
    (specimen,) = read_gradings(path, ReadingOptions(sheet="Input-data", cells="D29:K44"))
    assert (specimen.grading.d_mm(10), specimen.grading.d_mm(60)) == approx((0.428, 16.85), rel=1e-3)


def test_the_scores_shown_are_those_measured(script):
    scoring = script("score_conductivity.py")
    for key, (errors, _) in scoring.log_errors(shared("real", "measured_conductivity")).items():
        shown = METHODS[key].score
        assert len(errors) == 1767
        assert scoring.score(errors) == approx((shown.median, shown.rms, shown.within_factor_3), abs=0.005)
