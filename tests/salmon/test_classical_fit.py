import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats

from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.salmon.bootstrap import bootstrap
from jaxrr.salmon.classical import fit_spawner_recruit
from jaxrr.salmon.diagnostics import autocorrelation

pytestmark = pytest.mark.filterwarnings("error", "ignore::jaxrr.errors.JaxrrWarning")
SURVIVAL = {"ricker": lambda x: np.exp(-x), "beverton-holt": lambda x: 1 / (1 + x)}


def simulated(curve="ricker", n=40, phi=0.0, seed=3):
    rng = np.random.default_rng(seed)
    spawners, noise = rng.uniform(500, 12_000, n), rng.normal(0, 0.3, n)
    for at in range(1, n):
        noise[at] += phi * noise[at - 1]
    recruits = 5 * spawners * SURVIVAL[curve](2e-4 * spawners) * np.exp(noise)
    return pd.DataFrame({"spawners": spawners, "recruits": recruits}, index=range(1800, 1800 + n))


@pytest.mark.parametrize("ar1", [False, True])
@pytest.mark.parametrize("error", ["multiplicative", "additive"])
@pytest.mark.parametrize("curve", SURVIVAL)
def test_fits_maximise_the_multivariate_normal_likelihood(curve, error, ar1):
    broods = simulated(curve, phi=0.5).drop([1810, 1811, 1825])
    spawners, recruits = broods.to_numpy().T
    lag = np.abs(np.subtract.outer(broods.index.to_numpy(), broods.index.to_numpy()))
    scale = np.log if error == "multiplicative" else np.asarray

    def squares_and_covariance(x):
        phi = np.tanh(x[2]) if ar1 else 0.0
        mean = np.exp(x[0]) * spawners * SURVIVAL[curve](abs(x[1]) * 1e-4 * spawners)
        residual, covariance = scale(recruits) - scale(mean), phi**lag / (1 - phi**2)
        return residual @ np.linalg.solve(covariance, residual), covariance

    def deviance(x):
        squares, covariance = squares_and_covariance(x)
        return len(broods) * np.log(squares) + np.linalg.slogdet(covariance)[1]

    options = {"xatol": 1e-8, "fatol": 1e-11}
    best = optimize.minimize(
        deviance, [1.5, 2, 0.3][: 2 + ar1], method="Nelder-Mead", options=options
    ).x
    fit = fit_spawner_recruit(broods.iloc[::-1], curve=curve, error=error, ar1=ar1)
    found = fit.estimates
    assert_allclose([found["ln_alpha"], found["beta"] * 1e4], best[:2], rtol=1e-5)
    assert found.get("phi", 0) == approx(np.tanh(best[2]) if ar1 else 0, abs=1e-5)
    assert found["sigma"] ** 2 == approx(squares_and_covariance(best)[0] / (35 - ar1), rel=1e-5)
    assert ("ln_alpha_corrected" in found) == (error == "multiplicative")
    assert (fit.residuals()["innovation"] ** 2).sum() == approx(found["sigma"] ** 2 * (35 - ar1))


def test_the_bootstrap_recovers_the_regression_standard_errors():
    broods = simulated()
    line = stats.linregress(broods["spawners"], np.log(broods["recruits"] / broods["spawners"]))
    fit = fit_spawner_recruit(broods)
    assert fit.p_value == approx(line.pvalue)
    for inflate, shrinkage in ((True, 1.0), (False, np.sqrt(38 / 40))):
        summary = bootstrap(fit, 100_000, inflate_residuals=inflate).summary().set_index("name")
        expected = shrinkage * np.array([line.intercept_stderr, line.stderr])
        assert_allclose(summary.loc[["ln_alpha", "beta"], "sd"], expected, rtol=0.007)
    beta = summary.loc["beta"]
    assert abs(beta["bias"]) < 0.02 * beta["sd"]
    assert beta["upper"] - beta["lower"] == approx(2 * 1.645 * beta["cv"] * beta["mean"], rel=0.01)


def test_the_ar1_bootstrap_has_the_textbook_spread_of_phi():
    fit = fit_spawner_recruit(simulated(n=200, phi=0.6), ar1=True)
    phi, draws = fit.estimates["phi"], bootstrap(fit, 500).draws["phi"]
    assert draws.std() == approx(np.sqrt((1 - phi**2) / 200), rel=0.12)
    assert draws.mean() == approx(phi - (1 + 3 * phi) / 200, abs=0.01)


@pytest.mark.parametrize("curve", SURVIVAL)
def test_fitting_many_at_once_equals_fitting_each(curve):
    sets = [simulated(curve, phi=0.3, seed=seed) for seed in range(6)]
    fits = [fit_spawner_recruit(broods, curve=curve, error="additive", ar1=True) for broods in sets]
    spawners, recruits = np.transpose(sets, (2, 0, 1))
    together = fits[0].regression.solve(spawners, recruits, (1e-4, 0.0))
    assert_allclose(together.beta, [fit.estimates["beta"] for fit in fits], rtol=1e-5)


@pytest.mark.parametrize("kind", ["lognormal", "normal"])
def test_spawner_error_has_the_stated_size(kind):
    broods = simulated(n=200)
    fit = fit_spawner_recruit(broods)
    sigma = bootstrap(fit, 500, spawner_cv=0.1, spawner_error=kind).draws["sigma"]
    # To first order, an error e in ln S moves the residual by e·(βS − 1).
    added = 0.1**2 * ((fit.estimates["beta"] * broods["spawners"] - 1) ** 2).mean()
    assert (sigma**2).mean() - fit.residuals()["residual"].var(ddof=0) == approx(added, rel=0.25)


def test_the_bootstrap_is_seeded_and_its_goals_share_the_convention():
    fit = fit_spawner_recruit(simulated(phi=0.5), ar1=True, hilborn=True)
    first = bootstrap(fit, 50, seed=4)
    assert first.draws.equals(bootstrap(fit, 50, seed=4).draws)
    assert not first.draws.equals(bootstrap(fit, 50, seed=5).draws)
    assert_allclose(first.goals().draws["s_msy"], first.draws["s_msy"])


def test_warnings(bundled):
    broods = simulated()
    with pytest.warns(JaxrrWarning, match="no density dependence"):
        fit = fit_spawner_recruit(broods.assign(recruits=broods["spawners"] ** 1.2))
    assert np.isnan(fit.estimates["s_msy"])
    assert "replicates have no reference points" in bootstrap(fit, 100).notices[0]
    weak = broods["recruits"] * np.exp(1.9e-4 * broods["spawners"])
    with pytest.warns(JaxrrWarning, match="no clear density dependence"):
        assert not fit_spawner_recruit(broods.assign(recruits=weak)).faults
    with pytest.warns(JaxrrWarning, match="autocorrelated"):
        fit_spawner_recruit(simulated(phi=0.8))
    with pytest.warns(JaxrrWarning, match="under 4"):
        fit_spawner_recruit(broods.query("spawners > 4000"))
    with pytest.warns(JaxrrWarning, match="does not replace itself"):
        fit_spawner_recruit(broods.assign(recruits=broods["recruits"] / 10))
    with pytest.warns(JaxrrWarning, match="Beverton-Holt curve is flat"):
        fit_spawner_recruit(bundled("salcha-chinook/spawner_recruit"), curve="beverton-holt")


@pytest.mark.parametrize("options", [{}, {"ar1": True}, {"error": "additive"}])
def test_data_exactly_on_the_curve(options):
    spawners = simulated(n=8)["spawners"]
    broods = spawners.to_frame().assign(recruits=5 * spawners * np.exp(-2e-4 * spawners))
    fit = fit_spawner_recruit(broods, **options)
    assert_allclose(bootstrap(fit, 20).draws[["alpha", "beta"]], [[5, 2e-4]] * 20, rtol=1e-5)


def test_autocorrelation_counts_lags_in_years():
    table = autocorrelation(pd.Series([1.0, -1, 1, -1], index=[2000, 2001, 2003, 2004]))
    assert table["autocorrelation"].tolist() == [-0.5, -0.25]
    assert table["partial"].tolist() == approx([-0.5, (-0.25 - 0.25) / 0.75])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda b: b.rename(index={1803: 1802}), "brood year 1802: appears more than once"),
        (lambda b: b.replace(b.at[1805, "recruits"], -7), "brood year 1805: recruits is -7"),
        (lambda b: b.replace(b.at[1806, "spawners"], 0), "brood year 1806: spawners is 0"),
        (lambda b: b.replace(b.at[1806, "recruits"], 0), "brood year 1806: recruits is 0"),
        (lambda b: b.replace(b.at[1801, "spawners"], "n/a"), "brood year 1801: spawners is 'n/a'"),
        (lambda b: b.head(3), "too few broods.*1800, 1801, 1802"),
        (lambda b: b.assign(spawners=9), "same spawners"),
    ],
)
def test_bad_rows_are_named(spoil, message):
    with pytest.raises(InputError, match=message):
        fit_spawner_recruit(spoil(simulated()))
