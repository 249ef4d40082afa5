"""One table for one stock: runs, spawners and recruits, or escapement alone."""

import numpy as np
import pandas as pd
import pytest

from jaxrr.errors import InputError
from jaxrr.inputs.data import EscapementData, RunData, SpawnerRecruitData
from jaxrr.sources import read_input

NAN = np.nan
AGES = {"age_3": 0.25, "age_4": 0.75}
BROODS = "year,spawners,recruits\n2001,10,30\n2002,20,50\n2003,30,40\n2004,40,45\n"


@pytest.fixture
def read(tmp_path):
    def read_table(content, last=None, **options):
        """`content` is text, or the values of each year from 2001 to 2006 but for `last`."""
        if not isinstance(content, str):
            rows = [content] * 5 + [content | (last or {})]
            content = pd.DataFrame(rows, pd.Index(range(2001, 2007), name="year")).to_csv()
        (tmp_path / "stock.csv").write_text(content, encoding="utf-8")
        return read_input(tmp_path / "stock.csv", **options)

    return read_table


def test_the_apps_run_file(public_data):
    data = read_input(public_data / "Sample_Run_data.csv")
    raw = pd.read_csv(public_data / "Sample_Run_data.csv", index_col="year")
    assert data.counts["escapement"].isna().all()
    np.testing.assert_array_equal(data.counts[["harvest", "run"]].T, [raw.Run - raw.Esc, raw.Run])
    np.testing.assert_array_equal(data.cvs, raw[["cv_E", "cv_H", "cv_N"]])
    np.testing.assert_array_equal(data.sample_size, raw.efn)
    assert list(data.ages) == [3, 4, 5, 6, 7, 8]
    total = raw.filter(regex=r"^a\d").sum(axis=1)
    np.testing.assert_allclose(data.ages[5], (raw["a1.3"] + raw["a2.2"]) / total)


def test_the_apps_other_files(public_data):
    for file, table in [("Sample_SR_data", "broods"), ("Sample_Esc_data_NA", "escapement")]:
        raw = pd.read_csv(public_data / f"{file}.csv", index_col=0)
        data = getattr(read_input(public_data / f"{file}.csv"), table)
        np.testing.assert_allclose(data, raw.squeeze(), rtol=1e-15)
        assert data.index.tolist() == raw.index.tolist()


def test_speel_with_mapped_columns(public_data):
    path = public_data / "Speel_sockeye.csv"
    raw = pd.read_csv(path, index_col="year")
    columns = {"escapement": "w", "cv_escapement": "cv.w", "harvest": "h.b", "cv_harvest": "cv.hb"}
    data = read_input(path, columns=columns | {f"age_{age}": f"x{age}" for age in (4, 5, 6)})
    np.testing.assert_allclose(data.counts.iloc[:, :2], raw[["w", "h.b"]], rtol=1e-15)
    np.testing.assert_allclose(data.cvs["escapement"], raw["cv.w"].where(raw.w.notna()), rtol=1e-15)
    assert data.counts["run"].isna().all()
    fish = data.ages.mul(data.sample_size, axis=0).fillna(0)
    np.testing.assert_allclose(fish, raw[["x4", "x5", "x6"]])
    with pytest.raises(InputError, match="--column"):
        read_input(path)


@pytest.mark.parametrize(
    ("columns", "counts", "cvs"),
    [
        ({"Esc": 60, "Run": 100}, [60, 40, NAN], [0.1, 0.05, NAN]),
        ({"Esc": 60, "Run": 100, "cv_N": 0.3, "cv_H": 0.2}, [NAN, 40, 100], [NAN, 0.2, 0.3]),
        ({"Esc": 60, "Run": 100, "cv_E": 0.3, "cv_H": 0.2}, [60, 40, NAN], [0.3, 0.2, NAN]),
        ({"Esc": 60, "Run": 100, "cv_E": 0.3, "cv_N": 0.2}, [60, NAN, 100], [0.3, NAN, 0.2]),
        ({"S": 60, "N": 100, "cv_N": 0.3}, [NAN, 40, 100], [NAN, 0.05, 0.3]),
        (
            {"E": 60, "N": 100, "cv_E": 0.3, "cv_H": 0.2, "cv_N": 0.1},
            [60, 40, NAN],
            [0.3, 0.2, NAN],
        ),
        ({"escapement": 60, "Escapement (SE)": 12, "catch": 0}, [60, 0, NAN], [0.2, 0.05, NAN]),
        ({"esc": 60, "CV": "20%", "harvest": 9, "cv_H (%)": 30}, [60, 9, NAN], [0.2, 0.3, NAN]),
        ({"Fish": 60, "All": 100}, [60, 40, NAN], [0.1, 0.05, NAN]),
        (
            {"E": 60, "H": 30, "run": 100, "cv_E": 0.3, "cv_H": 0.2, "cv_N": 0.1},
            [60, 30, 100],
            [0.3, 0.2, 0.1],
        ),
    ],
)
def test_only_independent_counts_are_kept(read, columns, counts, cvs):
    data = read(columns | AGES).validate()
    assert isinstance(data, RunData)
    np.testing.assert_allclose([data.counts.loc[2006], data.cvs.loc[2006]], [counts, cvs])


def test_assumed_values_are_stated(read):
    notices = " ".join(read({"escapement": 60, "harvest": 40, "rain": 1} | AGES).notices)
    for part in ("0.1 is assumed", "0.05 is assumed", "100 a year is assumed", 'not used: "rain"'):
        assert part in notices


def test_an_omitted_count_does_not_come_back_through_the_run(read):
    data = read({"escapement": 60, "harvest": 40, "run": 100} | AGES, {"escapement": "omit 60"})
    np.testing.assert_array_equal(data.counts.loc[2006], [NAN, 40, NAN])


@pytest.mark.parametrize(
    ("ages", "size"),
    [
        ({"A3": 25.5, "Age 4": 76.5}, 100),
        ({"Age 3 (%)": 25, "Age 4 (%)": 75, "efn": 30}, 30),
        ({"Age 3": "25%", "Age 4": "75%", "n": 30}, 30),
        ({"age_2": 0, "3": 10, "4": 30, "age_5": 0}, 40),
        ({"x3": 25_000, "x4": 75_000}, 100),
        ({"a0.2": 5, "a1.1": 5, "1,2": 30}, 40),
    ],
)
def test_ages_in_any_form(read, ages, size):
    data = read({"escapement": 600, "harvest": 400} | ages)
    assert data.ages.loc[2006].to_dict() == {3: 0.25, 4: 0.75}
    assert data.sample_size[2006] == size


def test_indices(read):
    indices = {"index_Air": 5, "run_index_test": 2, "run_index_test_sd": 0.5, "index_none": None}
    data = read({"escapement": 60, "harvest": 40} | indices | AGES)
    assert data.index_targets == {"Air": "escapement", "test": "run"}
    np.testing.assert_array_equal(data.index_cvs.loc[2001], [NAN, 0.25])
    fewer = data.without("air").through(2005).validate()
    assert (fewer.series_names, fewer.index_cvs.shape) == (("test",), (5, 1))


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ({"esc": 101}, 'row 7, column B "esc": 2006 has escapement above run'),
        ({"esc": 0}, 'row 7, column B "esc": a count of 0'),
        ({"esc": -9}, 'row 7, column B "esc": the count for 2006 is negative'),
        ({"cv_E": None}, 'row 7, column D "cv_E": the count for 2006 has no CV'),
        ({"cv_E": 0}, "must be above 0"),
        ({"cv_E": 10}, "Write ten percent as 0.1"),
        ({"index_air": 0}, 'column E "index_air": a count of 0'),
        ({"age_3": 0.5}, "row 7: the ages for 2006 sum to 1.25, not 1"),
        ({"harvest": 10}, "not escapement \\+ harvest"),
        ({"age_6": 0}, "no column has total age 5"),
        ({"a1.2": 0}, "are mixed"),
        ({"age_12": 0}, "European age"),
        ({"Escapement": 60}, "both read as escapement"),
    ],
)
def test_impossible_runs_are_named(read, last, message):
    with pytest.raises(InputError, match=message) as raised:
        read({"esc": 60, "run": 100, "cv_E": 0.1, "index_air": 5} | AGES, last)
    assert len(raised.value.problems) == 1


@pytest.mark.parametrize(
    "header", ["year,spawners,recruits", "BY,Escapement,Return", "Brood Year,Parents,Offspring"]
)
def test_broods(read, header):
    data = read(BROODS.replace("year,spawners,recruits", header) + "2000,5,9\n2005,7,\n")
    assert isinstance(data, SpawnerRecruitData)
    assert data.broods["recruits"].to_dict() == {2000: 9, 2001: 30, 2002: 50, 2003: 40, 2004: 45}
    assert "missing for 2005" in data.notices[-1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2003", "2002", "row 4.*2002 is also in row 3"),
        (",50", ",-50", 'row 3, column C "recruits": -50 for 2002 is negative'),
        (",20,", ",0,", 'row 3, column B "spawners": a count of 0'),
        ("2004,40,45\n", "", "row 4: the table ends with 3 complete broods"),
        ("spawners,recruits", "first,second", "found no column of escapement or spawners"),
        ("spawners,recruits", "escapement,return", "a brood's recruits or a year's run"),
        (",50", ",50%", "holds percents"),
        ("spawners", "spawners (log)", "found no column"),
    ],
)
def test_unusable_broods_are_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(BROODS.replace(old, new))


def test_broods_are_indexed_by_brood_year_when_there_are_two_years(read):
    rows = "".join(f"{year + 4},{year},{year % 100},50\n" for year in range(2001, 2005))
    data = read("Return year,Brood year,Escapement,Return\n" + rows)
    assert data.broods["spawners"].to_dict() == {2001: 1, 2002: 2, 2003: 3, 2004: 4}


def test_a_rate_or_a_stray_column_is_not_taken_for_a_count(read):
    for other in ({"Harvest %": 40} | AGES, {"temperature": 9}):
        assert isinstance(read({"escapement": 60} | other), EscapementData)


def test_escapement_keeps_gaps_and_zeros(read):
    data = read("Season,Weir\n2004,9\n2001,5\n2002,0\n")
    np.testing.assert_array_equal(data.escapement, [5, 0, NAN, 9])
    assert "true count" in data.notices[-1]


def test_mapped_columns_win_over_names(read):
    data = read(
        BROODS.replace("year", "t"),
        columns={"year": "T", "recruits": "spawners", "spawners": "recruits"},
    )
    assert data.broods.loc[2001].tolist()[:2] == [30, 10]
    for columns, message in [({"run": "x"}, 'no column "x"'), ({"size": "recruits"}, "not a role")]:
        with pytest.raises(InputError, match=message):
            read(BROODS, columns=columns)
