"""100,000 residual-bootstrap replicates of the Andreafsky fit, beside a loop over linregress.

Both sides resample, regress and give S_msy for every replicate; neither is extrapolated.
Run: python benchmarks/bootstrap.py
"""

from __future__ import annotations

import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import lambertw
from scipy.stats import linregress

from jaxrr.salmon.bootstrap import bootstrap
from jaxrr.salmon.classical import fit_spawner_recruit

BROODS = Path(__file__).resolve().parents[1] / "data" / "andreafsky-chum" / "spawner_recruit.csv"
TARGET_RATIO = 100


def looped(broods: pd.DataFrame, replicates: int) -> np.ndarray:
    """Only the regression is in the loop: the resampling and S_msy are vectorised here too."""
    spawners = broods["spawners"].to_numpy(float)
    ln_rate = np.log(broods["recruits"].to_numpy() / spawners)
    line = linregress(spawners, ln_rate)
    fitted = line.intercept + line.slope * spawners
    samples = fitted + np.random.default_rng(1).choice(ln_rate - fitted, (replicates, len(fitted)))
    lines = [linregress(spawners, sample) for sample in samples]
    intercept, slope, error = np.array([(x.intercept, x.slope, x.stderr) for x in lines]).T
    variance = error**2 * np.sum((spawners - spawners.mean()) ** 2)
    s_msy = (lambertw(np.exp(1 - intercept - variance / 2)).real - 1) / slope
    return s_msy[(slope < 0) & (s_msy > 0)]


def vectorised(broods: pd.DataFrame, replicates: int) -> np.ndarray:
    return bootstrap(fit_spawner_recruit(broods), replicates).draws["s_msy"].dropna().to_numpy()


def measure(replicates: int = 100_000) -> dict:
    """Seconds for each side (jaxrr's is the median of five), their ratio, and their intervals."""
    broods = pd.read_csv(BROODS, index_col="brood_year")
    result: dict = {"replicates": replicates, "target_ratio": TARGET_RATIO}
    for name, method, repeats in (("jaxrr", vectorised, 5), ("linregress", looped, 1)):
        seconds = []
        for _ in range(repeats):
            start = time.perf_counter()
            s_msy = method(broods, replicates)
            seconds.append(time.perf_counter() - start)
        result[f"{name}_seconds"] = float(np.median(seconds))
        result[f"{name}_s_msy_interval"] = np.quantile(s_msy, [0.05, 0.95]).round().tolist()
    return result | {"ratio": result["linregress_seconds"] / result["jaxrr_seconds"]}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
