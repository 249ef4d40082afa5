"""Yukon-type data: the bundled sets, edited copies, and changes made in Python."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jaxrr.errors import InputError
from jaxrr.sources import bundled_path, read_input
from jaxrr.tables.output import write_workbook


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(bundled_path("yukon-summer-chum"), tmp_path / "stock")


def edit(folder, table, old, new):
    text = (folder / f"{table}.csv").read_text()
    assert old in text
    (folder / f"{table}.csv").write_text(text.replace(old, new, 1))


def append(folder, table, row):
    with (folder / f"{table}.csv").open("a") as file:
        file.write(row + "\n")


def test_the_bundled_set_is_the_authors_file(yukon_data, public_data, assert_same_data):
    assert_same_data(yukon_data, read_input(public_data / "SChum_SS_f25.dat"))
    assert yukon_data.notices == ()


def test_the_printed_set_differs_only_as_documented(yukon_data):
    printed = read_input("yukon-summer-chum-printed")
    moved = (printed.harvest != yukon_data.harvest).any(axis=1)
    assert moved[moved].index.tolist() == [1994, 1995, 1996, 1997]
    assert printed.harvest.sum(axis=1).equals(yukon_data.harvest.sum(axis=1))
    before, after = (pd.concat([d.main, d.weirs, d.aerials], axis=1) for d in (printed, yukon_data))
    assert before.count().sum() - after.count().sum() == 53
    changed = after.notna() & (before != after)
    assert changed.sum().sum() == 1
    assert (before.loc[2003, "nulato_tower"], after.loc[2003, "nulato_tower"]) == (19590, 37404)
    assert printed.ages.equals(yukon_data.ages)


def test_a_workbook_is_like_the_folder(folder, yukon_data, assert_same_data):
    sheets = {file.stem.title().replace("_", " "): pd.read_csv(file) for file in folder.iterdir()}
    write_workbook(sheets, folder / "book.xlsx")
    assert_same_data(read_input(folder / "book.xlsx"), yukon_data)


def test_order_case_and_percents_do_not_matter(folder, yukon_data, assert_same_data):
    harvest = pd.read_csv(folder / "harvest.csv").rename(columns=str.upper).iloc[::-1, ::-1]
    (folder / "harvest.csv").unlink()
    harvest.to_csv(folder / "Harvest.TSV", sep="\t", index=False)
    ages = pd.read_csv(folder / "ages.csv")
    ages.iloc[:, 1:5] *= 100
    ages.round(1).to_csv(folder / "ages.csv", sep=";", decimal=",", index=False)
    data = read_input(folder)
    np.testing.assert_allclose(data.ages, yukon_data.ages, rtol=1e-14)
    assert_same_data(replace(data, ages=yukon_data.ages), yukon_data)


def test_a_year_is_added_with_a_row_in_each_table(folder, yukon_data, assert_same_data):
    append(folder, "harvest", "2015,1,2,3,0")
    append(folder, "main_counts", "2015,1500000,60000,,,,omit 5")
    append(folder, "ages", "2015,0,0.5,0.5,0,25")
    data = read_input(folder)
    assert data.harvest.loc[2015].tolist() == [1, 2, 3, 0]
    assert data.main.loc[2015].dropna().to_dict() == {"pilot_station": 1_500_000}
    assert_same_data(data.through(2014), yukon_data)


def test_every_fault_is_named_by_cell_in_one_go(folder):
    edit(folder, "harvest", "1980,605630,64982,180462,491692\n", "")
    edit(folder, "harvest", "738035", "lots")
    edit(folder, "main_counts", "57732", "")
    edit(folder, "main_counts", "65529", "0.02")
    edit(folder, "weirs", "47295", "0")
    edit(folder, "aerials", "17845", "-45")
    append(folder, "aerials", "2015,1,,,,,")
    edit(folder, "ages", "0.716", "0.416")
    edit(folder, "settings", "recruit_sd,0.5", "recruit_sd,0")
    edit(folder, "settings", "maturity_sd", "maturty_sd")
    edit(folder, "settings", "0.8,3", "3,0.8")
    with pytest.raises(InputError) as raised:
        read_input(folder)
    expected = [
        "harvest.csv: there is no harvest for 1980",
        'harvest.csv, row 4, column B "section_1": "lots" is not a number',
        'main_counts.csv, row 38, column C "pilot_station_sd": the count for 2014 needs an SD',
        'main_counts.csv, row 19, column C "pilot_station_sd": 0.02 for 1995 looks like a CV',
        'weirs.csv, row 18, column B "kaltag_tower": a count of 0',
        'aerials.csv, row 2, column B "rodo_aerial": -45 for 1978 is negative',
        "aerials.csv, row 39: 2015 has values but no harvest",
        "ages.csv, row 2: the ages for 1978 sum to 0.7, not 1",
        'settings.csv, row 8, column B "value": must be a number above 0',
        "Did you mean maturity_sd?",
        "settings.csv, row 10: needs a lower bound",
    ]
    assert [part for part in expected if part not in str(raised.value)] == []
    assert len(raised.value.problems) == len(expected)


def test_settings_take_effect(folder):
    edit(folder, "settings", "transition_year,2002", "Transition Year,1999")
    edit(folder, "settings", "350000", '"50,000"')
    edit(folder, "settings", "phi,,-1,1,", "phi,,,0.9,-1")
    data = read_input(folder)
    assert (data.transition_year, data.escapement_floor) == (1999, 50_000)
    assert (data.bounds["phi"], data.phases) == ((-1, 0.9), {"phi": -1})
    edit(folder, "settings", "format_version,1", "format_version,2")
    with pytest.raises(InputError, match="format version 1, not 2"):
        read_input(folder)


def test_optional_and_required_tables(folder):
    for table in ("settings", "weirs"):
        (folder / f"{table}.csv").unlink()
    data = read_input(folder)
    assert (data.name, data.weirs.shape) == ("stock", (37, 0))
    assert "transition_year 2002" in data.notices[0]
    (folder / "ages.csv").unlink()
    with pytest.raises(InputError, match='no "ages" table'):
        read_input(folder)


def test_which_columns_are_surveys(folder):
    (folder / "weirs.csv").write_text(
        "year,<b>SE Fork</b>,Gisasa,unused,Gisasa CV,Total,observer\n2000,5,6,omit 7,0.1,11,Lee\n"
    )
    (folder / "aerials.csv").write_text("year,Gisasa\n2000,3\n")
    data = read_input(folder)
    assert data.series_names[5:] == ("<b>SE Fork</b>", "Gisasa weir", "Gisasa aerial")
    assert "unused has no counts, and is dropped." in data.notices
    assert '"Gisasa CV", "Total", "observer"' in " ".join(data.notices)


def test_through_drops_surveys_not_yet_begun(yukon_data):
    early = yukon_data.through(1999).validate()
    assert early.sample_size.index[-1] == 1999
    assert early.notices == ("henshaw_weir has no counts, and is dropped.",)
    assert early.weirs.shape == (22, 6)
    with pytest.raises(InputError, match="covers 1978-2014"):
        yukon_data.through(2015)


def test_any_one_series_can_be_left_out(yukon_data):
    assert len(yukon_data.series_names) == 18
    for name in yukon_data.series_names:
        data = yukon_data.without(name.upper()).through(2014).validate()
        assert set(yukon_data.series_names) - set(data.series_names) == {name}
        assert (data.main.shape, data.notices) == ((37, 5), (f"{name} is left out.",))
    with pytest.raises(InputError, match="It has pilot_station"):
        yukon_data.without("nile")


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("weirs", lambda weirs: weirs.fillna(0), r"weirs\[1978, kaltag_tower\]: a count of 0"),
        ("weirs", lambda weirs: weirs[:-1], "must have the years of harvest"),
        ("weirs", lambda weirs: weirs.to_numpy(), "must be a pandas DataFrame"),
        ("main", lambda main: main.iloc[:, ::-1], "columns must be, in order"),
        ("harvest", lambda harvest: harvest.astype(str), "numbers only"),
        ("harvest", lambda harvest: harvest * np.inf, "impossibly large"),
        ("ages", lambda ages: ages * 100, "sum to 100, not 1"),
        ("ages", lambda ages: ages.drop(columns=4), "consecutive total ages"),
        ("recruit_sd", lambda _: np.nan, "above 0"),
        ("bounds", lambda bounds: {**bounds, "alpha": (0, 1)}, "no such parameter"),
    ],
)
def test_validate_checks_changes_made_in_python(yukon_data, field, change, message):
    with pytest.raises(InputError, match=message):
        replace(yukon_data, **{field: change(getattr(yukon_data, field))}).validate()
