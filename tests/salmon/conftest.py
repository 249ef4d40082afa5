import argparse
import importlib
import runpy
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def published():
    """A result table as its report prints it."""
    return lambda name: pd.read_csv(
        Path(__file__).parent / "published" / f"{name}.csv", index_col=0
    )


@pytest.fixture(scope="session")
def bundled():
    return lambda name: pd.read_csv(ROOT / "data" / f"{name}.csv", index_col=0)


@pytest.fixture(scope="session")
def example():
    """Run an example as a script, and give back its names."""
    return lambda name: runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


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
