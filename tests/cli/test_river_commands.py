"""The commands on a described river, with ages and without."""

import shutil

import pytest
from pytest import approx

from jaxrr.sources import bundled_path

QUICK = "--chains 2 --draws 200 --warmup 150 --profile none --peels 1"


@pytest.fixture
def no_ages(tmp_path):
    folder = shutil.copytree(bundled_path("invented-river"), tmp_path / "river")
    (folder / "ages.csv").unlink()
    return folder


def test_with_ages_the_goal_comes_from_the_curve(typed):
    done = typed(f"assess invented-river {QUICK} --no-sensitivity", status=None)
    s_msy = done.table("reference_points", "name").loc["s_msy"]
    assert s_msy.lower < 34_200 < s_msy.upper  # from the truth in the data's README
    assert "run[2024]" in done.table("forecast", "name").index
    page = (done.out / "report.html").read_text(encoding="utf-8")
    assert all(f'id="figure-{name}"' in page for name in ("river", "fish_by_place"))


def test_without_ages_it_comes_from_the_percentiles_of_the_reconstruction(typed, no_ages):
    done = typed(f"assess {QUICK} --percentiles 20 60", no_ages, status=None)
    medians = done.table("yearly", "name").loc["escapement"]["median"]
    assert done.table("goal_range").escapement.tolist() == approx(medians.quantile([0.2, 0.6]))
    fish = done.table("river", "place").mean_fish
    assert fish[["alder_creek", "birch_river", "cedar_fork"]].sum() == approx(fish["escapement"])
    page = (done.out / "report.html").read_text(encoding="utf-8")
    assert 'id="figure-river"' in page and "R = α" not in page


@pytest.mark.parametrize(
    "command",
    ["fit", "refit --retrospective 2", "refit --leave-one-out", "simulate --replicates 4"],
)
def test_commands_speak_of_runs_when_there_is_no_curve(typed, no_ages, command):
    printed = typed(command, no_ages, status=None).printed
    assert "escapement" in printed.split("river run reconstruction")[1] and "s_msy" not in printed


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("project", "has no runs by age"),
        ("fit --recruit-sd 1", "does not apply"),
        ("assess --hilborn", "has no use for --hilborn"),
        ("ricker", "jaxrr assess"),
    ],
)
def test_what_needs_ages_is_refused(typed, no_ages, command, said):
    assert said in typed(command, no_ages, status=2).errors
