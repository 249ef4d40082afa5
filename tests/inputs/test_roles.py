"""Which column is what: by the words of its header, and by the table's own arithmetic."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxrr.errors import InputError
from jaxrr.inputs.headers import meaning
from jaxrr.sources import read_input

SHARES = {4: 0.3, 5: 0.7}


def history(seed=1, n=36):
    """A Ricker stock whose broods return at two ages, by year."""
    rng = np.random.default_rng(seed)
    recruits, rows = dict(enumerate(rng.uniform(5e3, 2e4, 5), 1975)), {}
    for year in range(1980, 1980 + n):
        run = round(sum(share * recruits[year - age] for age, share in SHARES.items()))
        spawners = round(run * rng.uniform(0.3, 0.7))
        recruits[year] = round(spawners * np.exp(1.8 - 1e-4 * spawners + rng.normal(0, 0.5)), -1)
        rows[year] = {"S": spawners, "H": run - spawners, "N": run, "R": recruits[year]}
    return pd.DataFrame.from_dict(rows, "index", dtype=float).rename_axis("Year")


STOCK = history()
BY_AGE = pd.DataFrame({f"age {age}": share * STOCK.R for age, share in SHARES.items()})


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("roles") / "stock.csv"

    def read_frame(table, **options):
        pd.DataFrame(table).to_csv(path)
        return read_input(path, **options)

    return read_frame


def assert_broods(data, rows=STOCK):
    np.testing.assert_allclose(data.broods[["spawners", "recruits"]], rows[["S", "R"]])


@pytest.mark.parametrize(
    ("quantity", "headers"),
    [
        ("escapement", "spwn,Escap.,TotalEscapement,total_broodyr_spawners,ESCP,Kenai Esc"),
        ("recruits", "rec,Total Recruits,NTotRec,Rec_total,AEQ_recruitment,Brood Return"),
        ("return", "Returns,RTRN,total return"),
        ("harvest", "Catch,harv,Total.Harvest"),
        (None, "Harvest %,ln(R),SpnExp,Return Year,Escapement goal,recreation,Description"),
    ],
)
def test_headers_are_read_by_their_words(quantity, headers):
    assert {meaning(header).quantity for header in headers.split(",")} == {quantity}


@given(st.permutations("SHNR"), st.sampled_from(["Returns", "Total Return", "rtn"]), st.booleans())
def test_the_years_run_is_never_taken_for_recruits(read, order, header, has_recruits):
    names = {"S": "Spawners", "H": "Catch", "N": header, "R": "Recruits"}
    frame = STOCK[[name for name in order if has_recruits or name != "R"]].rename(columns=names)
    data = read(frame)
    if has_recruits:
        assert_broods(data)
    else:
        np.testing.assert_allclose(data.harvest_rate, STOCK.H / STOCK.N)


@pytest.mark.parametrize("seed", range(6))
def test_a_run_with_nothing_to_check_it_by_is_asked_about(read, seed):
    stock = history(seed)
    with pytest.raises(InputError, match="--column recruits=Return or --column run=Return"):
        read({"Spawner": stock.S, "Return": stock.N})


def test_returns_that_never_fall_short_are_known_by_the_later_escapements(read):
    rows = STOCK.assign(S=STOCK.S / 10)
    data = read({"Spawner": rows.S, "Return": rows.R})
    assert_broods(data, rows)
    assert "escapement 5 years later" in str(data.readings[-1])


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"esc": STOCK.S, "catch": STOCK.H, "recruits": STOCK.N}, "looks like each year's run"),
        ({"esc": STOCK.S, "Recruits": STOCK.R, "rec": STOCK.R * 2}, "both read as recruits"),
        ({"esc": STOCK.S, "Run": STOCK.R / 2}, "so it is not the run"),
        ({"esc": STOCK.S, "recruit50": STOCK.R}, "more than a percentile goal"),
        ({"female spawners": STOCK.S, "rec": STOCK.R, "x": STOCK.H}, "if that is what it holds"),
        ({"esc": STOCK.S, "rec": STOCK.R * 1.5, "Total": STOCK.R, **BY_AGE}, "fits better"),
    ],
)
def test_a_doubt_stops_the_read_and_each_answer_offered_settles_it(read, columns, doubt):
    with pytest.raises(InputError, match=doubt) as raised:
        read(columns)
    answers = re.findall(r'--column (\w+=(?:"[^"]+"|\w+))', str(raised.value))
    assert answers
    for role, header in (shlex.split(answer)[0].split("=") for answer in answers):
        data = read(columns, columns={role: header})
        assert header == "none" or f'"{header}"' in [each.source for each in data.readings]


@pytest.mark.parametrize(
    "headers",
    [
        "Age 4 Recruits,Age 5 Recruits",
        "R1.2,R1.3",
        "recruits_age42,recruits_age52",
        "1.2,1.3 or 2.2",
        "1.2E+00,１．３",
    ],
)
def test_recruits_by_age_are_summed(read, headers):
    ages = BY_AGE.set_axis(headers.split(","), axis=1)
    assert_broods(read(ages.assign(esc=STOCK.S).rename_axis("byr")))


@pytest.mark.parametrize("unseen", [np.nan, 0])
@pytest.mark.parametrize("has_total", [False, True])
def test_unfinished_broods_are_left_out_but_a_negligible_age_costs_nothing(read, unseen, has_total):
    ages = BY_AGE.assign(**{"age 6": STOCK.R / 1000})
    for age in (4, 5, 6):
        ages.loc[ages.index + age > 2017, f"age {age}"] = unseen
    ages.loc[1990, "age 6"] = np.nan
    total = {"recruits": ages.sum(axis=1)} if has_total else {}
    data = read(ages.assign(spawners=STOCK.S, **total).rename_axis("brood_year"))
    assert data.broods.index.tolist() == list(range(1980, 2013))
    assert "still lack ages that matter" in " ".join(data.notices)


def test_totals_that_dwindle_to_nothing_are_not_fitted_unasked(read):
    columns = {"spawners": STOCK.S, "recruits": STOCK.R * [*[1] * 33, 0.01, 0, 0]}
    with pytest.raises(InputError, match=r"0 from 2014 on.*may be unfinished"):
        read(columns)
    assert "broods 2013 have far fewer" in " ".join(read(columns, years=(1980, 2013)).notices)


def test_a_fault_in_the_last_rows_comes_with_the_years_that_avoid_it(read):
    columns = {
        "spawners": STOCK.S,
        "recruits": STOCK.R.astype(object).mask(STOCK.index > 2013, "#REF!"),
    }
    with pytest.raises(InputError, match=r"--years 1980 2013\.$"):
        read(columns)
    assert_broods(read(columns, years=(1980, 2013)), STOCK.loc[:2013])


def test_counts_headed_thousands_are_multiplied_out(read):
    assert_broods(read({"Spawners (1000s)": STOCK.S / 1e3, "Recruits (1000s)": STOCK.R / 1e3}))
    with pytest.raises(InputError, match="the header says"):
        read({"Spawners (1000s)": STOCK.S / 1e3, "Recruits": STOCK.R})


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("2203", "row 4.*2203 is in the future"),
        ("37622", "Excel's number for the date 2003-01-01"),
        ("1905-06-25", "how Excel shows 2003"),
    ],
)
def test_a_mistyped_year_is_explained(file, typed, message):
    rows = [f"{typed if year == 2003 else year},{year}" for year in range(2001, 2009)]
    with pytest.raises(InputError, match=message):
        read_input(file("year,escapement", *rows))


@pytest.mark.parametrize("header", ["", "#REF!", "about 1.1", "jacks", "3"])
def test_an_age_with_a_damaged_header_is_not_dropped_from_the_sum(read, header):
    ages = BY_AGE.set_axis(["1.2", "1.3"], axis=1)
    table = pd.DataFrame({"esc": STOCK.S, **ages, header: STOCK.R / 9}).rename_axis("byr")
    with pytest.raises(InputError, match=r"column E.*head them with their age"):
        read(table)
    assert_broods(read(table, columns={"recruits": "ages"}))


def test_recruits_per_spawner_give_the_recruits_or_check_them(read):
    ratio = {"R/S": STOCK.R / STOCK.S}
    assert_broods(read({"Spawners": STOCK.S, **ratio}))
    with pytest.raises(InputError, match="recruits=Spawners --column escapement=Recruits"):
        read({"Spawners": STOCK.R, "Recruits": STOCK.S, **ratio})
    notices = read({"Spawners": STOCK.H, "Recruits": STOCK.R, **ratio}).notices
    assert 'this is not "Recruits" over "Spawners"' in notices[0]


@pytest.mark.parametrize("full", [1, 100])
def test_a_harvest_rate_beside_ages_is_asked_about_and_gives_the_run(read, full):
    table = {"esc": STOCK.S, "ER": full * STOCK.H / STOCK.N, "age 4": 0.3, "age 5": 0.7}
    with pytest.raises(InputError, match="--column harvest_rate=ER"):
        read(table)
    np.testing.assert_allclose(read(table, columns={"harvest_rate": "ER"}).counts.harvest, STOCK.H)


def test_a_total_before_the_ages_is_the_run_only_if_it_can_be(read):
    assert_broods(read({"Escapement": STOCK.S, "Total": STOCK.R, **BY_AGE}))
    by_year = {f"age {age}": share * STOCK.N for age, share in SHARES.items()}
    data = read({"Escapement": STOCK.S, "Total": STOCK.N, **by_year})
    np.testing.assert_allclose(data.counts.harvest, STOCK.H)


def test_a_whole_is_known_by_its_parts(read):
    females = (0.4 * STOCK.S).round()
    parts = {"female_escapement": females, "male_escapement": STOCK.S - females}
    assert read({"alder_escapement": STOCK.S, **parts}).escapement.tolist() == STOCK.S.tolist()
    with pytest.raises(InputError, match="--column escapement=female_escapement"):
        read(parts)


def test_the_sum_that_holds_in_every_row_picks_among_near_copies(read):
    weir = STOCK.S.where(STOCK.index % 9 > 0, STOCK.S / 2)
    data = read({"esc_weir": weir, "esc_mr": STOCK.S, "harv_est": STOCK.H, "return": STOCK.N})
    assert data.escapement.tolist() == STOCK.S.tolist()


def test_a_total_n_is_the_run(read):
    data = read({"N.tot": STOCK.N, "S.tot": STOCK.S})
    np.testing.assert_allclose(data.harvest_rate, STOCK.H / STOCK.N)


def test_minus_99_is_missing_and_any_other_negative_harvest_is_named(read):
    assert read({"spawners": STOCK.S, "catch": -99}).harvest_rate is None
    with pytest.raises(InputError, match='"catch": the harvest for 1980 is negative'):
        read({"spawners": STOCK.S, "catch": -5})


def test_zeros_before_the_first_count_of_spawners_are_not_counts(read):
    data = read({"spawners": STOCK.S.where(STOCK.index > 1982, 0), "recruits": STOCK.R})
    assert_broods(data, STOCK.loc[1983:])
    assert "0 spawners in 1980-1982" in data.notices[0]


def test_two_lines_that_only_the_sums_show_are_pointed_out(read):
    table = {"escapement": STOCK.S, "harvest": STOCK.H, "return": STOCK.N.shift(-2)}
    assert "--age 2 parts them" in " ".join(read(table).notices)
    assert_broods(
        read(table, age=2, stock="odd"), STOCK.assign(R=STOCK.N.shift(-2)).loc[1981:2013:2]
    )


def test_a_table_for_each_quantity_is_one_stock(tmp_path):
    STOCK.S.rename("escapement").to_csv(tmp_path / "esc.csv")
    catch = (STOCK.H / 4).rename("catch")
    catch[::-1].to_csv(tmp_path / "catch.csv", sep=";", decimal=",")
    pd.DataFrame({"age4": 30, "age5": 70}, STOCK.index[5:]).to_csv(tmp_path / "ages.csv")
    data = read_input(tmp_path)
    np.testing.assert_allclose(data.counts[["escapement", "harvest"]].T, [STOCK.S, catch])
    assert data.ages[4].count() == len(STOCK) - 5 and len(data.sources) == 3
    catch.astype(object).mask(catch.index == 1981, "many").to_csv(tmp_path / "catch.csv")
    with pytest.raises(InputError, match=r'catch\.csv, row 3, column B "catch"'):
        read_input(tmp_path)


def test_several_estimates_of_the_recruits_are_not_summed_as_ages(read):
    estimates = {f"rec_{number}": STOCK.R * (1 + number / 20) for number in (2, 3, 4)}
    with pytest.raises(InputError, match=r"several estimates.*recruits=rec_2.*recruits=ages"):
        read({"esc": STOCK.S, **estimates})
    with pytest.raises(InputError, match="--column recruits=rec_E or --column recruits=rec_4"):
        read({"esc": STOCK.S, "rec_E": STOCK.R, "rec_3": np.nan, "rec_4": STOCK.R * 1.1})
    assert_broods(read({"esc": STOCK.S, "rec_4": BY_AGE["age 4"], "rec_5": BY_AGE["age 5"]}))


def test_a_total_gives_way_to_the_ages_if_blank_and_is_doubted_if_far_below_them(read):
    by_age = {"esc": STOCK.S, **BY_AGE.add_suffix(" recruits")}
    assert_broods(read(by_age | {"recruits": STOCK.R[:1]}))
    with pytest.raises(InputError, match="well below the sum of the ages in 36 of 36 rows"):
        read(by_age | {"recruits": STOCK.R / 50})
    assert_broods(read(by_age | {"recruits": STOCK.R / 50}, columns={"recruits": "ages"}))


def test_a_run_by_age_beside_a_brood_year_is_asked_about(tmp_path):
    path = tmp_path / "stock.csv"
    rows = STOCK[["S"]].assign(a=0.3 * STOCK.N, b=0.7 * STOCK.N).to_csv(header=False)
    path.write_text(f"Brood,,Annual run by age,\nYear,Escapement,1.2,1.3\n{rows}")
    with pytest.raises(InputError, match="--column run=ages --column year=Year"):
        read_input(path)
    data = read_input(path, columns={"run": "ages", "year": "Year"})
    np.testing.assert_allclose(data.counts.harvest, STOCK.H)


@pytest.mark.parametrize(
    ("cell", "advice", "options"),
    [
        ("N/O", '--missing "N/O"', {"missing": ["n/o"]}),
        ("#N/A", '--missing "#N/A"', {"missing": ["#N/A"]}),
        (0, "--omit 1990", {"omit": [1990]}),
    ],
)
def test_a_bad_cell_can_be_passed_over_without_editing_the_file(read, cell, advice, options):
    table = {"spawners": STOCK.S.astype(object).mask(STOCK.index == 1990, cell), "rec": STOCK.R}
    with pytest.raises(InputError, match=advice):
        read(table)
    assert_broods(read(table, **options), STOCK.drop(1990))


def test_only_columns_that_may_be_fish_are_offered_as_the_escapement(read):
    table = {"DUID": 18, "spawn%": 50 + STOCK.S % 50, "Total": STOCK.S, "males": STOCK.S / 2}
    with pytest.raises(
        InputError, match="Give --column escapement=Total or --column escapement=males,"
    ):
        read(table)


def test_a_brood_table_by_age_gives_each_years_run_for_a_projection(read):
    returned = {f"age {age} recruits": BY_AGE[f"age {age}"].iloc[:-age] for age in SHARES}
    data = read({"spawners": STOCK.S, **returned}, needs="runs")
    later = STOCK.iloc[max(SHARES) :]
    np.testing.assert_allclose(data.counts.harvest.dropna(), later.H, atol=1)
    np.testing.assert_allclose(data.ages[4].dropna(), (0.3 * STOCK.R.shift(4) / STOCK.N)[5:], 1e-3)
    pink = read({"spawners": STOCK.S[::2], "rec": STOCK.R[:-2:2] * 3}, age=2, needs="runs")
    run = (pink.counts.escapement + pink.counts.harvest).dropna()
    np.testing.assert_allclose(run, STOCK.R[:-2:2] * 3)


@pytest.mark.parametrize("form", ["{}SW", ".{}", "X.{}", "Ocean age {}"])
def test_ocean_ages_are_not_taken_for_total_ages(read, form):
    young, old = form.format(2), form.format(3)
    table = {"esc": STOCK.S, "catch": STOCK.H, young: 0.3, old: 0.7}
    with pytest.raises(InputError, match=r"ocean ages.*--column age_1\.2="):
        read(table)
    data = read(table, columns={"age_1.2": young, "age_1.3": old})
    assert data.ages.mean().to_dict() == pytest.approx(SHARES)
    by_brood = pd.DataFrame({"esc": STOCK.S, young: BY_AGE["age 4"], old: BY_AGE["age 5"]})
    assert_broods(read(by_brood.rename_axis("Brood Year")))


@pytest.mark.parametrize("has_totals", [True, False])
def test_the_ages_of_the_escapement_and_of_the_harvest_give_the_runs(read, has_totals):
    spawners, catch = (1, 1) if has_totals else (STOCK.S, STOCK.H)
    table = {"esc": STOCK.S, "catch": STOCK.H} if has_totals else {}
    table |= {"esc age 4": 0.2 * spawners, "esc age 5": 0.8 * spawners}
    data = read(table | {"catch age 3": 0.5 * catch, "catch age 4": 0.5 * catch})
    np.testing.assert_allclose(data.counts[["escapement", "harvest"]], STOCK[["S", "H"]])
    np.testing.assert_allclose(data.ages[4], (0.2 * STOCK.S + 0.5 * STOCK.H) / STOCK.N)


def test_a_winter_season_goes_by_its_first_year(read):
    seasons = pd.Index([f"{year}/{(year + 1) % 100:02}" for year in STOCK.index], name="Season")
    data = read({"escapement": STOCK.S.set_axis(seasons)})
    assert data.escapement.to_dict() == STOCK.S.to_dict()
