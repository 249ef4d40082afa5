"""Results that cannot be trusted, bad options, and what is already in the folder."""

import shutil

import numpy as np
import pandas as pd
import pytest

import jaxrr
from jaxrr.analysis import side_analyses
from jaxrr.analysis.assessment import assess
from jaxrr.cli.main import main
from jaxrr.inputs.bundled import bundled_path
from jaxrr.report import drawing, folder

# With Andrew Creek's 17 broods, each of these reuses its compiled programs.
QUICK = {"sampler": {"draws": 300, "warmup": 200}, "profiles": ["ln_alpha"], "peels": 1}


def files(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def test_short_chains_are_written_but_condemned_first(run_assess):
    run = run_assess("andrew-creek-chinook", "--draws 8 --warmup 20 --profile none --peels 15")
    assert run.status == 1
    assert "Do not use these results: the posterior sample failed" in run.printed
    assert run.html.index("Do not use these results") < run.html.index('id="goal-range"')
    assert run.record["settings"]["trusted"] is False
    assert "broods are too few" in run.html and not (run.out / "retrospective.csv").exists()


@pytest.mark.parametrize(
    ("beta", "status", "words"),
    [(-1e-4, "failed", "no density dependence"), (2e-5, "warning", "no clear density dependence")],
)
@pytest.mark.filterwarnings("ignore::jaxrr.errors.JaxrrWarning")
def test_data_without_density_dependence(tmp_path, beta, status, words):
    spawners = np.linspace(500, 5000, 17)
    recruits = spawners * np.exp(0.8 - beta * spawners + 0.3 * (-1) ** np.arange(17))
    table = pd.DataFrame({"year": range(1990, 2007), "spawners": spawners, "recruits": recruits})
    table.round().to_csv(tmp_path / "flat.csv", index=False)
    result = assess(jaxrr.read_input(tmp_path / "flat.csv"), **QUICK)
    check = result.tables["checks"].set_index("name").loc["density_dependence"]
    assert check.status == status and words in check.message
    if status == "failed":
        assert not result.trusted and result.goal is None
        page = folder.write_report(result, tmp_path / "out").read_text(encoding="utf-8")
        assert page.index(words) < page.index("No goal range was found")


def test_a_side_analysis_that_breaks_loses_nothing_else(monkeypatch):
    monkeypatch.setattr(side_analyses, "profile", lambda *_, **__: 1 / 0)
    result = assess(jaxrr.read_input("andrew-creek-chinook"), **QUICK)
    [message] = result.tables["checks"].query("part == 'profile'").message
    assert "ZeroDivisionError" in message
    assert result.goal and "mohns_rho" in result.tables and "profile" not in result.tables


def test_a_fit_that_cannot_start_still_gives_a_report(tmp_path):
    data = jaxrr.read_input("andrew-creek-chinook")
    with pytest.warns(jaxrr.JaxrrWarning, match="not to be trusted"):
        result = assess(data, adjust=lambda model: model.with_start(beta=1e200))
    page = folder.write_report(result, tmp_path).read_text(encoding="utf-8")
    assert result.goal is None and result.posterior is None
    assert "Do not use these results: the model fit failed its checks" in page


def test_a_figure_that_breaks_is_left_out_and_named(percentile, tmp_path, monkeypatch):
    broken = folder.FIGURES[0]._replace(draw=lambda _: 1 / 0)
    monkeypatch.setattr(drawing, "FIGURES", (broken, *folder.FIGURES[1:]))
    with pytest.warns(UserWarning, match="escapement_status could not be drawn"):
        page = folder.write_report(percentile.assessment, tmp_path).read_text(encoding="utf-8")
    assert "escapement_status could not be drawn" in page and page.count("<img") == 1


def test_an_unsuitable_percentile_goal_exits_with_1(run_assess):
    run = run_assess("anvik-chum", "--harvest-rate 0.6")
    assert run.status == 1 and "not below 40%" in run.printed and "not below 40%" in run.html


def test_earlier_results_are_set_aside(run_assess, spawner_recruit, tmp_path):
    out = shutil.copytree(spawner_recruit.out, tmp_path / "out")
    (out / "my notes.csv").write_text("mine")
    run = run_assess("anvik-chum", "--figure-format svg", out)
    current = {file.relative_to(out).as_posix() for file in files(out)}
    aside = {name for name in current if name.startswith("superseded/")}
    assert current - aside == {*run.record["settings"]["files"], "run.json", "my notes.csv"}
    assert {"superseded/posterior.csv", "superseded/figures/escapement_status.png"} <= aside
    assert b"<svg" in (out / "figures" / "escapement_status.svg").read_bytes()


def test_an_interrupted_run_changes_nothing(run_assess, percentile, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = files(out := shutil.copytree(percentile.out, tmp_path / "out"))
    monkeypatch.setattr(folder, "render_page", interrupt)
    assert run_assess("anvik-chum", "--percentiles 25 75", out).status == 130
    assert files(out) == before


def test_inputs_are_left_alone(run_assess, tmp_path):
    before = files(source := shutil.copytree(bundled_path("anvik-chum"), tmp_path / "anvik"))
    assert "is the input folder" in run_assess(source, out=source).progress
    assert files(source) == before
    # Nor is an input set aside for having a result's name.
    assert run_assess("anvik-chum", out=tmp_path / "out").status == 0
    shutil.copy(source / "escapement.csv", named := tmp_path / "out" / "yearly.csv")
    assert run_assess(named, out=named.parent).status == 0 and named.exists()


def test_the_default_folder_is_named_after_the_input(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["assess", "anvik-chum", "--quiet"]) == 0
    assert (tmp_path / "anvik-chum-assessment" / "report.html").is_file()
    printed = capsys.readouterr()
    assert "anvik-chum-assessment" in printed.out and not printed.err


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("anvik-chum", "--draws 5 --hilborn", "no use for --hilborn, --draws"),
        ("anvik-chum", "--goal 9 1", "the goal is 9 to 1"),
        ("anvik-chum", "--years 1900 1901", "no data in those years"),
        ("andrew-creek-chinook", "--percentiles 5 65", "no use for --percentiles"),
        ("andrew-creek-chinook", "--profile nothing", "no 'nothing'"),
        ("andrew-creek-chinook", "--peels -1", "give 0 or more"),
        ("yukon-summer-chum", "--years 1990 2000", "use --through"),
        ("model.py", "", "model of your own"),
    ],
)
def test_bad_options_are_refused_before_any_fit(run_assess, tmp_path, source, options, words):
    run = run_assess(source, options, tmp_path / "out")
    assert run.status == 2 and words in run.progress and "Fitting" not in run.progress
    assert not run.out.exists()
