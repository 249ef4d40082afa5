"""Whatever is made from an untrusted fit says so."""

import numpy as np
import pytest

import jaxrr
from jaxrr import Model, Parameter


def grouped(group):
    return Model(
        lambda p, d: {"y": (d.y - p.m[d.group]) ** 2 / 2, "m": p.m**2 / 200},
        {"m": Parameter(np.zeros(2))},
        {"y": [1.0, 1.2, 2.0, 2.2], "group": group},
        simulate=lambda values, d, rng: ({"y": rng.normal(d.y)}, {}),
    )


@pytest.fixture(scope="module")
def fit():
    with pytest.warns(jaxrr.JaxrrWarning):
        return jaxrr.fit(grouped([1, 1, 2, 2]))


def test_a_posterior_says_so_and_so_does_its_file(fit, tmp_path):
    with pytest.warns(jaxrr.JaxrrWarning, match="past an array's end"):
        posterior = jaxrr.sample(fit, method="metropolis", draws=50_000)
    posterior.save(tmp_path / "draws.npz")
    for each in (posterior, jaxrr.Posterior.load(tmp_path / "draws.npz")):
        assert not each.trusted and list(each.checks.query("status == 'failed'").index) == ["fit"]


def test_profiles_and_surfaces_say_so(fit):
    with pytest.warns(jaxrr.JaxrrWarning, match="fit that cannot be trusted"):
        assert not jaxrr.profile(fit, "m[1]").trusted
    with pytest.warns(jaxrr.JaxrrWarning, match="fit that cannot be trusted"):
        jaxrr.surface(fit, "m[0]", "m[1]", grids=([0.0], [1.0]))


def test_studies_say_so_and_leave_failed_fits_out(fit):
    with pytest.warns(jaxrr.JaxrrWarning, match="fit that cannot be trusted"):
        study = jaxrr.simulation_study(fit, 4, "m[1]")
    assert not study.trusted and study.summary.left_out.tolist() == [4]
    peels = {2003: grouped([0, 0, 1, 1]), 2002: grouped([0, 1, 1, 1]), 2001: fit.model}
    changes = jaxrr.retrospective(peels, "m[1]").changes
    assert changes.estimate.isna().tolist() == [False, True]
