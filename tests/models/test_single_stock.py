import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special, stats

import jaxrr
from jaxrr.cli.main import main
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.model.intervals import IntervalRule
from jaxrr.engine.sampling.target import target_of
from jaxrr.models.single_stock.state_space import pooled_ages

SPEEL = {"escapement": "w", "cv_escapement": "cv.w", "harvest": "h.b", "cv_harvest": "cv.hb"}
SPEEL |= {f"age_{age}": f"x{age}" for age in (4, 5, 6)}


@pytest.fixture(scope="module")
def broods():
    return jaxrr.read_input("andreafsky-chum")


@pytest.fixture(scope="module")
def small(small_run_table):
    return jaxrr.read_input(small_run_table)


@pytest.fixture(scope="module")
def small_fit(small):
    return jaxrr.fit(jaxrr.state_space_model(small))


def test_the_ricker_fit_and_posterior_are_the_regressions(broods):
    table = broods.broods.dropna(subset=["spawners", "recruits"])
    line = stats.linregress(table.spawners, np.log(table.recruits / table.spawners))
    fit = jaxrr.fit(jaxrr.spawner_recruit_model(broods))
    assert (fit.estimate("ln_alpha"), fit.estimate("beta")) == approx((line.intercept, -line.slope))
    # Under flat priors β has a t distribution, here cut off at zero.
    beta = stats.t(len(table) - 2, -line.slope, line.stderr)
    row = jaxrr.sample(fit).summary.loc["beta"]
    expected = beta.isf(beta.sf(0) * np.array([0.975, 0.5, 0.025]))
    assert row[["q2.5", "median", "q97.5"]].tolist() == approx(expected, abs=0.15 * line.stderr)


@pytest.mark.parametrize("level", [0.5, 0.95, 1 - 1e-9])
def test_the_ricker_intervals_are_the_regressions(broods, level):
    table = broods.broods.dropna(subset=["spawners", "recruits"])
    line = stats.linregress(table.spawners, np.log(table.recruits / table.spawners))
    fit = jaxrr.fit(jaxrr.spawner_recruit_model(broods, pad_to=60))
    low, high = stats.t(len(table) - 2, -line.slope, line.stderr).interval(level)
    assert fit.interval("beta", level) == approx((low, high), rel=1e-4)
    assert fit.interval("s_max", level) == approx((1 / high, 1 / low if low > 0 else np.inf), 1e-4)


def test_a_study_scores_the_interval_that_a_fit_reports(broods):
    fit = jaxrr.fit(jaxrr.spawner_recruit_model(broods))
    study = jaxrr.simulation_study(fit, 30, "ln_alpha", level=0.5)
    refits = (jaxrr.fit(each.model) for each in jaxrr.simulate(fit, 30))
    lower, upper = np.transpose([each.interval("ln_alpha", 0.5) for each in refits])
    covered = (lower <= fit.estimate("ln_alpha")) & (fit.estimate("ln_alpha") <= upper)
    assert study.summary.interval_coverage["ln_alpha"] == approx(np.nanmean(covered))
    assert set(study.batch.estimates.name) == {"ln_alpha"}


def test_a_spread_that_is_less_well_known_widens_an_interval():
    rule = IntervalRule("natural", observations=40, coefficients=2)
    reach = [rule.limits(0.0, 1.0, 0.95, cv)[1] for cv in (np.nan, (2 * 30) ** -0.5, 5.0)]
    assert reach == approx([stats.t(n - 2).isf(0.025) * (n / (n - 2)) ** 0.5 for n in (40, 30, 20)])


@pytest.mark.parametrize(
    ("curve", "productivity"), [("beverton-holt", "ar1"), ("ricker", "random-walk")]
)
def test_correlated_productivity_across_gaps_is_the_multivariate_normal(
    broods, curve, productivity
):
    table = broods.broods.dropna(subset=["spawners", "recruits"]).drop([1980, 1985, 1986])
    model = jaxrr.spawner_recruit_model(
        dataclasses.replace(broods, broods=table), curve=curve, productivity=productivity
    )
    years, spawners = table.index.to_numpy(), table.spawners.to_numpy()
    lag, centring = np.abs(years[:, None] - years), np.eye(len(years)) - 1 / len(years)

    def exact(ln_alpha, beta, sigma, other):
        if productivity == "ar1":
            mean, covariance = -np.log1p(beta * spawners), sigma**2 / (1 - other**2) * other**lag
        else:
            walk = centring @ (np.minimum.outer(years, years) - years[0]) @ centring
            mean, covariance = -beta * spawners, sigma**2 * np.eye(len(years)) + other**2 * walk
        normal = stats.multivariate_normal(ln_alpha + mean, covariance)
        return -normal.logpdf(np.log(table.recruits / spawners))

    fit = jaxrr.fit(model)
    found = fit.estimates.estimate[:4].to_numpy()
    assert fit.converged and fit.objective == approx(exact(*found), abs=1e-8)

    def best_near(point):
        """Each parameter may move 10% either way, but ln α no higher than the model allows."""
        highest = (4.0 if curve == "beverton-holt" else 10.0) / point[0]
        bounds = [(0.9, min(highest, 1.1))] + [(0.9, 1.1)] * 3
        return optimize.minimize(lambda z: exact(*point * z), np.ones(4), bounds=bounds).fun

    assert best_near(found) > fit.objective - 1e-6
    too_low = found * [1, 1, 0.95, 1]
    assert best_near(too_low) < exact(*too_low) - 1e-3
    residuals = np.array([each.truth("recruit_residual") for each in jaxrr.simulate(fit, 400)])
    phi = found[3] if productivity == "ar1" else 0
    assert residuals.std() == approx(found[2] / np.sqrt(1 - phi**2), rel=0.05)


def test_the_state_space_density_is_the_one_documented(small_fit, small):
    model = small_fit.model
    p = {
        name: np.array(value)
        for name, value in next(jaxrr.simulate(small_fit, 1)).parameters.items()
    }
    young, rate = (1 / (1 + np.exp(-p[name])) for name in ("maturity_logit", "harvest_logit"))
    young, recruits = young[0], np.exp(p["ln_recruits"])
    by_age = np.array([(young * recruits)[1:], ((1 - young) * recruits)[:-1]])
    run = by_age.sum(axis=0)
    spawners = run * (1 - rate)
    residual = p["ln_recruits"][5:] - (np.log(spawners) + p["ln_alpha"] - p["beta"] * spawners)[:26]

    def logit_beta(share, mean, spread):
        density = stats.beta(mean / spread**2, (1 - mean) / spread**2).pdf(share)
        return -np.log(density * share * (1 - share)).sum()

    def counts(observed, expected, sd):
        return np.nansum(np.log(sd) + (np.log(observed / expected) / sd) ** 2 / 2)

    lag, cv_sd = np.abs(np.subtract.outer(range(26), range(26))), np.sqrt(np.log(1.01))
    ar1 = p["sigma"] ** 2 / (1 - p["phi"] ** 2) * p["phi"] ** lag
    fish = np.rint(100 * small.ages[4].to_numpy())
    expected = {
        "recruitment": -stats.multivariate_normal(cov=ar1).logpdf(residual),
        "early_recruitment": -stats.norm(p["ln_r0"], p["sigma_r0"])
        .logpdf(p["ln_recruits"][:5])
        .sum(),
        "maturity": logit_beta(young, p["maturation"], p["maturity_spread"]),
        "harvest_rate": logit_beta(rate, p["mean_harvest_rate"], p["harvest_spread"]),
        "escapement": counts(small.counts.escapement, spawners, cv_sd),
        "harvest": counts(small.counts.harvest, run * rate, cv_sd),
        "run": 0,
        "indices": counts(small.indices.iloc[:, 0], spawners * np.exp(p["ln_q"]), p["index_sd"]),
        "age_composition": np.sum(
            stats.binom.logpmf(fish, 100, fish / 100)
            - stats.binom.logpmf(fish, 100, by_age[0] / run)
        ),
    }
    terms = Evaluator(model.spec).report(np.concatenate([value.ravel() for value in p.values()]))[1]
    assert dict(zip(model.spec.form.terms, terms, strict=True)) == approx(expected)


def test_a_simulated_stock_is_recovered_with_its_missing_years(small_fit):
    assert small_fit.trusted
    truth = {
        "ln_alpha": 1.5,
        "beta": 1e-4,
        "sigma": 0.3,
        "ln_q[aerial]": -np.log(5),
        "index_sd[aerial]": 0.3,
    }
    for name, value in truth.items():
        assert small_fit.estimate(name) == approx(value, abs=3 * small_fit.sd(name)), name
    cv = small_fit.sd("escapement") / small_fit.estimate("escapement")
    assert cv[1997] > 1.3 * cv[1999]


def test_refits_of_its_own_simulations_are_calibrated(small_fit):
    study = jaxrr.simulation_study(small_fit, 30, ["escapement", "harvest"])
    errors = study.replicates.eval("(estimate - truth) / sd")
    assert study.batch.fits.converged.all()
    assert (errors.mean(), errors.std()) == approx((0, 1), abs=0.15)


def test_peels_and_a_year_without_fishing_keep_the_models_shape(small):
    peel = jaxrr.fit(jaxrr.peeled_models(small, 2)[2017])
    assert peel.trusted and peel.estimate("run").isna().sum() == 2
    counts = small.counts.copy()
    counts.loc[2000, "harvest"] = 0
    closed = jaxrr.fit(jaxrr.state_space_model(dataclasses.replace(small, counts=counts)))
    assert closed.trusted and closed.estimate("harvest_rate[2000]") == 0
    assert closed.estimate("run[2000]") == approx(closed.estimate("escapement[2000]"))


def test_the_samplers_coordinates_straighten_a_precise_count_and_give_their_volume(small_fit):
    model = small_fit.model.with_data(escapement_cv=np.full(30, 1e-4))
    spec, rng = model.spec, np.random.default_rng(0)
    transform = target_of(spec)[0].transform
    change = jax.jit(lambda z: transform.bind(spec.data.arrays, [0, 1])(z))
    ends = rng.normal(0, 0.7, (2, spec.layout.size))
    ends[:, spec.layout.find("sigma_r0")] = -3.0  # it scales the first brood
    ln_escapements = []
    for z in (*ends, ends.mean(axis=0)):
        image, ln_slopes = map(np.array, change(z))
        jacobian = [(change(z + h)[0] - change(z - h)[0]) / 2e-6 for h in 1e-6 * np.eye(z.size)]
        assert np.linalg.slogdet(jacobian)[1] == approx(ln_slopes.sum(), abs=1e-6)
        p = spec.layout.unpack(image)
        young, recruits = special.expit(p["maturity_logit"][0]), np.exp(p["ln_recruits"])
        run = (young * recruits)[1:] + ((1 - young) * recruits)[:-1]
        ln_escapements.append(np.log(run * special.expit(-p["harvest_logit"])))
    first, last, middle = np.array(ln_escapements)[:, np.isfinite(model.data["escapement"])]
    assert middle == approx((first + last) / 2, abs=1e-5)


def test_rare_ages_are_pooled_with_their_neighbours():
    ages = pd.DataFrame([[0.002, 0.003, 0.5, 0.49, 0.005]], columns=[2, 3, 4, 5, 6])
    assert pooled_ages(ages).iloc[0].to_dict() == approx({4: 0.505, 5: 0.495})


def test_speel_sockeye_matches_the_published_jags_medians(public_data):
    data = jaxrr.read_input(public_data / "Speel_sockeye.csv", columns=SPEEL)
    summary = jaxrr.sample(jaxrr.fit(jaxrr.state_space_model(data))).summary
    assert summary.rhat.max() <= 1.01
    published = {"ln_alpha": 1.239, "beta": 9.376e-5, "phi": 0.278, "sigma": 0.457, "s_msy": 5946}
    for name, median in published.items():
        assert summary["median"][name] == approx(median, abs=0.2 * summary.sd[name]), name


@pytest.mark.parametrize(
    ("command", "file", "said"),
    [
        ("fit", "Sample_Run_data.csv", "state-space"),
        ("sample", "Sample_SR_data.csv", "spawner-recruit model"),
        ("assess", "Sample_Esc_data_NA.csv", "ercentile"),
    ],
)
def test_the_apps_sample_files_run_unedited(public_data, command, file, said, tmp_path, capsys):
    assert main([command, str(public_data / file), "--out", str(tmp_path)]) == 0
    assert said in capsys.readouterr().out


def test_padding_adds_only_a_density_of_its_own(small):
    plain, padded = (jaxrr.state_space_model(small, pad_to=years) for years in (0, 33))
    point = padded.start
    own = {name: point[name][tuple(map(slice, np.shape(v)))] for name, v in plain.start.items()}
    added = np.concatenate([point[name][..., -3:].ravel() for name in own if point[name].size > 30])

    def terms(model, values):
        found = Evaluator(model.spec).report(np.concatenate([np.ravel(v) for v in values.values()]))
        return dict(zip(model.spec.form.terms, found[1], strict=True))

    assert terms(padded, point) == approx(
        terms(plain, own) | {"padding": -stats.norm.logpdf(added).sum()}
    )
