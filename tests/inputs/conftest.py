from dataclasses import fields

import pandas as pd
import pytest

from jaxrr.sources import read_input


@pytest.fixture(scope="session")
def fitted_chum():
    return read_input("yukon-summer-chum")


@pytest.fixture(scope="session")
def assert_same_data():
    """Exact equality of everything that a model sees."""

    def compare(actual, expected):
        about_the_file = {"name", "notices", "model_notices", "sources"}
        for name in {field.name for field in fields(expected)} - about_the_file:
            left, right = getattr(actual, name), getattr(expected, name)
            if isinstance(right, pd.DataFrame):
                pd.testing.assert_frame_equal(left, right, check_exact=True, obj=name)
            elif isinstance(right, pd.Series):
                pd.testing.assert_series_equal(left, right, check_exact=True, obj=name)
            else:
                assert left == right, name

    return compare
