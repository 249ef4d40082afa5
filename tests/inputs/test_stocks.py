"""Many stocks in one input, in each of the layouts that people use."""

import numpy as np
import pandas as pd
import pytest

from jaxrr.errors import InputError
from jaxrr.sources import read_input, read_stocks

RNG = np.random.default_rng(5)
TIDY = pd.DataFrame(
    {
        "stock": np.repeat(["Alder", "Birch"], 10),
        "year": np.tile(range(2001, 2011), 2),
        "spawners": RNG.integers(1000, 9000, 20),
        "recruits": 10 * RNG.integers(300, 2000, 20),
    }
)
LONG = TIDY.melt(["stock", "year"], var_name="parameter")
SIDE_BY_SIDE = TIDY.pivot(index="year", columns="stock")
LAYOUTS = {
    "rows": TIDY,
    "shuffled": TIDY.sample(frac=1, random_state=1),
    "named once": TIDY.assign(stock=TIDY.stock.mask(TIDY.stock.duplicated())),
    "with an id": TIDY.assign(stock_id=np.repeat([7, 9], 10), region="North"),
    "any header": TIDY.rename(columns={"stock": "who"}),
    "a row a quantity": LONG,
    "a row an age": pd.concat(
        TIDY.assign(age=age, recruits=TIDY.recruits * tenths // 10)
        for age, tenths in (("1.2", 3), ("1.3", 7))
    ),
    "years across": LONG.pivot(index=["stock", "parameter"], columns="year").value.reset_index(),
    "side by side": SIDE_BY_SIDE.set_axis(
        [f"{stock} {what}" for what, stock in SIDE_BY_SIDE], axis=1
    ).reset_index(),
}


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="table.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


def assert_is(data, stock):
    rows = TIDY[TIDY.stock == stock].set_index("year")[["spawners", "recruits"]]
    assert data.broods[["spawners", "recruits"]].to_dict() == rows.to_dict()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_stocks(saved, layout):
    path = saved(LAYOUTS[layout])
    stocks = read_stocks(path)
    assert sorted(stocks) == ["Alder", "Birch"]
    for name, data in stocks.items():
        assert_is(data, name)
    assert_is(read_input(path, stock="birch"), "Birch")
    with pytest.raises(InputError, match=r'2 stocks: "\w+", "\w+"\. Choose one with --stock'):
        read_input(path)


@pytest.mark.parametrize(
    ("layout", "place"),
    [
        ("rows", 'row 14, column D "recruits"'),
        ("a row a quantity", 'row 34, column D "value"'),
        ("years across", 'row 4, column E "2003"'),
        ("side by side", 'row 4, column E "Birch recruits"'),
    ],
)
def test_a_bad_cell_is_placed_in_the_file_and_harms_no_other_stock(saved, layout, place):
    path = saved(LAYOUTS[layout].replace(TIDY.recruits[12], "many"))
    stocks = read_stocks(path)
    assert_is(stocks["Alder"], "Alder")
    assert f'{place}: "many" is not a number' in str(stocks["Birch"])


def test_a_sheet_for_each_stock(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, rows in TIDY.groupby("stock"):
            rows.drop(columns="stock").to_excel(book, sheet_name=name, index=False)
    assert_is(read_input(tmp_path / "book.xlsx", stock="Birch"), "Birch")


def test_stocks_that_share_no_year_are_still_not_pooled(saved):
    path = saved(TIDY.assign(year=range(1991, 2011)).rename(columns={"stock": "species"}))
    assert list(read_stocks(path)) == ["Alder", "Birch"]


def test_stocks_may_be_numbered(saved):
    assert_is(read_input(saved(TIDY.assign(stock=np.repeat([7, 9], 10))), stock="9"), "Birch")


def test_labels_narrow_the_choice(saved):
    path = saved(pd.concat([TIDY.assign(species="Coho"), TIDY.assign(species="Chum")]))
    assert list(read_stocks(path, stock="chum")) == ["Alder / Chum", "Birch / Chum"]
    assert read_input(path, stock=["Coho", "Birch"]).name == "Birch / Coho"
    with pytest.raises(InputError, match=r'no stock "Cedar"\. It has "Alder / Coho"'):
        read_input(path, stock="Cedar")


def test_one_species_escapement_never_meets_anothers_harvest(file):
    rows = [f"{2000 + n},{100 * n},{50 * n},{300 * n}" for n in range(1, 7)]
    path = file("year,Chum escapement,Coho escapement,Chum harvest", *rows)
    assert read_input(path, columns={"escapement": "Coho escapement"}).harvest_rate is None
    assert (read_input(path, stock="chum").harvest_rate == 0.75).all()


def test_bare_names_are_stocks_only_when_asked(saved):
    path = saved(SIDE_BY_SIDE.spawners.reset_index())
    with pytest.raises(InputError, match="If each column is one stock's escapement, give --stock"):
        read_input(path)
    data = read_input(path, stock="Birch")
    assert data.escapement.tolist() == TIDY.spawners[10:].tolist()
    assert "taken as escapement" in data.notices[0]


def test_pink_salmon_are_two_lines(saved):
    path = saved(TIDY[:10].assign(stock="Alder pink"))
    lines = read_stocks(path)
    assert lines["odd"].broods.index.tolist() == list(range(2001, 2011, 2))
    assert lines["even"].broods.index.tolist() == list(range(2002, 2011, 2))
    assert_is(read_input(path, columns={"line": "none"}), "Alder")


def test_any_one_age_needs_no_age_columns(saved):
    rows = TIDY[:10].rename(columns={"recruits": "harvest"})
    data = read_input(saved(rows), age=3)
    assert data.ages.to_dict("list") == {3: [1.0] * 10}
    assert data.counts.harvest.tolist() == rows.harvest.tolist()


@pytest.mark.parametrize(
    "lines",
    [
        ["date,count", *(f"2021-07-0{day},5" for day in range(1, 9))],
        ["date,count,year", *(f"2021-07-0{day},5,2021" for day in range(1, 9))],
        ["Date,2018,2019,2020,2021", *(f"{day}-Jul,5,6,7,8" for day in range(1, 9))],
    ],
)
def test_daily_counts_are_sent_to_the_command_for_them(file, lines):
    with pytest.raises(InputError, match=r"counts by day.*jaxrr sonar"):
        read_input(file(*lines))


def test_a_misspelt_name_does_not_take_a_row_away_unseen(saved):
    def with_name(name):
        return read_input(saved(TIDY.assign(stock=[name, *TIDY.stock[1:]])), stock="Alder")

    assert_is(with_name("ALDER."), "Alder")
    assert 'row 2: "Adler" is taken as another stock' in with_name("Adler").notices[0]


def two_rivers(first, second):
    return SIDE_BY_SIDE.spawners.set_axis([first, second], axis=1).reset_index()


def test_lower_and_upper_may_name_a_river_or_a_bound(saved):
    stocks = read_stocks(saved(two_rivers("Alder_Esc", "LowerBirch_Esc")))
    assert stocks["Lower Birch"].escapement.tolist() == TIDY.spawners[10:].tolist()
    assert len(read_stocks(saved(two_rivers("Upper Birch Esc", "Lower Birch Esc")))) == 2
    for bound in ("Esc lower bound", "Alder Esc upper CI", "lower_esc"):
        data = read_input(saved(two_rivers("Alder Esc", bound)))
        assert data.escapement.tolist() == TIDY.spawners[:10].tolist()


@pytest.mark.parametrize("other", ["Fry Creek Spawners", "Birch_Lower_Esc", "SE Arm Spawners"])
def test_one_river_is_not_taken_for_all_when_another_has_an_odd_name(saved, other):
    with pytest.raises(InputError, match="both read as escapement"):
        read_input(saved(two_rivers("Alder Spawners", other)))


def by_both_years():
    rows = [(year, fresh, sea) for year in range(2001, 2015) for fresh in (1, 2) for sea in (1, 2)]
    fish = pd.DataFrame(rows, columns=["return_year", "f_age", "o_age"])
    fish["total_age"] = fish.f_age + fish.o_age + 1
    fish["brood_year"] = fish.return_year - fish.total_age
    fish["recruit_abundance"] = np.random.default_rng(1).integers(900, 4000, len(fish))
    fish["total_escape"] = fish.return_year * 7 % 50 * 40 + 1000
    return fish.assign(total_returns=fish.groupby("return_year").recruit_abundance.transform("sum"))


def test_rows_by_year_of_return_and_two_ages_make_a_brood_table(saved):
    fish = by_both_years()
    data = read_input(saved(fish))
    recruits = fish.groupby("brood_year").recruit_abundance.sum().loc[2001:2009]
    assert data.broods.recruits.to_dict() == recruits.to_dict()
    assert data.escapement.to_dict() == fish.groupby("return_year").total_escape.max().to_dict()


def test_an_exclusion_of_one_age_is_noticed_for_its_brood(saved):
    fish = by_both_years()
    is_bad = (fish.brood_year == 2004) & (fish.total_age == 3)
    data = read_input(saved(fish.assign(advice=np.where(is_bad, "Exclude: flood", "Include"))))
    assert any('"Exclude: flood" in 2004, but' in notice for notice in data.notices)


@pytest.mark.parametrize(
    ("header", "usual", "mark"), [("use", "Y", "N"), ("Include", True, False), ("exclude", 0, 1)]
)
def test_rows_marked_in_any_way_are_noticed(saved, header, usual, mark):
    data = read_input(saved(TIDY[:10].assign(**{header: [usual] * 9 + [mark]})))
    assert any("in 2010, but those rows are used" in notice for notice in data.notices)


def test_catches_that_would_check_the_harvest_rate_are_named(saved):
    path = saved(TIDY[:10].drop(columns="recruits").assign(june_catch=900, july_catch=5000))
    assert any("harvest=june_catch+july_catch" in each for each in read_input(path).notices)


def test_a_run_given_only_by_age_is_asked_about(saved):
    ages = {"run age 4": TIDY.spawners + 500, "run age 5": TIDY.recruits}
    path = saved(TIDY.drop(columns="recruits").assign(**ages)[:10])
    with pytest.raises(InputError, match="--column run=ages"):
        read_input(path)
    harvest = read_input(path, columns={"run": "ages"}).counts.harvest
    assert harvest.tolist() == (TIDY.recruits[:10] + 500).tolist()


@pytest.mark.parametrize("total", [{}, {"Total Return": lambda rows: rows.spawners + 90}])
def test_the_natural_part_of_a_run_is_not_taken_for_recruits(saved, total):
    natural = (TIDY.spawners * np.linspace(0.6, 0.9, 20)).round()
    rows = pd.DataFrame({"year": range(2001, 2021), "spawners": TIDY.spawners})
    path = saved(rows.assign(**total, **{"Natural Returns": natural}))
    with pytest.raises(InputError, match=r"own year's escapement.* Give --column recruits=none"):
        read_input(path)
    assert read_input(path, columns={"recruits": "none"}).kind == "escapement"


def test_counts_by_month_and_day_are_sent_to_their_command(saved):
    days = pd.DataFrame({"year": 2020, "month": 7, "day": range(1, 21), "count": TIDY.spawners})
    with pytest.raises(InputError, match="jaxrr sonar"):
        read_input(saved(days))


def test_wild_spawners_standing_in_for_an_empty_total_are_noticed(saved):
    data = read_input(saved(two_rivers("wild_spawn", "tot_spawn").assign(tot_spawn=np.nan)))
    assert any('empty, so "wild_spawn" is used' in notice for notice in data.notices)
