"""Maximum likelihood in JAX for salmon run reconstruction and escapement goals.

Names are imported on first use, so that `jaxrr --help` does not wait for JAX.
"""

import importlib
from typing import Any

from jaxrr import _jax_settings

__version__ = "0.1.0"

_jax_settings.apply()

_HOMES = {
    "analysis.assessment": ("assess",),
    "analysis.modelling": ("leave_one_out", "model_for", "peeled_models"),
    "analysis.projection": ("project",),
    "engine.batch.consistency": ("check_laplace",),
    "engine.batch.run": ("Batch", "fit_many"),
    "engine.compile.devices": ("use_device",),
    "engine.fit.fit": ("fit",),
    "engine.model.guards": ("mfexp", "posfun"),
    "engine.model.model": ("Model",),
    "engine.model.specification": ("SamplerHints",),
    "engine.model.parameters": ("Parameter",),
    "engine.profile.profile": ("Profile", "profile", "surface"),
    "engine.fit.result": ("Fit",),
    "engine.residuals.one_step": ("one_step_residuals",),
    "engine.sampling.diagnostics": ("diagnose",),
    "engine.sampling.posterior": ("Posterior",),
    "engine.sampling.run": ("sample",),
    "engine.batch.simulation": ("simulate", "simulation_study"),
    "engine.batch.studies": ("jitter", "retrospective", "sweep"),
    "engine.model.objective": ("Objective",),
    "errors": ("InputError", "JaxrrError", "JaxrrWarning", "ModelError"),
    "models.river": ("river_model",),
    "models.single_stock": ("spawner_recruit_model", "state_space_model"),
    "models.yukon": ("yukon_model",),
    "report.folder": ("write_report",),
    "salmon.goals": ("Criterion", "analyse_goals"),
    "sources": ("read_input",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in ("admb", "densities", "report", "salmon"):
        return importlib.import_module(f"jaxrr.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'jaxrr' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxrr.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
