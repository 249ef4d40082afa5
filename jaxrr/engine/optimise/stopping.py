"""When a run of steps ends, and what follows: a new Hessian, the next stage, or the end.

Penalties are brought in by continuation (Nocedal and Wright, section 17.1): a stiff one is relaxed
on first contact, and tightened again after each minimum.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from jaxrr.engine.compile.flow import choose, xp
from jaxrr.engine.optimise.problem import Stage

RUNNING, CONVERGED, OUT_OF_EVALUATIONS, STALLED, NOT_FINITE, MET_PENALTY = range(6)

EARLY_TOLERANCE = 1e-4  # a phase before the last only has to give the next a start
_STIFF_PENALTY = 1e3  # a trial step that costs this much has run into a wall
_TIGHTENING = 100.0  # the least factor between one penalty weight and the next
_FELT_PENALTY = 0.01  # and the next is at least enough to make the penalty cost this


class Controls(NamedTuple):
    """What the caller asks of a minimisation."""

    tolerance: Any  # on the squared length of the Newton step, measured in SDs
    max_evaluations: Any
    verify: Any  # end on a fresh Hessian
    guided: Any  # begin with the inverse Hessian handed in
    last: Stage


class Limits(NamedTuple):
    """On one run of quasi-Newton steps."""

    tolerance: Any
    steps: Any
    evaluations: Any  # with none, the start is evaluated and no more
    watch_penalty: Any


def search_outcome(
    limits: Limits,
    *,
    finite: Any,
    largest_penalty: Any,
    converged: Any,
    stalled: Any,
    steps: Any,
    evaluations: Any,
) -> Any:
    spent = (steps >= limits.steps) | (evaluations >= limits.evaluations)
    outcome = choose(stalled, STALLED, choose(spent, OUT_OF_EVALUATIONS, RUNNING))
    outcome = choose(converged & (limits.evaluations > 0), CONVERGED, outcome)
    outcome = choose(
        limits.watch_penalty & (largest_penalty > _STIFF_PENALTY), MET_PENALTY, outcome
    )
    return xp.asarray(choose(finite, outcome, NOT_FINITE), dtype=int)


class Decision(NamedTuple):
    stage: Stage
    relaxed: Any  # the penalties, just now
    changed: Any  # the objective, so that the point must be evaluated again
    status: Any


def decide(stage: Stage, search: Any, exact: Any, evaluations: Any, controls: Controls) -> Decision:
    """After a run of steps, which began with an `exact` Hessian or did not."""
    converged, spent = search.outcome == CONVERGED, evaluations >= controls.max_evaluations
    motionless = exact & (search.steps == 0)
    # Out of evaluations, it still goes to the last stage, to be judged there.
    over = converged | spent | (motionless & (search.outcome == STALLED))
    advance = over & (stage.phase < controls.last.phase)
    tighten = over & ~advance & (stage.weight < controls.last.weight)
    relax = (search.outcome == MET_PENALTY) & ~spent

    penalty = search.point.penalty
    tighter = choose(
        spent, math.inf, xp.maximum(stage.weight * _TIGHTENING, _FELT_PENALTY / penalty)
    )
    weight = choose(tighten, xp.minimum(tighter, controls.last.weight), stage.weight)
    weight = choose(relax, stage.weight / search.largest_penalty, weight)
    changed = relax | advance | (tighten & (penalty != 0))

    finished = (motionless | ((converged | spent) & ~controls.verify)) & ~changed & ~tighten
    status = choose(converged, CONVERGED, choose(spent, OUT_OF_EVALUATIONS, STALLED))
    status = choose(search.outcome == NOT_FINITE, NOT_FINITE, choose(finished, status, RUNNING))
    return Decision(Stage(stage.phase + advance, weight), relax, changed, xp.asarray(status, int))
