"""One run of the command for each method, shared by every test of the report."""

import contextlib
import io
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from jaxrr.analysis.assessment import Assessment
from jaxrr.cli.main import main
from jaxrr.inputs.bundled import bundled_path
from jaxrr.report import folder


@dataclass
class Run:
    status: int
    out: Path
    printed: str
    progress: str
    assessment: Assessment | None

    def table(self, name):
        return pd.read_csv(self.out / f"{name}.csv")

    @property
    def record(self):
        return json.loads((self.out / "run.json").read_text(encoding="utf-8"))

    @property
    def html(self):
        return (self.out / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="session")
def run_assess(tmp_path_factory):
    def run(source, options="", out=None):
        out = out or tmp_path_factory.mktemp("assessment")
        printed, progress, seen, write = io.StringIO(), io.StringIO(), [None], folder.write_report
        with (
            pytest.MonkeyPatch.context() as patch,
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(progress),
        ):
            patch.setattr(
                folder, "write_report", lambda *a, **k: seen.append(a[0]) or write(*a, **k)
            )
            status = main(["assess", str(source), "--out", str(out), *options.split()])
        return Run(status, out, printed.getvalue(), progress.getvalue(), seen[-1])

    return run


@pytest.fixture(scope="session")
def yukon(run_assess, tmp_path_factory):
    """The Yukon data under names that HTML, matplotlib and Excel would each like to run."""
    source = shutil.copytree(bundled_path("yukon-summer-chum"), tmp_path_factory.mktemp("y") / "in")
    for file, old, new in (
        ("settings", "Yukon River summer chum salmon", "=1+1 <script>document.write(1)</script>"),
        ("weirs", "kaltag_tower", "<b>Kaltag</b>"),
        ("weirs", "nulato_tower", r"$x$ or $\nothing$"),
        ("aerials", "rodo_aerial", "=1+1"),
    ):
        path = source / f"{file}.csv"
        path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    return run_assess(source, "--draws 600 --warmup 300 --profile ln_alpha --peels 2")


@pytest.fixture(scope="session")
def state_space(run_assess, small_run_table):
    return run_assess(small_run_table, "--draws 400 --warmup 300 --profile ln_alpha --peels 1")


@pytest.fixture(scope="session")
def spawner_recruit(run_assess):
    return run_assess("andrew-creek-chinook", "--goal 650 1500")


@pytest.fixture(scope="session")
def percentile(run_assess):
    return run_assess("anvik-chum", "--harvest-rate 0.3")


@pytest.fixture(params=["percentile", "spawner_recruit", "yukon", "state_space"])
def each_method(request):
    return request.getfixturevalue(request.param)
