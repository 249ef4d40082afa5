"""Excel workbooks."""

import datetime
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from jaxrr.errors import InputError
from jaxrr.tables import workbook
from jaxrr.tables.reader import Findings, ReadOptions, date_key, read_table, year_key


def save(path, cells=(), **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in (sheets or {"Data": [["Year", "Count"], [2001, 5], [2002, 7]]}).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for reference, value in dict(cells).items():
        sheet[reference] = value
        sheet[reference].font = Font(bold=True)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def edit(path, *replacements):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            for old, new in replacements:
                content = content.replace(old, new)
            archive.writestr(name, content)


def counts(path, **options):
    findings = Findings()
    table = read_table(path, year_key(), findings, ReadOptions(**options))
    values = table.numbers(table.find("count"))
    findings.raise_problems()
    return values.tolist()


def test_the_table_is_found_among_notes_titles_and_margins(tmp_path):
    rows = [[], [None, "Counts"], [None, "Year", "Count"], [None, 2001, 1.234], [None, "2002", "7"]]
    path = save(tmp_path, Notes=[["Read me"]], Data=rows)
    assert counts(path) == [1.234, 7]
    assert counts(tmp_path) == [1.234, 7]


def test_several_tables_need_a_choice(tmp_path):
    path = save(tmp_path, Old=[["year", "count"], [2001, 1]], New=[["year", "count"], [2001, 2]])
    with pytest.raises(InputError, match="--sheet"):
        counts(path)
    assert counts(path, sheet="new") == [2]
    with pytest.raises(InputError, match='It has "Old", "New"'):
        counts(path, sheet="other")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("#REF!", "spreadsheet error #REF!"),
        ("#N/A", "spreadsheet error #N/A"),
        ("=B2*2", "formula with no saved result"),
        (datetime.date(2002, 1, 5), "the date 2002-01-05"),
        (True, "not a number"),
        ("1,234", "may be 1234 or 1.234"),
    ],
)
def test_a_cell_without_a_number_is_not_a_blank(tmp_path, value, message):
    with pytest.raises(InputError, match=f'sheet "Data", row 3, column B "Count": .*{message}'):
        counts(save(tmp_path, {"B3": value}))


def test_saved_results_of_formulas_are_read_but_placeholders_are_not(tmp_path):
    path = save(tmp_path, {"B3": "=B2*0"})
    edit(path, (b"<v />", b"<v>0</v>"), (b"<v></v>", b"<v>0</v>"))
    with pytest.raises(InputError, match="no saved result"):
        counts(path)
    edit(path, (b'fullCalcOnLoad="1"', b""))
    assert counts(path) == [5, 0]
    edit(path, (b"<v>0</v>", b"<v></v>"), (b'<c r="B3"', b'<c r="B3" t="str"'))
    np.testing.assert_equal(counts(path), [5, np.nan])


def test_an_error_in_an_unused_column_does_no_harm(tmp_path):
    assert counts(save(tmp_path, {"C1": "ratio", "C2": "#DIV/0!"})) == [5, 7]


def test_a_far_value_is_refused_but_far_formatting_is_not(tmp_path):
    with pytest.raises(InputError, match="limits"):
        counts(save(tmp_path, {"XFD1048576": 1}))
    assert counts(save(tmp_path, {"XFD200000": None})) == [5, 7]


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        counts(save(tmp_path))


def test_content_decides_the_format(tmp_path):
    path = save(tmp_path)
    assert counts(path.rename(tmp_path / "book.csv")) == [5, 7]
    path.write_text("year,count\n2001,3\n")
    assert counts(path) == [3]


def test_a_damaged_workbook_is_refused(tmp_path):
    path = save(tmp_path)
    for content in (path.read_bytes()[:2000], b"\xd0\xcf\x11\xe0" + bytes(600)):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged or has a password"):
            counts(path)


def test_date_cells(tmp_path):
    path = save(tmp_path, Days=[["Date", "Count"], [datetime.datetime(2011, 7, 2, 6), 5]])
    assert read_table(path, date_key(), Findings()).dates() == [datetime.date(2011, 7, 2)]
