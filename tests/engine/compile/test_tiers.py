import os
import subprocess
import sys
import threading

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from toy_models import Y, bowl, line

import jaxrr
from jaxrr.engine import progress
from jaxrr.engine.compile.lockstep import current_team, in_lockstep
from jaxrr.engine.compile.program import Program
from jaxrr.engine.compile.tiers import Tier, planned
from jaxrr.engine.fit.solve import Solver

WALLED = bowl([3, 4, 0, 9, 0, 0, 0], wall=[2e6, 0, -1e6], floor=1e6).with_bounds(dev=(-1, 1))


# The wall makes the Hessian's condition number 1e12, which magnifies rounding in the SDs.
@pytest.mark.parametrize(("model", "rounding"), [(line(), 1e-7), (WALLED, 1e-4)])
def test_the_tiers_agree_to_rounding(model, rounding):
    tables = []
    for tier in Tier:
        with planned(tier):
            tables.append(jaxrr.fit(model).estimates.to_numpy())
    for table in tables[1:]:
        assert table == approx(tables[0], rel=rounding, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize("tier", Tier)
@pytest.mark.parametrize("origin", [0.0, 3e6])
def test_every_tier_gives_the_sds_of_nine_weighted_lines(tier, origin):
    x, sd = np.linspace(-1, 1, 30)[:, None] + np.zeros(9), np.linspace(1, 2, 270).reshape(30, 9)
    y = np.where(np.arange(270).reshape(30, 9) % 7, 2 * x + np.sin(40 * sd), np.nan)

    def lines(p, d):
        misfit = jnp.where(jnp.isnan(d.y), 0.0, d.y - p.a - p.b * d.x) / d.sd
        return jaxrr.Objective(jnp.sum(misfit**2) / 2, {"end": p.a + p.b * d.x[-1]})

    parameters = dict.fromkeys("ab", jaxrr.Parameter(np.zeros(9)))
    with planned(tier):
        fit = jaxrr.fit(jaxrr.Model(lines, parameters, {"x": x + origin, "y": y, "sd": sd}))
    weights = np.isfinite(y) / sd**2
    centred = x - np.average(x, axis=0, weights=weights)
    of_slope = 1 / np.sum(weights * centred**2, axis=0)
    assert fit.sd("b").to_numpy() == approx(np.sqrt(of_slope), rel=1e-7)
    of_end = 1 / weights.sum(axis=0) + centred[-1] ** 2 * of_slope
    assert fit.sd("end").to_numpy() == approx(np.sqrt(of_end), rel=1e-7)


def test_a_first_fit_compiles_nothing_and_a_loop_compiles_by_itself(monkeypatch):
    monkeypatch.setenv("JAXRR_NO_CACHE", "1")
    model = jaxrr.Model(
        lambda p, d: jnp.cosh(p.a - d.y) * 1.25, {"a": jaxrr.Parameter()}, {"y": Y[0]}
    )
    before = Program.compilations
    assert jaxrr.fit(model).estimate("a") == approx(Y[0]) and Program.compilations == before
    for shift in np.linspace(0, 3, 600):
        assert jaxrr.fit(model.with_data(y=shift)).estimate("a") == approx(shift, abs=1e-5)
    assert Solver(model.spec).tier == Tier.FUSED


def test_a_seed_gives_the_same_draws_whatever_made_the_fit():
    draws = []
    for tier in (Tier.INTERPRETED, Tier.FUSED):
        with planned(tier):
            posterior = jaxrr.sample(jaxrr.fit(line()), method="metropolis", draws=20_000, seed=3)
        draws.append(posterior.draws())
    assert draws[0].equals(draws[1])


def test_jobs_in_lockstep_share_their_calls_and_keep_their_own_faults():
    sizes = []

    def together(kind, numbers, lanes):
        sizes.append(len(numbers))
        return [12 // number for number in numbers]

    def job(number):
        try:
            return [current_team().call(together, step, number) for step in range(1 + number % 2)]
        except ZeroDivisionError:
            return None

    assert in_lockstep(job, [1, 0, 3, 4], 4) == [[12, 12], None, [4, 4], [3]]
    assert sizes == [4, 1, 1, 1, 1, 2]


def test_a_long_wait_is_explained_at_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_watched", lambda: True)
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    asked = threading.Event()
    with progress.activity(lambda: asked.set() or "Fitting a model"):
        assert asked.wait(60)
    assert "Fitting a model" in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_long_fit():
    script = """
import os, signal, threading, jax, jax.numpy as jnp, jaxrr
from jaxrr.engine.fit import solve
signal.signal(signal.SIGINT, signal.default_int_handler)
def slow(p, d):
    moved = jax.lax.fori_loop(0, 2_000_000, lambda _, x: x + jnp.sin(x) * 1e-9, p.a)
    return jnp.cos(9 * p.a) / 10 - moved
model = jaxrr.Model(slow, {"a": jaxrr.Parameter()})
jaxrr.fit(model, max_evaluations=0)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    jaxrr.fit(model, max_evaluations=10**9)
except KeyboardInterrupt:
    print("stopped")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "stopped\n", done.stderr
