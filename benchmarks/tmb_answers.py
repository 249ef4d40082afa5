"""Write TMB's answers for the random-effects models that the tests compare with.

python benchmarks/tmb_answers.py
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import effects_models
import numpy as np
import pandas as pd
from peers import prepare_tmb, prepare_tmb_yukon
from peers.effects import TmbEffects, build

import jaxrr

ANSWERS = Path(__file__).parents[1] / "tests" / "engine" / "laplace" / "tmb"


def poisson_inputs(folder):
    rng = np.random.default_rng(11)
    group, x = np.repeat(np.arange(12), 5), rng.normal(size=60).round(2)
    count = rng.poisson(np.exp(0.8 + 0.4 * x + rng.normal(0, 0.7, 12)[group]))
    data = {"count": count, "x": x, "group": group}
    pd.DataFrame(data).to_csv(ANSWERS / "poisson_data.csv", index=False)
    start = {"intercept": 0.0, "slope": 0.0, "ln_sd": 0.0, "effect": np.zeros(12)}
    bounds = {"lower": dict.fromkeys(start, -np.inf), "upper": dict.fromkeys(start, np.inf)}
    return prepare_tmb(
        folder, "poisson", data=data, start=start, held={}, random=["effect"], **bounds
    )


def yukon_inputs(folder):
    data = jaxrr.read_input("yukon-summer-chum")
    return prepare_tmb_yukon(folder, jaxrr.yukon_model(data, estimate_process_sds=True))


def write_sparse_answers(scratch):
    """With the data too, since another NumPy may simulate other numbers."""
    library = build(scratch, "effects", "TMBad")[0]
    for kind, size in effects_models.TESTED.items():
        model = getattr(effects_models, kind)(*size)
        with TmbEffects(scratch / kind, library, kind, model) as tmb:
            tmb.run("answers")
        answers = pd.read_csv(scratch / kind / "answers.csv")
        answers.to_csv(ANSWERS / f"{kind}_answers.csv", index=False, float_format="%.12g")
        np.savez_compressed(ANSWERS / f"{kind}_data.npz", **model.data)


if __name__ == "__main__":
    ANSWERS.mkdir(parents=True, exist_ok=True)
    for name, prepare in {"poisson": poisson_inputs, "yukon": yukon_inputs}.items():
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run([*prepare(Path(scratch)), "answers"], cwd=scratch, check=True)
            shutil.copy(Path(scratch) / "answers.csv", ANSWERS / f"{name}_answers.csv")
    with tempfile.TemporaryDirectory() as scratch:
        write_sparse_answers(Path(scratch))
