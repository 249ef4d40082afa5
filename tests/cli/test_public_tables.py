"""Other people's tables, unedited, against their own results or a regression done apart."""

import pandas as pd
import pytest
from pytest import approx


@pytest.mark.parametrize(
    ("name", "options", "broods", "ln_alpha", "beta"),
    [
        ("yukon_chum", "--stock summer", None, 1.145138, 5.2835e-7),
        ("yukon_chum", "--stock fall", None, 1.046376, 1.21952e-6),
        ("Sample_SR_InputFile", "--stock Stock1", 49, 1.590377, 7.58647e-5),
        ("Deshka2020", "--years 1974 2012", 39, 1.003739, 3.11606e-5),
        ("fr_pk_spw_har", "", 32, 1.372426, 9.64953e-8),
    ],
)
def test_least_squares(typed, public_data, name, options, broods, ln_alpha, beta):
    done = typed(f"ricker {options}", public_data / f"{name}.csv")
    assert done.estimate("ln_alpha") == approx(ln_alpha, abs=5e-7)
    assert done.estimate("beta") == approx(beta, rel=1e-5)
    assert broods in (None, done.table("diagnostics").value["broods"])


def test_situk_seasons_filled_from_their_timing(typed, public_data):
    done = typed("sonar --fill timing", public_data / "situk_weir_1988-2021.csv")
    ours = done.table("escapement", "year")
    theirs = pd.read_csv(public_data / "situk_filled_totals.csv", index_col="year")
    assert ours.escapement.to_dict() == approx(theirs.fitted.to_dict(), rel=2e-4)
    assert (ours.escapement - ours.filled).to_dict() == approx(theirs["count"].to_dict())
    goal = typed("percentile --measurement-error low", done.out / "escapement.csv", out="goal")
    expected = theirs.fitted.quantile([0.05, 0.65]).tolist()
    assert goal.table("goal_range").escapement.tolist() == approx(expected, rel=2e-4)


def test_a_column_for_each_year(typed, public_data):
    path = public_data / "Chinook_master_KOG.csv"
    days = pd.read_csv(path).drop(columns=["Date", "Day"]).rename(columns=int)
    filled = days.interpolate(limit_area="inside").sum()
    assert typed("sonar", path).table("escapement").escapement.to_dict() == approx(filled.to_dict())
