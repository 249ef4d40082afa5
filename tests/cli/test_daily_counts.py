"""Weir and tower counts over many seasons."""

import pytest
from pytest import approx

from jaxrr.errors import InputError
from jaxrr.inputs.sonar import read_sonar_counts

SHAPE = (10, 20, 40, 20, 10)
SIZES = {2017: 1, 2018: 3, 2019: 2}
DAYS = [(year, day, size * n) for year, size in SIZES.items() for day, n in enumerate(SHAPE, 13)]
TOTALS = {year: 100 * size for year, size in SIZES.items()}


def across(cell):
    return [
        f"{day}-Jul," + ",".join(cell(size * n) for size in SIZES.values())
        for day, n in enumerate(SHAPE, 13)
    ]


@pytest.mark.parametrize(
    "lines",
    [
        ["date,count", *(f"7/{day}/{year},{n}" for year, day, n in DAYS)],
        ["Year,Month,Day,Sockeye", *(f"{year},7,{day},{n}" for year, day, n in DAYS)],
        ["year,julian,daily count", *(f"{year},{180 + day},{n}" for year, day, n in DAYS)],
        ["Date,X2017,X2018,X2019", *across(str)],
        [",2017,,2018,,2019,", "Date" + ",Daily,Cum" * 3, *across(lambda n: f"{n},999")],
    ],
)
def test_every_layout_gives_a_row_a_season(typed, file, lines):
    path = file(*lines)
    assert typed("sonar", path).table("escapement", "year").escapement.to_dict() == TOTALS
    assert typed("sonar --year 2018", path).table("season").passage.tolist() == [300]


@pytest.mark.parametrize(("fill", "peak"), [("interpolate", 60), ("timing", 120), ("zero", 0)])
def test_a_missed_peak_is_filled(typed, file, fill, peak):
    path = file("date,count", *(f"{y}-07-{day},{n}" for y, day, n in DAYS if n != 120))
    season = typed(f"sonar --fill {fill}", path).table("escapement").loc[2018]
    assert (season.escapement, season.filled, season.days_filled) == approx((180 + peak, peak, 1))


def test_a_season_mostly_filled_is_named_again_when_a_goal_is_set(typed, file):
    rows = [
        f"{year}-07-0{day},{10 * (year - 2009)}" for year in range(2010, 2018) for day in (1, 2, 3)
    ]
    done = typed("sonar", file("date,count", *rows[:4], *rows[5:]))
    assert "Warning: Over 20% of the passage is filled, not counted, in 2011" in done.printed
    goal = typed("assess --percentiles 0 100", done.out / "escapement.csv", out="goal")
    assert goal.table("goal_range").escapement.tolist() == [30, 240]
    assert "over 20% in 2011" in goal.printed


def test_kinds_of_count_are_added_only_when_asked(typed, file):
    kinds = ("counted", "counted", "estimated", "estimated", "counted")
    rows = [f"2021-07-0{day},Coho,{kind},{10 * day}" for day, kind in enumerate(kinds, 1)]
    rows += [f"2021-07-0{day},Coho,estimated,1" for day in (1, 2, 5)]
    rows += [f"2021-07-0{day},Chum,counted,7" for day in range(1, 6)]
    path = file("date,species,count_type,count", *rows)
    assert "--pool" in typed("sonar --stock coho", path, status=2).errors
    assert typed("sonar --stock coho --pool", path).table("season").passage.tolist() == [153]
    printed = typed("sonar --stock coho --stock counted", path).printed
    assert "Warning: 2 filled days have other rows" in printed


def test_running_totals_are_asked_about(typed, file):
    path = file("date,count", *(f"2021-07-{day:02},{day**2}" for day in range(1, 21)))
    assert "--values cumulative" in typed("sonar", path, status=2).errors
    assert typed("sonar --values cumulative", path).table("season").passage.tolist() == [400]


def test_one_seasons_dates_are_read_by_the_whole_tables_order(typed, file):
    path = file("date,count,year", "7/20/2020,5,2020", "7/1/2021,10,2021", "7/2/2021,20,2021")
    assert typed("sonar --year 2021", path).table("season").passage.tolist() == [30]


def test_an_age_in_freshwater_and_ocean_columns(typed, file):
    fish = [f"2022-07-0{day},{sex}" for day in range(1, 5) for sex in ("F,1,3", "M,2,2", "M,,2")]
    ages = file("Sample Date,Sex,FW Age,SW Age", *fish)
    season = typed("sonar weir-chinook.csv --ages", ages).table("composition").loc["season"]
    shares = season.query("sex == 'all'").set_index("age").share
    assert shares.to_dict() == approx({"1.3": 0.5, "2.2": 0.5, "all": 1})


def test_a_days_shifts_are_added_only_when_asked(file):
    path = file("date,Dailypassage", *(f"{y}-07-{d},{n / 2}" for y, d, n in DAYS * 2))
    with pytest.raises(InputError, match="add them up with --pool"):
        read_sonar_counts(path)
    counts = read_sonar_counts(path, pool=True)
    assert counts.frame.passage.tolist() == [n for *_, n in DAYS]
    assert "15 counts are added" in counts.notices[0]


def test_pooling_does_not_add_a_row_typed_twice(file):
    path = file("date,count", *(f"{y}-07-{d},{n}" for y, d, n in DAYS + DAYS[:1]))
    with pytest.raises(InputError, match="Keep one of the two"):
        read_sonar_counts(path, pool=True)


@pytest.mark.parametrize("first", [0, 2])
def test_blanks_in_a_table_without_zeros_may_be_no_fish(file, first):
    days = (f"2020-07-{day},{1 if day % 2 else ''}" for day in range(11, 24))
    notices = read_sonar_counts(file("date,count", f"2020-07-10,{first}", *days)).notices
    assert any("--fill zero" in notice for notice in notices) == bool(first)


@pytest.mark.parametrize("has_seasons", [False, True])
def test_a_winter_run_cut_at_new_year_is_noticed(file, has_seasons):
    days = [(year, month) for year in (2019, 2020) for month in range(1, 13)]
    rows = [f"{y}-{m:02}-{28 if m > 6 else 2:02},{abs(m - 6)},{y + (m > 8)}" for y, m in days]
    path = file("date,count," + ("season" if has_seasons else "other"), *rows)
    assert any("two runs" in notice for notice in read_sonar_counts(path).notices) != has_seasons
