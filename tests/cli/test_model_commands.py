import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from jaxrr.cli.main import COMMANDS, main

YUKON = "yukon-summer-chum"
GROWTH = str(Path(__file__).parents[2] / "examples" / "growth.py")


@pytest.fixture
def run(tmp_path):
    def run(*words, status=0):
        assert main([*words, "--out", str(tmp_path)]) == status
        return {file.stem: pd.read_csv(file, index_col=0) for file in tmp_path.glob("*.csv")}

    return run


@pytest.mark.parametrize(
    ("options", "objective"),
    [
        ([], 71.569306),
        (["--sample-size", "50"], 103.039419),
        (["--process-sd", "1"], 59.006654),
        (["--recruit-sd", "0.25", "--maturity-sd", "0.25", "--device", "cpu"], 104.807551),
    ],
)
def test_fit_gives_each_column_of_table_3(run, tmp_path, options, objective):
    tables = run("fit", YUKON, *options)
    assert tables["likelihood"].value.index[-1] == "total"
    assert tables["likelihood"].value["total"] == approx(objective, abs=1e-5)
    assert list(tables["estimates"].columns) == ["estimate", "sd"]
    assert len(json.loads((tmp_path / "run.json").read_text())["inputs"]) > 1


def test_fit_reads_the_authors_dat_file(run, public_data):
    tables = run("fit", str(public_data / "SChum_SS_f25.dat"), "--correlations")
    assert tables["likelihood"].value["total"] == approx(71.569306, abs=1e-5)
    assert tables["correlations"].loc["ln_alpha", "beta"] == approx(0.9487, abs=1e-4)


def test_profile_writes_points_intervals_and_a_surface(run):
    tables = run("profile", YUKON, "ln_alpha", "beta", "--surface")
    assert tables["intervals"].loc["ln_alpha", ["lower", "upper"]].tolist() == approx(
        [0.8, 1.823], abs=5e-4
    )
    assert set(tables["profile"].index) == {"ln_alpha", "beta"}
    assert len(tables["surface"]) == 225 and (tables["surface"].status == "converged").all()


def test_refit_in_each_of_its_ways(run):
    fits = run("refit", YUKON, "--scenario", "recruit_sd=1,maturity_sd=1")["fits"]
    assert fits.objective.tolist() == approx([71.569306, 59.006654], abs=1e-5)
    assert list(run("refit", YUKON, "--retrospective", "2")["fits"].index) == [2014, 2013, 2012]
    assert "without anvik_sonar" in run("refit", YUKON, "--leave-one-out")["fits"].index
    assert run("refit", YUKON, "--jitter", "4")["fits"].objective.tolist() == approx(
        [71.569306] * 4
    )


def test_the_commands_take_a_users_model(run):
    free = run("fit", GROWTH)["estimates"]
    assert run("fit", GROWTH, "--fix", "t0=0.5")["estimates"].loc["t0"].tolist() == [0.5, 0]
    interval = run("profile", GROWTH, "k")["intervals"].loc["k"]
    assert interval.lower < free.estimate["k"] < interval.upper
    posterior = run("sample", GROWTH, "--prior", "t0=normal(0.3,0.001)")["posterior"]
    assert posterior.loc["t0", ["mean", "sd"]].tolist() == approx([0.3, 0.001], rel=0.06)
    summary = run("simulate", GROWTH, "--replicates", "50")["summary"]
    assert summary.truth["k"] == approx(free.estimate["k"]) and summary.used["k"] == 50


def test_an_untrustworthy_result_is_written_with_status_1(run, capsys):
    assert "posterior" in run("sample", GROWTH, "--draws", "20", "--chains", "1", status=1)
    assert run("fit", YUKON, "--fix", "phi=0", status=1)["checks"].status["hessian"] == "failed"
    assert "(omega0)" in capsys.readouterr().out


@pytest.mark.parametrize(
    "words", ["fit", "sample --draws 200 --method metropolis", "profile total", "refit --jitter 2"]
)
def test_whatever_is_made_from_an_untrusted_fit_says_so(run, file, tmp_path, capsys, words):
    model = file(
        "import numpy as np, jaxrr",
        "data = dict(y=[1.0, 1.2, 2.0, 2.2], group=[1, 1, 2, 2])  # counted from 1",
        "def nll(p, d):",
        "    misfit = (d.y - p.m[d.group]) ** 2 + (p.m**2).sum()",
        "    return jaxrr.Objective({'misfit': misfit}, {'total': p.m.sum()})",
        "model = jaxrr.Model(nll, {'m': jaxrr.Parameter(np.zeros(2))}, data)",
        name="model.py",
    )
    command, *options = words.split()
    run(command, str(model), *options, status=1)
    assert "Do not use these results: the model fit failed" in capsys.readouterr().out
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["trusted"] is False


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "nowhere"], "nowhere"),
        (["fit", "nowhere.py"], "no such file"),
        (["fit", "anvik-chum"], "escapement alone"),
        (["fit", YUKON, "--fix", "ln_alfa=1"], "Did you mean ln_alpha"),
        (["fit", YUKON, "--fix", "ln_alpha"], "NAME=NUMBER"),
        (["fit", YUKON, "--start", "ln_alpha=9"], "outside its bounds"),
        (["fit", YUKON, "--curve", "beverton-holt"], "--curve does not apply"),
        (["fit", GROWTH, "--through", "2000"], "--through does not apply"),
        (["fit", YUKON, "--device", "tpu"], "no device 'tpu'"),
        (["sample", YUKON, "--prior", "phi=cauchy(0,1)"], "normal(MEAN,SD)"),
        (["profile", YUKON, "run[2030]"], "run[1978] to run[2014]"),
        (["refit", YUKON, "--scenario", "colour=3"], "no data 'colour'"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(run, capsys, words, message):
    assert run(*words, status=2) == {}
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1", "define `model"),
        ("x = (", "line 1"),
        (
            "import jaxrr\ndef f(p, d):\n    return max(p.x, 0)\n"
            "model = jaxrr.Model(f, {'x': jaxrr.Parameter()})",
            "line 3",
        ),
    ],
)
def test_a_faulty_model_file_is_explained(tmp_path, capsys, code, message):
    (tmp_path / "mine.py").write_text(code)
    assert main(["fit", str(tmp_path / "mine.py")]) == 2
    assert message in capsys.readouterr().err


def test_help_imports_nothing_heavy():
    script = f"""
import contextlib, sys
from jaxrr.cli.main import main
for words in [[], *([name] for name in {list(COMMANDS)})]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
assert not {{"jax", "numpy", "pandas"}} & set(sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("usage: jaxrr") == 1 + len(COMMANDS)
