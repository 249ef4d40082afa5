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
def example():
    """Run an example as a script, and give back its names."""
    return lambda name: runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
