import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.salmon.composition import stratified_composition
from jaxrr.salmon.sonar import daily_passage, hourly_passage, sonar_escapement

pytestmark = pytest.mark.filterwarnings("error")
HOURS = np.arange(24.0)


def half_hours(**banks):
    tables = []
    for bank, count in banks.items():
        time = pd.date_range("2011-07-01", periods=len(count), freq="h")
        columns = {"date": time.normalize(), "hour": time.hour, "count": count}
        tables.append(pd.DataFrame(columns).assign(bank=bank, minutes=30.0))
    return pd.concat(tables, ignore_index=True)


def test_a_short_sample_is_expanded_unless_25_minutes_were_missed():
    counts = half_hours(right=np.full(24, 10.0))
    counts.loc[3, "minutes"], counts.loc[12, "minutes"] = 6, 5
    hourly = hourly_passage(counts)
    assert hourly.loc[[2, 3, 12], "passage"].tolist() == [20, 100, 20]
    assert hourly.loc[[3, 12], "method"].tolist() == ["counted", "interpolated"]


@pytest.mark.parametrize(
    ("gap", "used"),
    [
        ([10], [8, 9, 11, 12]),
        ([10, 11], [7, 8, 9, 12, 13, 14]),
        ([4, 5, 6], [0, 1, 2, 3, 7, 8, 9, 10]),
    ],
)
def test_short_gaps_average_four_six_or_eight_neighbours(gap, used):
    hourly = hourly_passage(half_hours(right=HOURS**2).drop(gap))
    assert_allclose(hourly.loc[gap, "passage"], 2 * np.mean(np.square(used)))


def test_long_gaps_are_regressed_on_the_same_days_other_bank():
    left = np.tile(HOURS**2, 2)
    right = np.r_[7 + 3 * left[:24], left[24:]]
    hourly = hourly_passage(half_hours(right=right, left=left).drop(range(5, 10)))
    filled = hourly.query("bank == 'right'")
    assert_allclose(filled["passage"], 2 * right)
    assert (filled["method"] == "regressed").sum() == 5


def test_a_gap_on_every_bank_is_bridged_with_a_warning():
    counts = half_hours(right=np.tile([5.0, 15.0], 36)).drop(range(24, 48))
    with pytest.warns(JaxrrWarning, match="24 samples, the first on 2011-07-02"):
        daily = daily_passage(hourly_passage(counts))
    assert daily["passage"].tolist() == [480] * 3
    assert daily["variance"].tolist() == approx([24 * 0.5 * 200, 24**2 * 200, 24 * 0.5 * 200])


def test_the_variance_of_a_part_day_and_of_a_census():
    counts = half_hours(right=HOURS).iloc[12:]
    assert daily_passage(hourly_passage(counts))["variance"][0] == approx(12 * 0.5 * 2**2 / 2)
    assert daily_passage(hourly_passage(counts.assign(minutes=60)))["variance"][0] == 0


def test_days_that_share_a_species_sample_share_its_error():
    daily = pd.DataFrame({"date": ["2011-07-01", "2011-07-02"], "passage": 1000, "variance": 400})
    species = pd.DataFrame({"date": "2011-07-01", "chum": [5, 3], "pink": [1, 1]})
    sonar = sonar_escapement(daily, species)
    var_p = 0.8 * 0.2 / 9
    assert sonar.daily["se"][0] ** 2 == approx(1000**2 * var_p + 0.64 * 400 - 400 * var_p)
    se = np.sqrt(2000**2 * var_p + 0.64 * 800 - 800 * var_p)
    chum = sonar.season.set_index("species").loc["chum"]
    assert_allclose(chum, [1600, se, 1600 - 1.645 * se, 1600 + 1.645 * se], rtol=1e-4)
    assert "nearest day" in sonar.notices[0]


@pytest.mark.parametrize(
    ("case", "least", "most"),
    [
        ("steady", 0.87, 0.93),
        ("schools", 0.87, 0.96),
        ("gaps", 0.87, 0.96),
        ("species", 0.87, 0.93),
    ],
)
def test_the_90_percent_interval_covers_the_truth(case, least, most):
    """1,000 five-day seasons on two banks, end to end, with both halves of each hour known."""
    seasons, days, rng = 1000, 5, np.random.default_rng(2011)
    run = np.repeat(np.tile([40, 150, 300, 200, 60], seasons), 48)
    rate = np.outer([1.0, 0.2], run)
    if case != "steady":
        daily_cycle = 1 + 0.4 * np.cos(2 * np.pi * np.arange(len(run)) / 48)
        rate = rate * daily_cycle * rng.gamma(10, 0.1, rate.shape)
    fish = rng.poisson(rate).astype(float)
    counts = half_hours(right=fish[0, ::2], left=fish[1, ::2])
    truth = fish.sum(axis=0).reshape(-1, 48).sum(axis=1)
    if case == "gaps":
        lost = rng.random(len(counts)) < 0.03
        lost[[0, -1]] = False
        counts = counts[~lost]
    species = None
    if case == "species":
        share = rng.uniform(0.5, 0.9, seasons * days)
        chum, truth = rng.binomial(60, share), truth * share
        species = pd.DataFrame({"date": counts["date"].unique(), "chum": chum, "pink": 60 - chum})
    daily = sonar_escapement(daily_passage(hourly_passage(counts)), species).daily[: len(truth)]
    error = (daily["passage"].to_numpy() - truth).reshape(seasons, days).sum(axis=1)
    variance = (daily["se"].to_numpy() ** 2).reshape(seasons, days).sum(axis=1)
    coverage = np.mean(abs(error) < 1.645 * np.sqrt(variance))
    print(case, coverage)
    assert least < coverage < most


PASSAGE = pd.Series([100, 300], ["2011-07-01", "2011-07-02"])
SAMPLES = pd.DataFrame(
    {"date": np.repeat(PASSAGE.index, 2), "sex": "female", "age": [4, 5] * 2, "count": [8, 2, 1, 4]}
)


def test_strata_are_weighted_by_passage():
    table = stratified_composition(PASSAGE, SAMPLES).query("stratum == 'season' and age == '4'")
    se = np.sqrt(0.25**2 * 0.16 / 9 + 0.75**2 * 0.16 / 4)
    assert_allclose(table[["sampled", "share", "share_se", "fish"]], [[9, 0.35, se, 140]] * 2)
    with pytest.raises(InputError, match="2011-07-02 to 2011-07-02 has 0 sampled"):
        stratified_composition(PASSAGE, SAMPLES.head(2))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("hour", 2, "date 2011-07-01, bank right, hour 2: appears more than once"),
        ("hour", 24, "row 3: hour is 24"),
        ("bank", "rihgt", "bank 'rihgt' has 1 usable samples"),
        ("minutes", 0, "hour 3: minutes is 0"),
        ("minutes", 90, "hour 3: minutes is 90"),
        ("date", pd.Timestamp("2001-07-01"), "no sample between 2001-07-01 and 2011-07-01"),
    ],
)
def test_bad_samples_are_named(column, value, message):
    counts = half_hours(right=HOURS)
    counts.loc[3, column] = value
    with pytest.raises(InputError, match=message):
        hourly_passage(counts)
