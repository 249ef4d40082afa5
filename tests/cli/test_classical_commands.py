import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from jaxrr.errors import InputError

BROODS = ["2000,100,400", "2001,300,700", "2002,900,800", "2003,500,950", "2004,200,500"]


def test_ricker_then_goal_on_its_draws(command, tmp_path, capsys):
    past = "salcha-chinook/tables/abundance.csv"
    status, table = command("ricker", "salcha-chinook", "--goal", 3290, 6500, "--escapement", past)
    assert status == 0
    assert round(table("estimates").loc["s_msy", "estimate"]) == 4075
    assert table("eggers_range")["escapement"].round(-2).tolist() == [3300, 6500]
    assert "0 below, 5 within, 8 above" in capsys.readouterr().out  # as the report counts them
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert "sigma^2/2" in record["settings"]["convention"]
    goal = table("goal_range")["escapement"]
    _, table = command("goal", (tmp_path / "out" / "draws.csv").rename(tmp_path / "draws.csv"))
    assert_allclose(table("goal_range")["escapement"], goal)


@pytest.mark.parametrize(
    ("arguments", "s_msy"),
    [
        ("andrew-creek-chinook --no-bias-correction --spawner-cv 0.2", 802.5),
        ("andrew-creek-chinook --error additive --curve beverton-holt", 720),
        ("andreafsky-chum --years 1981 1995", 100_689),
        ("chena-chinook --spawner-cv table", 3547),
    ],
)
def test_ricker_options(command, arguments, s_msy):
    _, table = command("ricker", *arguments.split(), "--replicates", 200)
    assert table("estimates").loc["s_msy", "estimate"] == approx(s_msy, abs=0.5)


def test_ricker_without_density_dependence(command, file, capsys):
    rows = [f"{2000 + i},{100 * i},{100 * i * (i + 1 + i % 2)}" for i in range(1, 9)]
    status, table = command("ricker", file("brood_year,spawners,recruits", *rows))
    printed = capsys.readouterr()
    assert status == 1
    assert "Warning: The data show no density dependence" in printed.err
    assert "Goal range" not in printed.out
    assert np.isnan(table("estimates").loc["s_msy", "estimate"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*BROODS, "2001,5,5"], "row 7.*2001 is also in row 3"),
        ([*BROODS, "2005,5,-5"], "row 7.*negative"),
        ([*BROODS, "2005,0,5"], "row 7.*0 for 2005"),
        (BROODS[:3], "row 4.*3 complete broods"),
    ],
)
def test_ricker_names_the_row(command, file, rows, message):
    with pytest.raises(InputError, match=message):
        command("ricker", file("brood_year,spawners,recruits", *rows))


def test_goal_reads_other_spellings_and_scales(command, file):
    for header, row, options in (
        ("ln_alpha,beta,sigma,phi", "1,0.001,0.6,0.8", []),
        ("iter,lnalpha,beta,ln alpha',sigma", "1,1,0.001,1.5,0.6", []),
        ("b;Alpha", "1,0;4,48168907", ["--column", "beta=b", "--beta-per", 1000]),
    ):
        _, table = command("goal", file(header, row, row), *options)
        assert table("reference_points").loc["s_eq", "median"] == approx(1500)
    for row, message in (("1,", "row 3"), (",0.001", "row 3"), ("x,0.001", "row 3")):
        with pytest.raises(InputError, match=message):
            command("goal", file("ln_alpha,beta", "1,0.001", row))


def test_goal_reports_undefined_draws(command, file, capsys):
    status, table = command("goal", file("ln_alpha,beta", "1,0.001", "1,-0.001", "-1,0.001"))
    assert status == 1
    assert "2 of 3 draws have no reference points" in capsys.readouterr().out
    assert table("goal_range")["escapement"].isna().all()


def test_percentile(command, bundled):
    status, table = command("percentile", "anvik-chum", "--measurement-error", "low")
    ranked = np.sort(bundled("anvik-chum/escapement")["escapement"])
    expected = [0.4 * ranked[1] + 0.6 * ranked[2], 0.2 * ranked[20] + 0.8 * ranked[21]]
    assert (status, table("goal_range")["escapement"].tolist()) == (0, approx(expected))
    assert command("percentile", "anvik-chum", "--harvest-rate", 0.5)[0] == 1


def test_brood(command, file, capsys):
    rows = [f"{2000 + i},100,{100 * i + 100}," + (",," if i == 5 else "10,10,80") for i in range(8)]
    _, table = command("brood", file("year,escapement,harvest,a1.1,a0.2,a0.3", *rows))
    broods = table("brood_table")
    assert broods.loc[2001, "recruits"] == approx(0.2 * 600 + 0.8 * 700)
    assert broods.loc[2001, "share_from_average_ages"] == approx(560 / 680)
    assert broods["status"].tolist() == ["complete"] * 4 + ["incomplete"] * 4
    printed = capsys.readouterr().out
    assert "No age sample in 2005" in printed
    assert "CV" not in printed


def test_brood_table_of_the_apps_sample(command, public_data):
    path = public_data / "Sample_Run_data.csv"
    _, table = command("brood", path)
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    expected = sum(
        float(row[2]) * float(share) / sum(map(float, row[3:15]))
        for row in rows
        for name, share in zip(header[3:15], row[3:15], strict=True)
        if int(row[0]) - int(name[1]) - int(name[3]) - 1 == 1990
    )
    assert table("brood_table").loc[1990, "recruits"] == approx(expected)


def test_fill(command):
    rules = "--survey survey --window 07-14 07-26 --ratings 1 2"
    _, table = command("fill", "andreafsky-chum/tables/east_fork.csv", *rules.split())
    assert table("escapement").loc[[1972, 1991], "escapement"].round().tolist() == [74_083, 56_976]
    assert table("methods").loc["survey", "years_filled"] == 7


def test_sonar_from_daily_totals(command):
    tables = "anvik-chum/tables/"
    ages = ["--ages", tables + "age_sex_samples.csv", "--strata", "2011-07-01", "2011-07-08"]
    _, table = command("sonar", tables + "daily_passage.csv", *ages, "2011-07-14")
    females = table("composition").loc["season"].query("sex == 'female' and age == 'all'")
    assert females["fish"].item() == approx(337_531, abs=2)
    assert table("season")["se"].isna().all()


@pytest.mark.parametrize("clock", ["{}", "{}:00", "{}00", "{:02}:00:00"])
def test_sonar_from_hourly_counts_in_either_layout(command, file, clock):
    hours = [(clock.format(hour), hour) for hour in range(24)]
    wide = ["Date,Time,Right Bank,Left Bank", *(f"1 Jul,{text},{n},2" for text, n in hours)]
    long = ["date,hour,bank,count,minutes"]
    long += [f"2011-07-01,{t},{b},{c},20" for t, n in hours for b, c in (("R", n), ("L", 2))]
    species = file("date,Chum,Pink,Total fish", "2011-07-01,9,0,9", name="species.csv")
    for lines, options in ((wide, ["--minutes", 20, "--year", 2011]), (long, [])):
        _, table = command("sonar", file(*lines), "--species", species, *options)
        chum = table("season").loc["chum", ["passage", "se"]]
        assert chum.tolist() == approx([3 * (276 + 48), np.sqrt(24 * (2 / 3) * 9 / 2)])


@pytest.mark.parametrize(
    ("row", "message"),
    [("2011-07-01,0,5,30", "row 3.*also in row 2"), ("2011-07-01,24,5,30", "row 3.*not an hour")],
)
def test_sonar_names_the_row(command, file, row, message):
    with pytest.raises(InputError, match=message):
        command("sonar", file("date,hour,count,minutes", "2011-07-01,0,5,30", row))


def test_sonar_ages_as_a_crew_writes_them(command, file, capsys):
    counts = file("Date;Passage", "13.07.2011;400")
    rows = [
        f"13.07.2011;{fish}" for fish in ("M;0,3", "Female.;0,3", "f;0,4", "F;0,4", "U;0,4", "M;")
    ]
    _, table = command("sonar", counts, "--ages", file("Date;Sex;Age", *rows, name="ages.csv"))
    fish = table("composition").loc["season"].set_index(["sex", "age"])["fish"]
    assert (fish["female", "all"], fish["all", "0.3"]) == (300, 200)
    assert "row 6-7" in capsys.readouterr().out
    with pytest.raises(InputError, match=r"row 2.*male or female"):
        command("sonar", counts, "--ages", file("date,sex,age", "2011-07-13,n,4", name="ages.csv"))


def test_draws_carry_their_curve(command, tmp_path):
    curve = ("--curve", "beverton-holt")
    _, table = command("ricker", "andrew-creek-chinook", *curve, "--replicates", 300)
    s_msy = table("reference_points").loc["s_msy", "median"]
    draws = (tmp_path / "out" / "draws.csv").rename(tmp_path / "draws.csv")
    assert command("goal", draws)[1]("reference_points").loc["s_msy", "median"] == approx(s_msy)
    with pytest.raises(InputError, match="beverton-holt curve, so cannot be read as ricker"):
        command("goal", draws, "--curve", "ricker")


def test_a_goal_may_be_typed_as_it_is_printed(command, capsys):
    command("ricker", "salcha-chinook", "--goal", "3,290", "6,500", "--replicates", 100)
    assert "3,290 to 6,500" in capsys.readouterr().out


def test_percentiles_given_as_fractions_are_refused(command):
    with pytest.raises(InputError, match="like 25 75"):
        command("percentile", "anvik-chum", "--percentiles", 0.25, 0.75)


@pytest.mark.parametrize(("header", "multiple"), [("harvest", 1), ("run", 2)])
def test_percentiles_heed_the_files_own_harvest_rate(command, file, capsys, header, multiple):
    rows = [f"{2000 + i},{100 * i},{100 * i * multiple}" for i in range(1, 11)]
    path = file(f"year,escapement,{header}", *rows)
    assert command("percentile", path)[0] == 1
    assert "harvest rate of 50%" in capsys.readouterr().err
    assert command("percentile", path, "--harvest-rate", 0.2)[0] == 0


def test_a_true_zero_counts_among_the_percentiles(command, file, capsys):
    path = file("year,escapement", *(f"{2000 + i},{100 * i}" for i in range(11)))
    _, table = command("percentile", path)
    assert table("goal_range")["escapement"].tolist() == approx([200, 600])
    assert "2000: escapement is 0" in capsys.readouterr().err
    with pytest.raises(InputError, match="percentile 20 is 0 too"):
        command("percentile", file("year,escapement", *(f"200{i},{i // 3}" for i in range(6))))
