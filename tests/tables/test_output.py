"""Result tables, and the folder that they are moved into."""

import csv
import errno
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from jaxrr.errors import InputError
from jaxrr.tables.output import output_folder, write_csv, write_run_record, write_workbook

EARLIER = {"a.csv": "old", "b.csv": "old", "mine.txt": "mine"}


@pytest.fixture
def folder(tmp_path):
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
    }


def write_results(path, inputs=(), failure=None):
    with output_folder(path, inputs) as staging:
        (staging / "all").mkdir()
        for name in ("a.csv", "all/figure.svg", "b.csv"):
            (staging / name).write_text("new")
        if failure:
            raise failure


def test_results_replace_only_their_own_files(folder, monkeypatch):
    monkeypatch.chdir(folder)
    write_results(".")
    new = {"a.csv": "new", "b.csv": "new", "all": None, "all/figure.svg": "new"}
    assert contents(folder) == EARLIER | new


@pytest.mark.parametrize("within", [".", "new/deeper"])
@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failed_run_leaves_no_trace(folder, within, failure):
    with pytest.raises(failure):
        write_results(folder / within, failure=failure)
    assert contents(folder) == EARLIER


@pytest.mark.parametrize("move", range(5))
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (PermissionError(errno.EACCES, "in use"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_locked_file_or_interruption_undoes_the_move(folder, monkeypatch, move, fault, raised):
    replace, calls = Path.replace, iter(range(99))

    def failing(source, target):
        if next(calls) == move:
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(raised):
        write_results(folder)
    assert contents(folder) == EARLIER


def test_what_cannot_be_written_is_named(folder):
    for path, inputs, failure, message in [
        (folder, [folder / "b.csv"], None, "b.csv is an input"),
        (folder, [folder], None, "a.csv is an input"),
        (folder / "a.csv", [], None, "is a file"),
        (folder / "a.csv" / "out", [], None, "Cannot write"),
        (folder, [], OSError(errno.ENOSPC, "No space left"), "No space left"),
    ]:
        with pytest.raises(InputError, match=message):
            write_results(path, inputs, failure)
        assert contents(folder) == EARLIER


def test_csv_keeps_precision_and_text(tmp_path):
    names = ["=1+1", "@x", "-2+3", "-1.5", "Rivière", "a\r=1"]
    frame = pd.DataFrame({"+name": names, "value": np.array([0.1 + 0.2, -1e-300, 1 / 3, 0, 1, 2])})
    write_csv(frame.set_axis(range(5, 11)), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'+name", "value"]
    assert [row[0] for row in rows] == ["'=1+1", "'@x", "'-2+3", "-1.5", "Rivière", "a\n=1"]
    assert [float(row[1]) for row in rows] == frame["value"].tolist()
    assert frame["+name"].tolist() == names


def test_workbook_keeps_text(tmp_path):
    frame = pd.DataFrame({"=h": ["=1+1", "#N/A", "a\x01"], 4: [1.5, np.nan, np.inf]})
    write_workbook({"a/b" * 20: frame, "A/B" * 20: frame[:0]}, tmp_path / "out.xlsx")
    book = load_workbook(tmp_path / "out.xlsx")
    assert [len(name) for name in book.sheetnames] == [31, 31]
    sheet = book.worksheets[0]
    assert list(sheet.values) == [("=h", 4), ("=1+1", 1.5), ("#N/A", None), ("a\ufffd", "inf")]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}


def test_run_record(tmp_path):
    (source := tmp_path / "in.csv").write_bytes(b"abc")
    settings = {"out": Path("results"), "draws": np.int64(5), "limits": (0.5, np.inf)}
    write_run_record(
        tmp_path / "run.json", command="fit", settings=settings, seed=3, inputs=[source]
    )
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["format_version"], record["command"], record["seed"]) == (1, "fit", 3)
    assert record["settings"] == {"out": "results", "draws": 5, "limits": [0.5, "inf"]}
    assert record["versions"]["numpy"] == np.__version__
    assert record["inputs"][0]["sha256"].startswith("ba7816bf8f01cfea")  # FIPS 180-2's example
