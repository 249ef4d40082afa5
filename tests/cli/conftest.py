import argparse
import importlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from jaxrr.cli.main import main


@pytest.fixture
def command(tmp_path):
    """Run a command with --out. Gives its exit status and a reader of the tables it wrote."""

    def run(name, *arguments):
        module, parser = importlib.import_module(f"jaxrr.cli.{name}"), argparse.ArgumentParser()
        module.add_arguments(parser)
        status = module.run(
            parser.parse_args([*map(str, arguments), "--out", str(tmp_path / "out")])
        )
        return status, lambda table: pd.read_csv(tmp_path / "out" / f"{table}.csv", index_col=0)

    return run


@dataclass
class Done:
    status: int
    printed: str
    errors: str
    out: Path

    def table(self, name, index=0):
        return pd.read_csv(self.out / f"{name}.csv", index_col=index)

    def estimate(self, name):
        return self.table("estimates").estimate[name]


@pytest.fixture
def typed(tmp_path, capsys, monkeypatch):
    """Run a command line as a user types it, from the folder of cases."""
    monkeypatch.chdir(Path(__file__).parent / "cases")

    def run(*words, out="out", status=0):
        words = [str(each) for each in (*words[0].split(), *words[1:])]
        if words[0] == "ricker" and "--replicates" not in words:
            words += ["--replicates", "50"]
        found = main(words + ["--out", str(tmp_path / out)] * (words[0] != "check"))
        done = Done(found, *capsys.readouterr(), tmp_path / out)
        assert status in (None, found), done.errors or done.printed
        return done

    return run
