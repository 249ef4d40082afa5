"""The report's figures. Each takes an `Assessment` and returns a matplotlib `Figure`.

None touches pyplot or the global settings. One that the assessment has no data for raises
`InputError`.
"""

from jaxrr.report.figures.diagnostics import chains, likelihood_profiles, retrospective
from jaxrr.report.figures.goal import escapement_percentiles, expected_yield, yield_profiles
from jaxrr.report.figures.history import escapement_status, harvest_rate, run_and_escapement
from jaxrr.report.figures.observations import (
    age_composition,
    count_residuals,
    observed_and_fitted,
    one_step_residuals,
    survey_correlations,
)
from jaxrr.report.figures.projection import harvest_trade_off
from jaxrr.report.figures.recruitment import (
    recruitment_residuals,
    recruits_per_spawner,
    spawner_recruit,
)
from jaxrr.report.figures.river import fish_by_place, river

__all__ = [
    "age_composition",
    "chains",
    "count_residuals",
    "escapement_percentiles",
    "escapement_status",
    "expected_yield",
    "fish_by_place",
    "harvest_rate",
    "harvest_trade_off",
    "likelihood_profiles",
    "observed_and_fitted",
    "one_step_residuals",
    "recruitment_residuals",
    "recruits_per_spawner",
    "retrospective",
    "river",
    "run_and_escapement",
    "spawner_recruit",
    "survey_correlations",
    "yield_profiles",
]
