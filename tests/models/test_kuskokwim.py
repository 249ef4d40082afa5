import runpy
from pathlib import Path

import pandas as pd
from pytest import approx

import jaxrr

EXAMPLE = Path(__file__).parents[2] / "examples" / "kuskokwim.py"


def test_the_example_gives_rtmbs_answer(public_data):
    build = runpy.run_path(str(EXAMPLE))["kuskokwim_model"]
    fit = jaxrr.fit(build(public_data / "Kusko_Chinook_RR_Input_2024.csv"))
    rtmb = pd.read_csv(public_data / "Kusko_Chinook_RR_output_1_2024.csv", index_col=0)
    assert fit.n_parameters == 76 and fit.objective == approx(357.3784, abs=5e-5)
    assert fit.estimates.to_numpy() == approx(rtmb.to_numpy(), rel=1e-3)
