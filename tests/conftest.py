import os
import tempfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import jaxrr
from jaxrr.engine.compile import tiers

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def first_tier():
    """Work done by earlier tests buys no compiling, so their order does not matter."""
    tiers._ledgers.clear()


@pytest.fixture(scope="session")
def public_data():
    """The folder of other people's files, which may be read but not redistributed."""
    folder = os.environ.get("JAXRR_PUBLIC_DATA")
    if not folder:
        pytest.skip("JAXRR_PUBLIC_DATA is unset: it names the folder of ADF&G's public files")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def yukon_data():
    return jaxrr.read_input("yukon-summer-chum")


@pytest.fixture(scope="session")
def yukon_fit(yukon_data):
    return jaxrr.fit(jaxrr.yukon_model(yukon_data))


@pytest.fixture(scope="session")
def small_run_table(tmp_path_factory):
    """Thirty years of a two-age stock with ln α = 1.5, β = 1e-4, and an index of escapement."""
    rng = np.random.default_rng(3)
    recruits = list(15_000 * np.exp(rng.normal(0, 0.3, 5)))
    young = rng.beta(15, 15, 40)
    rows = ["year,escapement,cv_escapement,harvest,cv_harvest,index_aerial,age_4,age_5"]
    for year in range(30):
        by_age = np.array(
            [young[year + 1] * recruits[year + 1], (1 - young[year]) * recruits[year]]
        )
        harvest = by_age.sum() * rng.beta(3, 4)
        spawners = by_age.sum() - harvest
        recruits.append(spawners * np.exp(1.5 - 1e-4 * spawners + rng.normal(0, 0.3)))
        seen = np.array([spawners, harvest, spawners / 5]) * np.exp(rng.normal(0, [0.1, 0.1, 0.3]))
        weir = "," if year in (7, 8) else f"{seen[0]:.0f},0.1"
        ages = rng.multinomial(100, by_age / by_age.sum())
        rows.append(f"{1990 + year},{weir},{seen[1]:.0f},0.1,{seen[2]:.0f},{ages[0]},{ages[1]}")
    path = tmp_path_factory.mktemp("small_run") / "small_run.csv"
    path.write_text("\n".join(rows) + "\n")
    return path


@pytest.fixture(scope="session")
def bundled():
    return lambda name: pd.read_csv(Path(__file__).parents[1] / "data" / f"{name}.csv", index_col=0)


@pytest.fixture(scope="session")
def assert_same_data():
    """Exact equality of everything that a model sees."""

    def compare(actual, expected):
        about_the_file = {"name", "notices", "model_notices", "sources", "readings"}
        for name in {field.name for field in fields(expected)} - about_the_file:
            left, right = getattr(actual, name), getattr(expected, name)
            if isinstance(right, pd.DataFrame):
                pd.testing.assert_frame_equal(left, right, check_exact=True, obj=name)
            elif isinstance(right, pd.Series):
                pd.testing.assert_series_equal(left, right, check_exact=True, obj=name)
            else:
                assert left == right, name

    return compare


@pytest.fixture
def file(tmp_path):
    """Write these lines as a file."""

    def write(*lines, name="table.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


def pytest_configure(config):
    """One new cache for the whole run, its workers and its subprocesses; never the user's own."""
    if "JAXRR_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="jaxrr-tests-", ignore_cleanup_errors=True)
        os.environ["JAXRR_CACHE_DIR"] = folder.name
        config.add_cleanup(folder.cleanup)
