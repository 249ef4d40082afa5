"""The parts of an assessment that need no fit."""

import pandas as pd
import pytest

import jaxrr
from jaxrr.analysis.assessment_parts import rounded_goal
from jaxrr.analysis.observed import classical_notices


@pytest.mark.parametrize(
    ("exact", "rounded"),
    [
        ((529_919, 1_282_693), (530_000, 1_280_000)),
        ((10_412, 10_687), (10_410, 10_690)),
        ((40.3, 44.6), (40, 45)),
        ((0.527, 1.284), (0.53, 1.28)),
        ((500, 500), (500, 500)),
    ],
)
def test_rounding_keeps_the_width_of_a_goal(exact, rounded):
    assert rounded_goal(*exact) == rounded


def test_classical_methods_drop_only_the_models_notices(small_run_table, tmp_path):
    table = pd.read_csv(small_run_table).drop(columns="cv_harvest")
    table.assign(rain=1).to_csv(path := tmp_path / "sample size trial.csv", index=False)
    data = jaxrr.read_input(path)
    assert any("no CVs for the harvest" in notice for notice in data.notices)
    [kept] = classical_notices(data)
    assert "rain" in kept


@pytest.mark.parametrize(
    ("proposed", "doubt"),
    [((350_000, 700_000), None), ((350, 700), "far from every past"), ((0.3, 0.7), "too small")],
)
def test_a_goal_in_other_units_is_warned_of(proposed, doubt):
    checks = jaxrr.assess(jaxrr.read_input("anvik-chum"), proposed=proposed).tables["checks"]
    said = " ".join(checks.query("name == 'scale' and status == 'warning'").message)
    assert doubt in said if doubt else not said
