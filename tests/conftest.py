import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of other people's files, which may be read but not redistributed."""
    folder = os.environ.get("JAXRR_PUBLIC_DATA")
    if not folder:
        pytest.skip("JAXRR_PUBLIC_DATA is unset: it names the folder of ADF&G's public files")
    return Path(folder).resolve()
