"""Finding an input by name, and the `check` and `init` commands."""

import argparse
import subprocess
import sys

import pytest

from jaxrr.cli import check, init
from jaxrr.errors import InputError
from jaxrr.sources import bundled_names, read_input


def run(command, *arguments):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args([str(argument) for argument in arguments]))


@pytest.mark.parametrize("name", bundled_names())
def test_every_bundled_set_is_a_working_template(name, tmp_path, capsys, assert_same_data):
    assert run(init, tmp_path / "copy", "--from", name) == run(check, tmp_path / "copy") == 0
    assert "No problems found" in capsys.readouterr().out
    assert_same_data(read_input(tmp_path / "copy"), read_input(name))


def test_init_never_overwrites(tmp_path):
    (tmp_path / "Ages.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already has ages\.csv"):
        run(init, tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("Ages.csv", "mine")]


def test_check_passes_on_its_options(tmp_path, capsys):
    (file := tmp_path / "stock.txt").write_text(
        "year\tw\tx\n2001\t1.200\t1\n2002\t7\t1\n2003\t9\t1"
    )
    assert run(check, file, "--column", "escapement=w", "--decimal", "comma") == 0
    printed = capsys.readouterr().out
    for part in ("percentile method", "2001-2003", "1,200", 'not used: "x"'):
        assert part in printed
    with pytest.raises(InputError, match="ROLE=HEADER"):
        run(check, file, "--column", "w")


def test_a_local_copy_wins_over_the_bundled_set_but_results_do_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (local := tmp_path / "yukon-summer-chum").mkdir()
    (local / "run.json").write_text("{}")
    assert read_input("yukon-summer-chum").sources[0].parent != local
    run(init, local)
    data = read_input("yukon-summer-chum")
    assert data.sources[0].parent == local
    assert "your own copy" in data.notices[0]


def test_an_input_that_is_not_there(tmp_path):
    for source, message in [
        ("yukon-sumer-chum", "Did you mean yukon-summer-chum"),
        ("", "empty"),
        (tmp_path, "holds no CSV"),
    ]:
        with pytest.raises(InputError, match=message):
            read_input(source)


def test_reading_imports_nothing_heavy():
    script = (
        "import sys, jaxrr.cli.check, jaxrr.cli.init; assert 'numpy' not in sys.modules\n"
        "import jaxrr.sources, jaxrr.tables.output; jaxrr.sources.read_input('yukon-summer-chum')\n"
        "print({'jax', 'scipy', 'openpyxl', 'python_calamine'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_check_says_when_counts_are_too_few_for_a_goal(tmp_path, capsys):
    (file := tmp_path / "few.csv").write_text("year,escapement\n2001,500\n2002,900\n2003,1400\n")
    run(check, file)
    printed = capsys.readouterr().out
    assert "cannot set one" in printed and "needs 5" in printed and "No problems" not in printed


def test_a_misspelt_age_is_not_dropped(tmp_path):
    rows = [f"{2000 + year},500,300,20,30,10" for year in range(12)]
    header = "year,escapement,harvest,age_4,age_5,{}"
    (file := tmp_path / "run.csv").write_text("\n".join([header.format("agee_6"), *rows]))
    with pytest.raises(InputError, match=r"agee_6.*looks like an age"):
        run(check, file)
    file.write_text("\n".join([header.format("area_6"), *rows]))
    assert run(check, file) == 0
