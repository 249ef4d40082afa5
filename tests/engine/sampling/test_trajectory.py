import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxrr.engine.compile.flow import tracing
from jaxrr.engine.sampling.trajectory import Luck, Point, transition

SIZE = 40


@jax.jit
def moved(starts, luck, step, sds):
    """One transition from each start, on independent normals."""

    def at(x):
        return Point(x, -jnp.sum((x / sds) ** 2) / 2, -x / sds**2, ())

    with tracing():
        return jax.lax.map(lambda each: transition(at, at(each[0]), step, each[1]), (starts, luck))


def from_the_target(step, sds, count=2000):
    rng = np.random.default_rng(0)
    starts = sds * rng.standard_normal((count, SIZE))
    return starts, moved(starts, Luck.drawn(rng, count, SIZE), step, sds)


def test_a_transition_keeps_the_target_even_with_rough_steps():
    sds = np.geomspace(1, 6, SIZE)
    starts, found = from_the_target(1.0, sds)
    assert 0.5 < found.acceptance.mean() < 0.85 and not found.divergent.any()
    scores = found.point.position / sds
    assert stats.kstest((scores**2).sum(axis=1), stats.chi2(SIZE).cdf).pvalue > 0.01
    assert stats.kstest(scores[:, 0], "norm").pvalue > 0.01
    assert np.corrcoef(starts[:, -1], scores[:, -1])[0, 1] < 0.5


@pytest.mark.parametrize(("step", "steps"), [(0.6, 7), (0.3, 15), (0.14, 31), (1e-4, 1023)])
def test_a_trajectory_doubles_until_it_has_gone_half_way_round(step, steps):
    """A standard normal's orbits take 2π."""
    assert np.median(from_the_target(step, np.ones(SIZE))[1].steps) == steps


def test_a_step_past_the_limit_of_stability_diverges_and_goes_nowhere():
    starts, found = from_the_target(10.0, np.ones(SIZE))
    assert found.divergent.all() and not found.outside.any()
    assert np.array_equal(found.point.position, starts)
