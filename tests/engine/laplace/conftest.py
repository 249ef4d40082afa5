import pytest

from jaxrr.engine import single_blas_thread


@pytest.fixture(autouse=True)
def one_blas_thread():
    """The reference answers' dense algebra is many times slower with threads on a busy machine."""
    with single_blas_thread():
        yield
