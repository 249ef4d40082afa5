"""Our own files: those of the first release, and the convention that draws carry with them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from jaxrr.inputs.bundled import bundled_path
from jaxrr.sources import read_input

STORED = Path(__file__).parents[1] / "stored" / "0.1.0"
DRAWS = pd.read_csv(STORED / "draws.csv")


def median_s_msy(ln_alpha):
    return np.median(np.expm1(ln_alpha / 2) / DRAWS.beta)


def test_unversioned_draws_are_corrected_as_they_always_were(typed):
    found = typed("goal", STORED / "draws.csv").table("reference_points")["median"]
    assert found["s_msy"] == approx(median_s_msy(DRAWS.ln_alpha + DRAWS.sigma**2 / 2))


def test_a_posterior_keeps_its_curve_its_convention_and_its_failure(typed):
    done = typed("goal", STORED / "draws.npz", status=1)  # 50 draws are too few to trust
    assert done.table("reference_points")["median"]["s_msy"] == approx(median_s_msy(DRAWS.ln_alpha))
    assert done.printed.index("Do not use these results") < done.printed.index("Goal range")
    assert json.loads((done.out / "run.json").read_text())["settings"]["trusted"] is False


def test_a_run_record_still_says_which_files_are_superseded(typed, tmp_path):
    shutil.copytree(STORED, tmp_path / "out")
    done = typed("assess anvik-chum")
    aside = sorted(file.name for file in (done.out / "superseded").iterdir())
    assert aside == ["draws.csv", "draws.npz"]


def test_settings(tmp_path, yukon_data, assert_same_data):
    folder = shutil.copytree(bundled_path("yukon-summer-chum"), tmp_path / "yukon")
    shutil.copy(STORED / "settings.csv", folder)
    assert_same_data(read_input(folder), yukon_data)


@pytest.mark.parametrize("convention", ["", "--no-bias-correction"])
def test_draws_carry_their_bias_convention(typed, convention):
    first = typed(f"ricker salcha-chinook {convention}", out="first")
    again = typed("goal", first.out / "draws.csv")
    expected = first.table("reference_points")["median"].to_dict()
    assert again.table("reference_points")["median"].to_dict() == approx(expected)
    other = "--bias-correction" if convention else "--no-bias-correction"
    changed = typed(f"goal {other}", first.out / "draws.csv").table("reference_points")
    assert (changed["median"]["s_msy"] > expected["s_msy"]) == bool(convention)


def test_draws_of_a_later_format_are_refused(typed, file):
    path = file("ln_alpha,beta,format_version", "1.5,0.0001,2", "1.4,0.0001,2")
    assert "needs a later jaxrr" in typed("goal", path, status=2).errors
