"""What programs written against release 0.1.0 rely on."""

import importlib
import shutil
from pathlib import Path

import pytest
from pytest import approx

import jaxrr

STORED = Path(__file__).parent / "stored" / "0.1.0"
# Every import in that release's docs and examples.
IMPORTS = {
    "jaxrr": """Batch Criterion Fit InputError JaxrrError JaxrrWarning Model ModelError Objective
        Parameter Posterior Profile SamplerHints analyse_goals assess fit fit_many jitter
        leave_one_out mfexp model_for peeled_models posfun profile read_input retrospective sample
        simulate simulation_study spawner_recruit_model state_space_model surface sweep use_device
        write_report yukon_model admb report salmon""",
    "jaxrr.admb": """Plt read_cor read_cov read_dat read_hes read_par read_pin read_plt read_psv
        read_rep read_std to_jaxrr tpl_elements write_dat""",
    "jaxrr.admb.tpl": "Tpl",
    "jaxrr.engine.sampling.diagnostics": "diagnose",
    "jaxrr.report": "figures",
    "jaxrr.report.folder": "write_report",
    "jaxrr.salmon": "ages brood harvest infill",
    "jaxrr.salmon.bootstrap": "bootstrap",
    "jaxrr.salmon.brood": "brood_table",
    "jaxrr.salmon.classical": "fit_spawner_recruit",
    "jaxrr.salmon.composition": "stratified_composition",
    "jaxrr.salmon.goals": "Criterion analyse_goals stock_status",
    "jaxrr.salmon.reference_points": "corrected_ln_alpha ricker_reference_points",
    "jaxrr.salmon.sonar": "sonar_escapement",
    "jaxrr.sources": "read_input",
}


@pytest.mark.parametrize("module", IMPORTS)
def test_its_imports_still_work(module):
    names = IMPORTS[module].split()
    __import__(module, fromlist=names)
    assert [name for name in names if not hasattr(importlib.import_module(module), name)] == []


def test_its_posterior_opens_whole():
    posterior = jaxrr.Posterior.load(STORED / "draws.npz")
    assert posterior["ln_alpha"].shape == (2, 25) and not posterior.trusted


def test_its_checkpoint_is_made_again_and_left_alone(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint", tmp_path / "checkpoint")
    model = jaxrr.Model(lambda p, d: (p.m - d.y) ** 2, {"m": jaxrr.Parameter()}, {"y": 1.0})
    found = jaxrr.fit_many([model], checkpoint=folder).estimates
    assert found[["estimate", "sd"]].iloc[0].tolist() == approx([1, 0.5**0.5])
    assert len(list(folder.iterdir())) == 2
