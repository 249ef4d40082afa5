"""CSV and TSV files as people save them."""

import codecs
import csv
import datetime
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from jaxrr.errors import InputError
from jaxrr.tables.grid import MAX_FILE_BYTES, MAX_ROWS
from jaxrr.tables.reader import Findings, ReadOptions, date_key, read_table, text_key, year_key

CLEAN = "year,count,cv\n2001,12000,0.1\n2002,,0.25\n2003,1234567,0.125\n"
EXPECTED = {"year": [2001, 2002, 2003], "count": [12000, np.nan, 1234567], "cv": [0.1, 0.25, 0.125]}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "counts.csv"


def read(file, content, names=("count", "cv"), **options):
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    findings = Findings()
    table = read_table(file, year_key(), findings, ReadOptions(**options))
    values = {"year": table.years()}
    for name in names:
        if column := table.require(name):
            values[name] = table.numbers(column).tolist()
    table.notice_unused()
    findings.raise_problems()
    return values, " ".join(findings.notices)


SAVED_FORMS = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Rivière\n" + CLEAN.replace(",,", ",–,")).encode("cp1252"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "european": "Year;Count;CV\n2001;12.000;0,1\n2002;NA;0,25\n2003;1.234.567;0,125\n",
    "spaced": "year;count;cv\n2001;12\xa0000;0,1\n2002;-;0,25\n2003;1\u202f234\u202f567;0,125\n",
    "thousands": 'year,count,cv\n2001,"12,000",.1\n2002,n/a,25%\n2003,"1,234,567",1.25E-1\n',
    "aligned": "year  count cv\n2001   12000 0.1\n2002     NA 0.25\n2003 1234567 0.125\n",
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "titles": "Table 1. Counts by year, 2001-2003\nYear,2004\n\n" + CLEAN,
    "summaries": CLEAN + ",,\nAverage,623283.5,0.16\n2001-2003,1,1\nNote: see Lee, 2015\n",
    "footnote": CLEAN + "a Counted by sonar in 2001, 2002\n",
    "units": CLEAN.replace("year,count,cv\n", "YEAR ,Count (fish),C.V.\n,no.,\n"),
    "marks": CLEAN.replace("12000", "12000 a").replace("2003", "2003*"),
    "second page": CLEAN.replace("2003", "-continued-\nyear,count,cv\n2003"),
    "omitted": CLEAN.replace(",,", ",Omit 36823,"),
    "full width": CLEAN.replace("12000", "１２０００"),
    "row names": '"",year,count,cv\n"1",2001,12000,0.1\n"2",2002,NA,.25\n"#3",2003,1234567,.125',
    "trailing commas": CLEAN.replace("\n", ",,\n"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_gives_the_clean_result(file, form):
    np.testing.assert_equal(read(file, SAVED_FORMS[form])[0], EXPECTED)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12000", "12k", 'row 2, column B "count": "12k" is not a number'),
        ("12000", "12²", "not a number"),
        ("12000", "(12000)", "not a number"),
        ("12000", "1_000", "not a number"),
        ("12000", "inf", "not a number"),
        ("12000", "1e999", "too large"),
        ("12000", "#DIV/0!", "spreadsheet error #DIV/0!"),
        ("12000", '"12,00"', "not a number with a decimal point"),
        ("12000", "12,000", "row 2: 4 cells under a header of 3"),
        ("2002,,0.25", "2002,12,000,", "row 3: 4 cells under a header of 3"),
        ("12000", '"12000', "row 2: a quotation mark is opened"),
        ("2001", "2OO1", 'row 2, column A: "2OO1" is not a year'),
        ("2003", "203", '"203" is not a year'),
        ("2003", "Preliminary for 2003", "is not a year"),
        ("2003", "Average,1,1\n2OO3", '"2OO3" is not a year'),
        ("2003,1234567,0.125", "203,5,total count", '"203" is not a year'),
        (CLEAN, "year,count,notes\n2001,1,250\n2002,7,low\n", "row 2: a number looks split"),
        ("count", "count (K)", "Give the numbers in full"),
        ("2003", "2003-04", "is not a year"),
        ("2003", "#REF!", "is not a year"),
        ("2003", "#N/A", "is not a year"),
        ("2003", "", "row 4, column A: there is no year"),
        ("2003", "2001", "row 4.*2001 is also in row 2"),
        ("2003", "year,other\n2003", "a second table"),
        ("count", "count (thousands)", 'says "thousands"'),
        ("cv\n", "cv\n,x 1000,\n", 'says "x 1000"'),
        ("cv\n", "COUNT\n", "both read as count"),
        ("year,count,cv\n", "", "no header row"),
        (CLEAN, "year,count,cv\n", "no data under this header"),
        (CLEAN, " \n", "is empty"),
    ],
)
def test_a_doubtful_file_is_refused_by_place(file, old, new, message):
    with pytest.raises(InputError, match=message) as raised:
        read(file, CLEAN.replace(old, new))
    assert str(file) in str(raised.value)


def test_an_ambiguous_mark_is_refused_once_and_settled_by_an_option(file):
    content = "year\tcount\n2001\t12,345\n2002\t1,500\n"
    with pytest.raises(InputError, match=r"may be 12345 or 12\.345") as raised:
        read(file, content, ["count"])
    assert len(raised.value.problems) == 1
    assert read(file, content, ["count"], decimal=".")[0]["count"] == [12345, 1500]
    assert read(file, content, ["count"], decimal=",")[0]["count"] == [12.345, 1.5]


@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_one_slip_does_not_turn_thousands_into_decimals(file, separator):
    content = 'year|count\n2001|"12,345"\n2002|"23,456"\n2003|"34,56"\n'.replace("|", separator)
    with pytest.raises(InputError):
        read(file, content, ["count"])


def test_assumptions_are_noticed(file):
    content = 'Rivière (thousands)\nSeason,count,other\n2001,"1,200",x\n2002,5*\nMean,3,\n'
    values, notices = read(file, content.encode("cp1252"), ["count"])
    assert values == {"year": [2001, 2002], "count": [1200, 5]}
    for part in ("Windows-1252", "not scaled", "taken as the year", "decimal point", "row 5"):
        assert part in notices
    for part in ("footnote mark", "fewer cells", 'not used: "other"'):
        assert part in notices


def test_all_problems_come_in_one_go(file):
    with pytest.raises(InputError) as raised:
        read(file, "year,count,cv\n2001,x,0.1\n2001,5,y\nlast,5,0.1\n")
    assert len(raised.value.problems) == 4


def test_a_header_of_two_rows_is_joined(file):
    content = "Year,Weir,,Sonar,\n,Count,CV,Count,CV\n2001,1,0.1,2,0.2\n"
    values, _ = read(file, content, ["sonar count", "weir cv"])
    assert values == {"year": [2001], "sonar count": [2], "weir cv": [0.1]}


def test_a_named_encoding_is_used(file):
    content = "year,Кета\n2001,5\n".encode("cp1251")
    assert read(file, content, ["кета"], encoding="cp1251")[0]["кета"] == [5]
    for encoding, message in [("utf-8", "not valid utf-8"), ("hex", "not a known encoding")]:
        with pytest.raises(InputError, match=message):
            read(file, content, encoding=encoding)


@pytest.mark.parametrize(
    "make",
    [
        lambda: b"1" * (MAX_FILE_BYTES + 1),
        lambda: CLEAN + "2004,1,1\n" * MAX_ROWS,
        lambda: CLEAN + "1," * 2000,
    ],
)
def test_sizes_past_the_limits_are_refused(file, make):
    with pytest.raises(InputError, match="limit"):
        read(file, make())


def read_dates(file, dates, year=None, **options):
    file.write_text("Date;fish\n" + "".join(f"{date};1\n" for date in dates) + "Total;9\n")
    findings = Findings()
    found = read_table(file, date_key(), findings, ReadOptions(**options)).dates(year=year)
    findings.raise_problems()
    return found


@pytest.mark.parametrize(
    "dates",
    [
        ("2011-07-02", "2011-07-14T00:00:00"),
        ("7/2/2011", "7/14/11 12:00 AM"),
        ("02.07.2011", "14.07.2011"),
        ("2-Jul-11", "Thursday, July 14th, 2011"),
        ("7/2", "7/14"),
        ("20110702", "20110714"),
    ],
)
def test_dates(file, dates):
    expected = [datetime.date(2011, 7, 2), datetime.date(2011, 7, 14)]
    assert read_dates(file, dates, year=2011) == expected


def test_doubtful_dates_are_refused(file):
    with pytest.raises(InputError, match="may be 2011-07-02 or 2011-02-07"):
        read_dates(file, ["7/2/2011"])
    with pytest.raises(InputError, match="has no year"):
        read_dates(file, ["14-Jul"])
    with pytest.raises(InputError, match="not a date"):
        read_dates(file, ["2011-07-01", "2011-06-31"])
    assert read_dates(file, ["7/2/2011"], day_first=True) == [datetime.date(2011, 2, 7)]


def test_rows_named_by_text(file):
    file.write_text("Surveys\nStream,fish\nEast Fork,10\n'=1+1,20\nTotal,30\nNote: by air\n")
    table = read_table(file, text_key("stream"), Findings())
    assert table.texts() == ["East Fork", "=1+1"]
    assert table.numbers(table.find("Fish")).tolist() == [10, 20]


@hypothesis_settings(max_examples=150)
@given(
    rows=st.dictionaries(
        st.integers(1950, 2030),
        st.tuples(st.none() | st.integers(0, 10**7), st.integers(0, 5000).map(lambda n: n / 1000)),
        min_size=1,
        max_size=8,
    ),
    style=st.sampled_from([",.,", ",.", ";,.", ";, ", ";.", "\t.,", "\t,.", "\t.'", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    missing=st.sampled_from(["", "NA", "-", "n/a"]),
    title=st.sampled_from(["", "Rivière Yukon", "Counts; by year, 2001"]),
)
def test_any_saved_table_is_read_right_or_called_ambiguous(
    file, rows, style, encoding, line_end, missing, title
):
    separator, decimal, group = style[0], style[1], style[2:]
    marks = str.maketrans({".": decimal, ",": group})
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    writer.writerows([[title], ["Year", "COUNT", "cv"]])
    for year, (count, cv) in rows.items():
        written = missing if count is None else f"{count:,}".translate(marks)
        writer.writerow([year, written, f"{cv:g}".translate(marks)])
    writer.writerows([[], ["Average", 1, 1]])
    content = text.getvalue().encode(encoding)
    expected = {
        "year": list(rows),
        "count": [np.nan if count is None else count for count, _ in rows.values()],
        "cv": [cv for _, cv in rows.values()],
    }
    np.testing.assert_equal(read(file, content, decimal=decimal)[0], expected)
    try:
        np.testing.assert_equal(read(file, content)[0], expected)
    except InputError as error:
        assert "--decimal" in str(error)


@hypothesis_settings(max_examples=150)
@given(st.integers(0, len(CLEAN)), st.binary(max_size=6) | st.text('",;\n\t 1.#').map(str.encode))
def test_a_damaged_file_is_read_or_refused_by_name(file, at, noise):
    try:
        values, _ = read(file, CLEAN.encode()[:at] + noise + CLEAN.encode()[at:])
    except InputError as error:
        assert all(str(file) in problem for problem in error.problems)
    else:
        assert len(values["year"]) == len(values["count"]) >= 2
