"""Tables as biologists keep them. The expected values are from regressions done apart."""

import pytest
from pytest import approx

QUICK = "--draws 300 --warmup 200 --profile none --peels 0"


@pytest.mark.parametrize(
    ("arguments", "ln_alpha", "s_msy", "said"),
    [
        ("returns-same-year.csv", 1.486, 2313, 'run: "Returns" (equals escapement + harvest'),
        ("brood-by-age-to-percentile.csv", 1.4877, 3754, '"Total" (equals the sum of the ages'),
        ("brood-by-age-no-total.csv", 1.4877, 3754, 'summed over: "1.2", "1.3", "1.4"'),
        ("common-headers.csv", 1.4877, 3754, 'spawners: "spwn"'),
        ("return-beside-run.csv", 1.4877, 3754, 'recruits: "Return"'),
        ("unfinished-broods.csv", 1.3656, 3775, "broods 2009-2010 still lack ages"),
        ("na-outside-years.csv --years 2001 2008", 1.3656, 3775, "8 broods, 2001-2008"),
        ("two-stocks.csv --stock Alder", 1.4877, 3754, 'stock: "Alder"'),
        ("two-stocks.csv --stock birch", None, 4259, 'stock: "Birch"'),
        ("pink-run-one-age.csv", 1.3885, 4230, "ages: all 2"),
    ],
)
def test_broods(typed, arguments, ln_alpha, s_msy, said):
    done = typed(f"ricker {arguments}")
    assert ln_alpha is None or done.estimate("ln_alpha") == approx(ln_alpha, abs=5e-4)
    assert done.estimate("s_msy") == approx(s_msy, abs=0.5)
    assert done.printed.startswith("Read ") and said in done.printed


@pytest.mark.parametrize("name", ["common-headers", "return-beside-run", "coho-one-main-age"])
def test_check_accepts(typed, name):
    assert typed(f"check {name}.csv").printed.endswith("No problems found.\n")


def test_a_brood_table_by_age_is_assessed_by_its_curve(typed):
    done = typed(f"assess brood-by-age-to-percentile.csv {QUICK}", status=None)
    classical = done.table("classical_estimates").estimate
    assert classical["ln_alpha"] == approx(1.4877, abs=5e-5)
    assert classical["s_msy"] == approx(3754, abs=0.5)
    page = (done.out / "report.html").read_text(encoding="utf-8")
    assert page.index("equals the sum of the ages") < page.index('id="goal-range"')
    assert "Sampling the posterior" in done.errors


def test_two_stocks_are_named(typed):
    errors = typed("check two-stocks.csv", status=2).errors
    assert '2 stocks: "Alder", "Birch"' in errors and "Keep one" not in errors


def test_a_renamed_count_brings_its_cv(typed):
    printed = typed("check cv-after-renamed-count.csv --column escapement=sonar").printed
    assert 'cv_escapement: "sonar.cv"' in printed and "CVs for the escapement" not in printed


def test_pink_recruits_are_the_run_two_years_on(typed):
    done = typed("ricker pink-run-one-age.csv")
    assert done.estimate("beta") == approx(1.335e-4, abs=5e-8)
    assert "not used" not in done.printed


def test_pink_autocorrelation_goes_by_generation(typed):
    done = typed("ricker pink-odd-years.csv")
    assert done.table("diagnostics").value["lag_1_autocorrelation"] == approx(0.786, abs=5e-4)
    assert "autocorrelated (0.79 at lag 1)" in done.errors
    assert typed("ricker pink-odd-years.csv --ar1").estimate("phi") == approx(0.913, abs=5e-4)


def test_millions(typed):
    done = typed("ricker in-millions.csv --replicates 10000")
    assert "Goal range: 0.197 to 0.510" in done.printed


def test_a_scaled_beta_is_warned_of_before_the_goal(typed):
    printed = typed("goal scaled-beta-draws.csv").printed
    assert printed.index("Warning") < printed.index("--beta-per") < printed.index("s_msy")
    printed = typed("goal scaled-beta-draws.csv --beta-per 1e4").printed
    assert "Goal range: 20,113 to 49,345" in printed and "Warning" not in printed


@pytest.mark.parametrize(
    ("arguments", "escapement", "filled"),
    [
        ("two-seasons.csv --year 2022", {2022: 600}, 0),
        ("two-seasons.csv", {2021: 60, 2022: 600}, 0),
        ("weir-blank-day.csv", {2022: 1500}, 300),
        ("weir-missing-row.csv", {2022: 1500}, 300),
        ("weir-net-downstream.csv", {2022: 396}, 0),
    ],
)
def test_daily_counts(typed, arguments, escapement, filled):
    done = typed(f"sonar {arguments}")
    assert done.table("escapement").escapement.to_dict() == escapement
    assert done.table("escapement").share_filled.max() == filled / 1500
    assert done.table("daily").query("method == 'interpolated'").passage.sum() == filled


def test_species_are_not_pooled(typed):
    words = "sonar weir-chinook.csv --ages ages-two-species.csv"
    assert '"Chinook", "Chum". Say which with --ages-of' in typed(words, status=2).errors
    table = typed(f"{words} --ages-of Chinook").table("composition")
    assert table.loc["season"].query("sex == 'all'").set_index("age").share["1.3"] == approx(1)
