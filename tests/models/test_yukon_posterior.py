import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import jaxrr
from jaxrr.admb import to_jaxrr
from jaxrr.cli.main import main
from jaxrr.salmon.goals import analyse_goals

REFERENCE = Path(__file__).parents[2] / "reference_admb"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    assert main(["sample", "yukon-summer-chum", "--out", str(folder)]) == 0
    return folder


def test_the_default_run_matches_the_converged_posterior(folder, yukon_data):
    table = pd.read_csv(folder / "posterior.csv", index_col="name")
    assert list(table.columns[:7]) == ["mean", "sd", "q2.5", "median", "q97.5", "ess", "rhat"]
    assert table.rhat.max() <= 1.01 and min(table.ess.min(), table.ess_tail.min()) >= 1000
    assert jaxrr.Posterior.load(folder / "draws.npz").divergences < 0.01
    converged = to_jaxrr(
        pd.read_csv(REFERENCE / "converged_posterior.csv", index_col="name"), yukon_data
    )
    table = table.loc[converged.index]
    assert ((table["mean"] - converged["mean"]) / converged.sd).abs().max() < 0.12
    assert (table.sd / converged.sd - 1).abs().max() < 0.10


@pytest.mark.parametrize(
    ("corrected", "ends"), [(True, (530_000, 1_275_000)), (False, (490_000, 1_185_000))]
)
def test_the_goal_ranges(folder, corrected, ends):
    goals = analyse_goals(pd.read_csv(folder / "draws.csv"), bias_correction=corrected)
    found = goals.goal_range()
    assert (found.lower, found.upper) == approx(ends, rel=0.015)
    if corrected:
        row = goals.reference_points().set_index("name").loc["s_msy"]
        assert row["median"] == approx(963_500, rel=0.01)
        assert (row.lower, row.upper) == approx((792_000, 1_347_000), rel=0.04)


def test_the_million_draws_reproduce_tables_4_to_6(yukon_fit, yukon_data):
    example = runpy.run_path(str(REFERENCE.parent / "examples" / "yukon_million_draws.py"))
    table = example["compare"](yukon_fit, yukon_data)
    assert len(table) == 109 + 74 + 2
    assert table.z.abs().max() < 4 and np.sqrt(np.mean(table.z**2)) < 1.5
