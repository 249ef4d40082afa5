import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from toy_models import X, Y, bowl, least_squares, line

import jaxrr
from jaxrr.engine.batch import run as batches


def lines(count):
    model = line()
    return [model.with_data(y=Y + index * X**2 / 10) for index in range(count)]


def slopes(batch):
    return batch.estimates.query("name == 'b'").estimate.to_numpy()


def true_slopes(count):
    return [least_squares(Y + index * X**2 / 10)[0][1] for index in range(count)]


@pytest.mark.parametrize("vectorize", [False, True])
def test_each_fit_has_its_own_result_and_status(vectorize):
    models = lines(11)
    models[4] = models[4].with_data(y=np.nan)
    batch = jaxrr.fit_many(iter(models), chunk_size=4, vectorize=vectorize)
    assert batch.fits.status.tolist() == ["ok"] * 4 + ["failed"] + ["ok"] * 6
    assert "misfit" in batch.fits.message[4]
    assert np.delete(slopes(batch), 4) == approx(np.delete(true_slopes(11), 4))
    alone = jaxrr.fit(models[7]).estimates.sd.to_numpy()
    assert batch.estimates.query("fit == 7").sd.to_numpy() == approx(alone, rel=1e-6)


def test_results_do_not_depend_on_the_workers():
    models = lines(20)
    one, three = (jaxrr.fit_many(models, workers=n, chunk_size=n) for n in (1, 3))
    assert one.estimates.equals(three.estimates)


def test_models_of_different_forms_share_a_batch():
    batch = jaxrr.fit_many({"line": line(), "bowl": bowl()}, keep=["b", "v[c]"])
    assert batch.estimates[["fit", "name"]].to_numpy().tolist() == [["line", "b"], ["bowl", "v[c]"]]
    with pytest.raises(jaxrr.InputError, match="no 'nothing'"):
        jaxrr.fit_many([line()], keep="nothing")


def test_a_study_resumes_and_never_reuses_stale_or_damaged_chunks(tmp_path, monkeypatch):
    fitted, fit_chunk = [], batches.fit_chunk
    monkeypatch.setattr(batches, "fit_chunk", lambda m, r: fitted.append(len(m)) or fit_chunk(m, r))

    def run(models):
        fitted.clear()
        return jaxrr.fit_many(models, chunk_size=4, checkpoint=tmp_path)

    models = lines(12)
    run(models[:8])
    whole = run(models)
    assert fitted == [4] and slopes(whole) == approx(true_slopes(12))
    next(tmp_path.iterdir()).write_bytes(b"junk")
    again = run(models)
    assert (
        fitted == [4] and again.estimates.equals(whole.estimates) and again.fits.equals(whole.fits)
    )
    models[0] = models[0].with_fixed(b=7)
    assert slopes(run(models))[0] == 7 and fitted == [4]


def test_a_cluster_loses_nothing_when_a_worker_is_killed(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    models = lines(400)
    local = jaxrr.fit_many(models)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        cluster.get_client() as client,
    ):
        victim = next(iter(cluster.workers.values()))
        first_pid, killed = victim.pid, threading.Event()

        def paced():
            yield from models[:200]
            deadline = time.monotonic() + 120
            while not any(tmp_path.glob("*.npz")) and time.monotonic() < deadline:
                time.sleep(0.05)
            victim.process.process.kill()
            killed.set()
            yield from models[200:]

        remote = jaxrr.fit_many(
            paced(), client=cluster.scheduler_address, checkpoint=tmp_path, chunk_size=8
        )
        client.wait_for_workers(2, timeout=120)
        programs = client.run(
            lambda: (
                getattr(sys.modules.get("jaxrr.engine.compile.program"), "Program", None)
                and sys.modules["jaxrr.engine.compile.program"].Program.compilations
            )
        )
        assert killed.is_set() and victim.pid != first_pid
    assert remote.fits.equals(local.fits) and remote.estimates.equals(local.estimates)
    assert (
        max(count or 0 for count in programs.values()) == 3
    )  # the optimiser, its probe and the SDs


def test_a_batch_is_sharded_across_devices(tmp_path):
    script = f"""
import jax, jaxrr, numpy as np
from toy_models import line, X, Y
from jaxrr.engine.fit.solve import fused_solve
models = [line().with_data(y=Y + index * X**2 / 10) for index in range(10)]
batch = jaxrr.fit_many(models, vectorize=True, chunk_size=6)
(program,) = fused_solve._ready.values()
assert len(program.run.output_shardings[0].device_set) == 4
with jaxrr.use_device("cpu:2"):
    assert np.isclose(jaxrr.fit(models[0]).objective, batch.fits.objective[0])
batch.estimates.to_csv({str(tmp_path / "out.csv")!r})
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], env=environment, check=True
    )
    assert pd.read_csv(tmp_path / "out.csv").query("name == 'b'").estimate.tolist() == approx(
        true_slopes(10)
    )


@pytest.mark.parametrize("name", ["tpu", "cpu:99", "cpu:x", "toaster", ""])
def test_a_missing_device_is_named(name):
    with pytest.raises(jaxrr.InputError, match="JAX finds"), jaxrr.use_device(name):
        pass


def test_a_sweep_changes_data_and_fixes_parameters():
    batch = jaxrr.sweep(line(), {"doubled": {"y": 2 * Y}, "origin": {"a": 0}}, keep="b")
    assert slopes(batch) == approx([2 * least_squares()[0][1], X @ Y / (X @ X)])


def test_jitter_finds_the_deeper_of_two_wells():
    wells = jaxrr.Model(lambda p, d: (p.x**2 - 1) ** 2 + p.x / 4, {"x": jaxrr.Parameter(1)})
    fit = jaxrr.fit(wells)
    roots = np.sort(np.roots([4, 0, -4, 0.25]))
    assert fit.estimate("x") == approx(roots[2])
    assert jaxrr.jitter(fit, 40, spread=4).estimates.estimate.min() == approx(roots[0])


def test_a_simulation_study_finds_known_bias_and_coverage():
    fit = jaxrr.fit(line())
    summary = jaxrr.simulation_study(fit, 1500, ["b", "sd"]).summary
    # The estimated variance is short by 18/20, so z·SD covers as t(18) does at 1.96·√0.9.
    assert summary.coverage["b"] == approx(0.9206, abs=3 * summary.coverage_se["b"])
    assert summary.interval_coverage["b"] == summary.coverage["b"]
    b, reach = fit.estimate("b"), 1.644854 * fit.sd("b")
    assert fit.interval("b", 0.9) == approx((b - reach, b + reach))
    assert summary.bias["b"] == approx(0, abs=3 * summary.rmse["b"] / np.sqrt(1500))
    assert summary.bias["sd"] / fit.estimate("sd") == approx(-0.0644, abs=0.013)


def test_a_kept_name_may_be_in_any_model_and_counts_once():
    other = jaxrr.Model(lambda p, d: (p.q - 1) ** 2, {"q": jaxrr.Parameter()})
    estimates = jaxrr.fit_many([*lines(16), other], keep=["q", "q"]).estimates
    assert estimates.fit.tolist() == [16] and estimates.estimate[0] == approx(1)
