from pathlib import Path

import pytest

from jaxrr import admb
from jaxrr.cli.main import main


@pytest.fixture(scope="session")
def reference():
    return Path(__file__).parents[2] / "reference_admb"


@pytest.fixture
def folder(tmp_path, monkeypatch, yukon_data):
    """A working folder that holds yukon_chum.dat and proj.ctl."""
    admb.write_dat(yukon_data, tmp_path / "yukon_chum.dat")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def program(folder, capsys):
    """Runs the stand-in, checks its exit status, and returns what it printed."""

    def run(*flags, status=0):
        returned = main(["admb", "yukon_chum", *map(str, flags)])
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        return printed

    return run
