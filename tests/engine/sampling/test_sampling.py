import json
import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrr
from jaxrr import Parameter
from jaxrr.engine.compile.program import Program
from jaxrr.engine.sampling import chains, nuts, target
from jaxrr.engine.sampling.diagnostics import diagnose

TRUTH = {
    "gamma": stats.gamma(3),
    "mirrored": stats.truncnorm(-np.inf, -1, 1, 1),  # its mode is on its bound
    "share": stats.beta(2, 5),
    "flat": stats.uniform(2, 3),
    "with_prior": stats.norm(1, np.sqrt(0.5)),
    "walled": stats.truncnorm(-0.5, np.inf),
    "stretched": stats.norm(0, 2),
    "dev[0]": stats.truncnorm(-1 / np.sqrt(0.5), 1 / np.sqrt(0.5), 0, np.sqrt(0.5)),
}


def known(p, d):
    return jaxrr.Objective(
        {
            "gamma": p.gamma - 2 * jnp.log(p.gamma),
            "share": -jnp.log(p.share) - 4 * jnp.log1p(-p.share),
            "normal": jnp.array([p.mirrored - 1, p.with_prior, p.walled, p.stretched / 2]) ** 2 / 2,
            "dev": p.dev**2 / 2,
        },
        {"double": 2 * p.gamma, "sometimes": jnp.log(p.stretched + 3)},
        {"wall": jaxrr.posfun(1e6 * (p.walled + 1.5), 1e6)[1]},
    )


def stretch(z, d):
    return {"stretched": (z.stretched + z.stretched**3 / 20, 1 + 3 * z.stretched**2 / 20)}


@pytest.fixture(scope="module")
def fit():
    parameters = {
        "gamma": Parameter(1, lower=0),
        "mirrored": Parameter(-1, upper=0),
        "share": Parameter(0.5, lower=0, upper=1),
        "flat": Parameter(3, lower=2, upper=5),
        "with_prior": Parameter(prior=lambda x: -((x - 2) ** 2) / 2),
        "walled": Parameter(),
        "stretched": Parameter(),
        "dev": Parameter([0, 0], lower=-1, upper=1, sum_to_zero=True),
        "held": Parameter(7, fixed=True),
    }
    hints = jaxrr.SamplerHints(stretch, penalty_weight=1e-9)
    with pytest.warns(jaxrr.JaxrrWarning, match=r"\(flat\)"):
        return jaxrr.fit(jaxrr.Model(known, parameters, sampler_hints=hints))


@pytest.fixture(scope="module")
def posterior(fit):
    return jaxrr.sample(fit, draws=4000)


def assert_true_to_the_targets(posterior):
    assert posterior.trusted
    for name, truth in TRUTH.items():
        row = posterior.summary.loc[name]
        assert row["mean"] == approx(truth.mean(), abs=4 * row.mcse), name
        assert row.sd == approx(truth.std(), rel=0.06), name
        assert truth.cdf(row["q97.5"]) == approx(0.975, abs=0.012), name
    assert posterior["dev"].sum(axis=-1) == approx(0, abs=1e-9)
    assert (posterior["held"] == 7).all()
    assert posterior["double"] == approx(2 * posterior["gamma"])


def test_nuts_on_known_targets(posterior):
    assert_true_to_the_targets(posterior)
    assert posterior.summary.undefined["sometimes"] == (posterior["stretched"] <= -3).sum() > 0


def test_metropolis_on_known_targets(fit):
    walk = jaxrr.sample(fit, method="metropolis", chains=2, draws=300_000, thin=50)
    assert walk["gamma"].shape == (2, 6000) and walk.acceptance == approx(0.234, abs=0.04)
    assert_true_to_the_targets(walk)


@pytest.mark.filterwarnings("ignore::jaxrr.JaxrrWarning")
@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_a_seed_gives_the_same_draws_on_any_number_of_cores(fit, method, monkeypatch):
    def run(seed, thin=1):
        return jaxrr.sample(
            fit, method=method, chains=3, draws=70, warmup=100, thin=thin, seed=seed
        )

    first = run(1)["gamma"]
    monkeypatch.setattr(chains, "usable_cores", lambda: 1)
    assert np.array_equal(first, run(1)["gamma"]) and not np.array_equal(first, run(2)["gamma"])
    assert np.array_equal(first[:, 6::7], run(1, thin=7)["gamma"])


def test_short_chains_say_that_they_cannot_be_trusted(fit):
    with pytest.warns(jaxrr.JaxrrWarning, match="cannot be trusted"):
        assert not jaxrr.sample(fit, method="metropolis", draws=200).trusted


def test_an_interrupted_run_keeps_its_draws(fit, posterior, monkeypatch):
    advance, calls = nuts.Nuts.advance, iter(range(4 * 28))

    def interrupting(self, *arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return advance(self, *arguments)

    monkeypatch.setattr(nuts.Nuts, "advance", interrupting)
    with pytest.warns(jaxrr.JaxrrWarning, match="interrupted"):
        stopped = jaxrr.sample(fit, draws=4000)
    # 32 blocks of 25 draws follow the warm-up, and a chain leads another by at most four.
    kept = stopped.settings["draws"]
    assert stopped.interrupted and 125 <= kept <= 200
    assert np.array_equal(stopped["share"], posterior["share"][:, :kept])


def test_draws_reload_whole(posterior, tmp_path):
    posterior.save(tmp_path / "draws.npz")
    again = jaxrr.Posterior.load(tmp_path / "draws.npz")
    assert again.draws().equals(posterior.draws()) and again.checks.equals(posterior.checks)
    assert again.settings == posterior.settings


def test_damaged_and_newer_files_are_refused(posterior, tmp_path):
    posterior.save(path := tmp_path / "draws.npz")
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(jaxrr.InputError, match="damaged"):
        jaxrr.Posterior.load(path)
    header = json.dumps({"format": "jaxrr posterior", "version": 2}).encode()
    np.savez(path, header=np.frombuffer(header, np.uint8))
    with pytest.raises(jaxrr.InputError, match="upgrade"):
        jaxrr.Posterior.load(path)


def test_a_version_1_file_opens(tmp_path):
    header = {
        "format": "jaxrr posterior",
        "version": 1,
        "settings": {"method": "nuts"},
        "divergences": 0.0,
        "acceptance": 0.9,
        "interrupted": False,
        "labels": {"phi": [], "run": [[2013, 2014]]},
    }
    values = np.arange(12.0).reshape(2, 2, 3)
    text = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "old.npz", header=text, values=values, sampled=[0])
    assert jaxrr.Posterior.load(tmp_path / "old.npz")["run[2014]"].tolist() == [[2, 5], [8, 11]]


def test_diagnostics_and_export_agree_with_arviz(posterior):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        arviz = pytest.importorskip("arviz")
    exported = posterior.to_arviz().posterior
    assert np.array_equal(exported["dev"].sel(dev_dim_0=1), posterior["dev[1]"])
    # Sticky, skewed and tied draws, with one chain adrift.
    rng = np.random.default_rng(0)
    sticky = np.apply_along_axis(np.convolve, 1, rng.normal(size=(4, 1030)), np.ones(31), "valid")
    drifting = np.round(np.exp(sticky / 6) + np.array([[0], [0], [0], [0.3]]), 1)
    for draws in (posterior["gamma"], sticky, drifting):
        found = {name: value[0] for name, value in diagnose(draws[None]).items()}
        assert found["rhat"] == approx(arviz.rhat(draws), rel=1e-6)
        assert found["ess"] == approx(arviz.ess(draws, method="bulk"), rel=0.01)
        assert found["mcse"] == approx(float(np.ravel(arviz.mcse(draws))[0]), rel=0.01)
        tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95))
        assert found["ess_tail"] == approx(tail, rel=0.01)


@pytest.mark.parametrize(
    "bad", [{"method": "gibbs"}, {"chains": 0}, {"draws": 10**12}, {"seed": -1}]
)
def test_bad_settings_are_refused_at_once(fit, bad):
    with pytest.raises(jaxrr.InputError):
        jaxrr.sample(fit, **bad)


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_a_sum_to_zero_vector_against_its_bounds(method):
    def function(p, d):
        return jaxrr.Objective(p.dev**2 / 2, {"total": p.dev.sum()})

    parameters = {"dev": Parameter(np.zeros(4), sum_to_zero=True, lower=-1, upper=1)}
    posterior = jaxrr.sample(jaxrr.fit(jaxrr.Model(function, parameters)), method=method)
    normal = np.random.default_rng(0).standard_normal((400_000, 4))
    normal -= normal.mean(axis=1, keepdims=True)
    assert posterior.trusted and posterior.divergences < 0.005
    assert posterior["dev"].std() == approx(normal[np.abs(normal).max(axis=1) < 1].std(), rel=0.03)


def test_a_hint_that_a_fixed_element_would_falsify_is_left_out():
    def turn(z, d):
        """Each circle turns by its own angle, which keeps areas but not lengths."""
        (a, b), angle = z.x, z.x @ z.x / 4
        cos, sin = jnp.cos(angle), jnp.sin(angle)
        return {"x": (jnp.stack([a * cos - b * sin, a * sin + b * cos]), 1.0)}

    model = jaxrr.Model(
        lambda p, d: jaxrr.Objective((p.x - 1) ** 2 / 2),
        {"x": Parameter([0, 0])},
        sampler_hints=jaxrr.SamplerHints(turn),
    )
    row = jaxrr.sample(jaxrr.fit(model.with_fixed({"x[1]": 1})), draws=2000).summary.loc["x[0]"]
    assert (row["mean"], row.sd) == approx((1, 1), abs=0.06)


def test_a_hint_leaves_out_a_parameter_that_has_gained_or_lost_a_bound(fit):
    changed = fit.model.with_bounds(stretched=(-9, 9), gamma=(None, None), share=(0.1, 0.9))
    assert set(target.rebounded(changed)) == {"gamma", "stretched"}
    transform = target.target_of(changed.spec, target.rebounded(changed))[0].transform
    z = np.ones(changed.spec.layout.size)
    assert np.array_equal(transform.bind((), [0, 1])(z), [z, 0 * z])


def test_the_program_compiled_ahead_of_a_fit_is_the_one_that_samples(fit, posterior):
    before = Program.compilations
    nuts.compile_ahead(fit.model)
    assert Program.compilations == before


def test_lengths_may_be_written_as_floats_but_must_be_whole(fit):
    assert jaxrr.sample(fit, draws=1e3).settings["draws"] == 1000
    with pytest.raises(jaxrr.InputError, match="must be whole"):
        jaxrr.sample(fit, draws=10.5)
