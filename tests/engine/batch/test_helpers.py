import enum
import os
import subprocess
import sys
import time

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from toy_models import X, Y, least_squares, line

import jaxrr
from jaxrr.engine import processes
from jaxrr.engine.batch import helpers
from jaxrr.engine.batch.chunks import Order, fit_chunk
from jaxrr.engine.compile.tiers import Tier
from jaxrr.engine.model.evaluator import ledger_of


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def helper():
    helpers._crew.expect(helpers._WORTH_STARTING, 1)
    wait_until(lambda: helpers._crew.idle)
    return helpers._crew.idle[-1]


@pytest.fixture
def share(helper):
    """Fit a chunk where a helper is idle. Gives its outcomes, and whether the helper made them."""

    def run(models):
        plan = {ledger_of(model.spec).key: Tier.FUSED for model in models}
        order = Order(None, True, None, len(models), None, plan)
        helped = helpers.Sharing(order, 2, len(models)).outcomes(models)
        return helped or fit_chunk(models, order), helped is not None

    return run


def assert_identical(first, second):
    for one, other in zip(first, second, strict=True):
        assert one[:6] == other[:6] and list(one.names) == list(other.names)
        assert np.array_equal(one.values, other.values, equal_nan=True)


def test_a_helper_needs_none_of_the_users_code_and_agrees_to_the_last_bit(share):
    side = enum.Enum("Side", "left right")  # neither this nor the function can be pickled
    model = jaxrr.Model(
        lambda p, d: jnp.sum((d.y - p.mean) ** 2) / 2 + 0.125,
        {"mean": jaxrr.Parameter(labels=list(side))},
        {"y": np.ones((4, 2))},
    )
    models = [model.with_data(y=np.arange(8.0).reshape(4, 2) + shift) for shift in range(3)]
    (first, helped_first), (second, helped_second) = share(models), share(models)
    assert helped_second and not helped_first  # which had to be compiled
    assert_identical(first, second)
    assert second[2].values == approx(np.array([[5, 6], [0.5, 0.5]]))


def test_a_container_with_little_memory_gets_no_helper(share, tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "_CONTAINER_LIMITS", [limit := tmp_path / "memory.max"])
    share([line()])
    for text, helped in (("max\n", True), (f"{2**30}\n", False)):
        limit.write_text(text)
        assert share([line()])[1] == helped


def test_a_helpers_indices_are_checked(share):
    model = jaxrr.Model(
        lambda p, d: jnp.sum((d.y - p.mean[d.group]) ** 2),
        {"mean": jaxrr.Parameter([0.0, 0.0])},
        {"y": [1.0, 2.0, 4.0], "group": [0, 1, 1]},
    )
    share([model])
    (sound,), helped = share([model])
    assert helped and sound.status == "ok" and sound.values[0] == approx([1, 3])
    (sound, faulty), _ = share([model, model.with_data(group=[0, 1, 2])])
    assert (sound.status, faulty.status) == ("ok", "failed")
    assert "past an array's end" in faulty.message


def test_the_users_own_rivals_run_in_the_users_process(share):
    seen = []

    def rivals(p, d):
        seen.append(os.getpid())
        return [{"x": [-1.0]}]

    wells = jaxrr.Model(
        lambda p, d: (p.x**2 - 1) ** 2 + p.x / 4, {"x": jaxrr.Parameter(1)}, rivals=rivals
    )
    share([wells])
    (outcome,), helped = share([wells])
    assert not helped and seen == [os.getpid()] * 2
    assert outcome.values[0, 0] == approx(np.roots([4, 0, -4, 0.25]).min())


def test_nothing_is_lost_when_a_helper_is_killed(helper):
    models = [line().with_data(y=Y + index * X**2 / 1000) for index in range(2)] * 400
    alone = jaxrr.fit_many(models, workers=1)

    def interrupted():
        yield from models[:400]
        helper.kill()
        yield from models[400:]

    batch = jaxrr.fit_many(interrupted(), workers=2)
    assert batch.estimates.equals(alone.estimates) and batch.fits.equals(alone.fits)
    assert batch.estimates.query("fit == 798").estimate[:2].tolist() == approx(least_squares()[0])
    wait_until(lambda: helper not in helpers._crew.members)


def test_a_helper_runs_no_script_again_and_ends_with_its_parent(tmp_path):
    (tmp_path / "study.py").write_text("""
import time, jaxrr
from jaxrr.engine.batch import helpers
print("begun", file=open("runs.txt", "a"), flush=True)
model = jaxrr.Model(lambda p, d: (p.x - d.y) ** 2, {"x": jaxrr.Parameter()}, {"y": 1.0})
jaxrr.fit_many([model] * 20, workers=2)
assert not helpers._crew.members
jaxrr.fit_many([model] * 1000, workers=2)
while not helpers._crew.idle:
    time.sleep(0.02)
print(helpers._crew.idle[0].pid)
""")
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, check=True, timeout=240
    )
    assert (tmp_path / "runs.txt").read_text() == "begun\n"
    psutil = pytest.importorskip("psutil")

    def has_ended():
        try:
            return psutil.Process(int(done.stdout)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(has_ended)
