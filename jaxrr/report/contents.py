"""Every figure and table that an assessment can write, and what each shows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.report import figures


class Entry(NamedTuple):
    name: str
    draw: Callable[[Assessment], Figure]
    needs: str  # a table
    caption: str  # with the fields that `render_page` fills
    group: str | None = None  # of survey_counts

    def applies(self, assessment: Assessment) -> bool:
        table = assessment.tables.get(self.needs)
        return table is not None and (self.group is None or (table.group == self.group).any())


def _entry(draw: Callable[[Assessment], Figure], needs: str, caption: str) -> Entry:
    return Entry(draw.__name__, draw, needs, caption)


def _matrix(group: str, subject: str) -> Entry:
    caption = (
        f"{subject} Above the diagonal each pair is plotted, from zero to its largest counts; on "
        "it are histograms; below it is R², for pairs that share four years or more, in bold "
        "from 0.5. At most the "
        "nine longest series are shown."
    )
    draw = partial(figures.survey_correlations, group=group)
    return Entry(f"correlations_{group}", draw, "survey_counts", caption, group)


_UPRIVER = "the upriver index: Pilot Station passage less Anvik escapement and the harvest above."
FIGURES = (
    _entry(
        figures.escapement_status,
        "stock_status",
        "Past escapements against the goal.{judged}",
    ),
    _entry(
        figures.escapement_percentiles,
        "escapements",
        "Past escapements in order of size. The goal range lies between the percentiles marked.",
    ),
    _entry(
        figures.yield_profiles,
        "yield_profiles",
        "The probability of each outcome at each escapement. The goal range ends where a profile "
        "crosses its criterion, the horizontal line.",
    ),
    _entry(
        figures.expected_yield,
        "expected_yield",
        "Expected yield: the recruits beyond those that replace their parents. A very high upper "
        "limit runs off the scale.",
    ),
    _entry(
        figures.spawner_recruit,
        "recruitment_curve",
        "Recruits against spawners, with brood years marked where there is room.{broods}",
    ),
    _entry(
        figures.recruits_per_spawner,
        "recruitment_curve",
        "Recruits per spawner, by brood year and against the brood’s spawners. Below the dashed "
        "line a brood failed to replace itself.",
    ),
    _entry(
        figures.recruitment_residuals,
        "broods",
        "Each brood’s log departure from the median curve, with {level} credible intervals. A long "
        "stretch on one side of zero suggests that productivity has changed.",
    ),
    _entry(
        figures.river,
        "river",
        "The river as described, with its mouth at the bottom. Numbers are means over the years, "
        "and a stream is the wider the more fish it holds. A group’s spawners include those of its "
        "branches.",
    ),
    _entry(
        figures.fish_by_place,
        "places",
        "Spawners and passage by place: posterior medians, with {level} credible intervals. Shares "
        "are constant within a period, so the groups rise and fall together.",
    ),
    _entry(
        figures.run_and_escapement,
        "yearly",
        "Total run and escapement: posterior medians, with {level} credible intervals.",
    ),
    _entry(figures.harvest_rate, "yearly", "The share of each year’s run that was harvested."),
    _entry(
        figures.harvest_trade_off,
        "harvest_rules",
        "What each harvest rule would yield, against what it would risk. The best rules lie low "
        "and to the right.",
    ),
    _entry(
        figures.observed_and_fitted,
        "fitted_counts",
        "Observed counts against their maximum likelihood fitted values. Each panel has one scale "
        "for both axes.",
    ),
    _entry(
        figures.count_residuals,
        "fitted_counts",
        "Residuals of the counts, ln(observed/fitted). Each panel has its own scale.",
    ),
    _entry(
        figures.one_step_residuals,
        "one_step_residuals",
        "One-step-ahead residuals: each count against its prediction from that series’ earlier "
        "years and the other data. If the model is right they are independent and standard normal, "
        "so 19 in 20 lie between the dashed lines.",
    ),
    _entry(
        figures.age_composition,
        "fitted_ages",
        "Observed and fitted age composition of the run. Each panel has its own scale.",
    ),
    _matrix(
        "main",
        "The Andreafsky and Anvik counts, and the run index of each period: Pilot Station passage "
        "plus the harvest below.",
    ),
    _matrix("weirs", f"Weir and tower counts, and {_UPRIVER}"),
    _matrix("aerials", f"Aerial counts, and {_UPRIVER}"),
    _matrix("indices", "The counts and the indices."),
    _entry(
        figures.likelihood_profiles,
        "profile",
        "Likelihood profiles. Each quantity is held at a value while the rest are refitted; "
        "values under the dashed line are inside its {level} interval.",
    ),
    _entry(
        figures.retrospective,
        "retrospective_fits",
        "Maximum likelihood estimates as the latest years of data are dropped; bars are one SD "
        "each way. Mohn’s ρ is the mean relative difference from the full fit, in each refit’s "
        "last year.",
    ),
    _entry(
        figures.chains,
        "draws",
        "The chains after warm-up, one colour each. Chains that have mixed overlap, with no drift.",
    ),
)

TABLES = {
    "goal_range": "The two ends of the goal range, exact and rounded, and their criteria",
    "reference_points": "Posterior medians and intervals of the reference points",
    "goal_probabilities": "The profiles and the median yield at the goal’s ends and middle",
    "stock_status": "Each year’s escapement as below, within or above the goal",
    "checks": "Every check, with its status and what it found",
    "escapements": "The escapements from which the percentiles were taken",
    "curve_parameters": "The curve’s parameters and reference points, by both kinds of inference",
    "yearly": "Run, escapement and harvest rate by year, from the posterior",
    "river": "The river’s places, and the mean number of fish at each",
    "series": "What each series counts, its error, and how well it is fitted",
    "places": "Each group’s spawners and each place’s passage by year, from the posterior",
    "broods": "Spawners, recruits and residuals by brood year",
    "forecast": "The next runs, in all and by age",
    "harvest_rules": "Harvest, closures and risks under each harvest rule",
    "reference_points_by_period": "Reference points under long-term and recent productivity",
    "yield_profiles": "Probabilities of optimal yield, overfishing and optimal recruitment",
    "expected_yield": "Recruits less spawners, by escapement",
    "recruitment_curve": "Recruits by spawners, with the curve’s interval",
    "classical_estimates": "The least-squares estimates",
    "classical_diagnostics": "Contrast and other diagnostics of the least-squares fit",
    "eggers_range": "0.8 to 1.6 times the least-squares S_msy",
    "parameters": "Every parameter: estimate, posterior and bounds",
    "estimates": "Maximum likelihood estimate and SD of every quantity",
    "likelihood": "The components of the negative log-likelihood",
    "posterior": "Posterior summary and diagnostics of every quantity",
    "draws": "Draws of the curve’s parameters, which jaxrr goal reads",
    "fitted_counts": "Each count, its fitted value and its log residual",
    "one_step_residuals": "Each count’s residual, given that series’ earlier years",
    "fitted_ages": "Observed and fitted age proportions",
    "survey_counts": "The series that the correlation matrices compare",
    "survey_correlations": "The correlation of each pair of those series",
    "sensitivity": "Likelihood components and estimates under other weights",
    "profile": "The points of each likelihood profile",
    "intervals": "Likelihood-ratio intervals",
    "retrospective": "Each peel’s last estimate beside the full fit’s",
    "retrospective_fits": "Every peel’s estimates",
    "mohns_rho": "Mohn’s rho for each quantity",
}
