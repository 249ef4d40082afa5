"""The benchmark's models at small sizes. benchmarks/tmb_answers.py wrote TMB 1.9.2's answers."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import jaxrr
from jaxrr.engine.compile.tiers import Tier, planned

TMB = Path(__file__).parent / "tmb"
MODELS = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "effects_models.py"))


def assert_matches_tmb(kind):
    model = MODELS[kind](*MODELS["TESTED"][kind]).with_data(np.load(TMB / f"{kind}_data.npz"))
    fit, answers = jaxrr.fit(model), pd.read_csv(TMB / f"{kind}_answers.csv", index_col="name")
    assert fit.trusted and fit.objective == approx(answers.estimate["objective"], rel=1e-9)
    for name, theirs in answers.drop("objective").groupby(level=0):
        estimate, sd, corrected = (
            np.ravel(each(name), "F") for each in (fit.estimate, fit.sd, fit.bias_corrected)
        )
        assert (estimate - theirs.estimate.to_numpy()) / sd == approx(0, abs=1e-4), name
        assert sd == approx(theirs.sd.to_numpy(), rel=1e-3), name
        if name in ("total", "biomass"):
            correction = (theirs.corrected - theirs.estimate).to_numpy()
            assert corrected - estimate == approx(correction, rel=1e-3)


@pytest.mark.parametrize("kind", MODELS["TESTED"])
def test_the_objective_sds_and_bias_corrections_match(kind):
    with planned(Tier.INTERPRETED):
        assert_matches_tmb(kind)


def test_the_whole_fit_as_one_program_matches_too():
    with planned(Tier.FUSED):
        assert_matches_tmb("ar1")
