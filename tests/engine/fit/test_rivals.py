import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

import jaxrr

Y = np.array([0, 0.1, 10, 10.1, 10.2])
LOCAL, BEST = (
    minimize_scalar(lambda m: np.log1p((Y - m) ** 2).sum(), bounds=near).fun
    for near in ((-1, 1), (9, 11))
)


def cauchy(steps=None, rivals=None):
    if steps is not None:
        rivals = lambda values, data: [{"m": values.m + np.array(steps)}]  # noqa: E731
    parameters = {"m": jaxrr.Parameter()}
    return jaxrr.Model(lambda p, d: jnp.log1p((Y - p.m) ** 2), parameters, rivals=rivals)


@pytest.mark.parametrize("optimizer", ["newton", "lbfgs"])
@pytest.mark.parametrize("steps", [np.linspace(0.5, 12, 24), [10.0], [10.0, 11, 12]])
def test_a_path_leads_to_the_lower_optimum(optimizer, steps):
    assert jaxrr.fit(cauchy(steps), optimizer=optimizer).objective == approx(BEST)


def test_a_checkpoint_notices_new_paths(tmp_path):
    for model, expected in ((cauchy(), LOCAL), (cauchy([1.0]), LOCAL), (cauchy([10.0]), BEST)):
        assert jaxrr.fit_many([model], checkpoint=tmp_path).fits.objective[0] == approx(expected)


@pytest.mark.parametrize("paths", [{"m": [1.0]}, [{}], [{"m": 1.0}]])
def test_malformed_paths_are_explained(paths):
    with pytest.raises(jaxrr.ModelError, match="a list of paths"):
        jaxrr.fit(cauchy(rivals=lambda values, data: paths))
