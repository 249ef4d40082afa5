"""Public templates, which are not part of the project.

JAXRR_TPL_CORPUS names a folder with a folder for each, holding the template and its inputs.
corpus.csv says where each comes from, and gives ADMB 13.2's objectives.
"""

import csv
import os
import shutil
from pathlib import Path

import pytest
from pytest import approx

from jaxrr import admb

with (Path(__file__).parent / "corpus.csv").open() as file:
    CORPUS = {row["name"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("name", CORPUS)
def test_admbs_objective_is_matched_at_the_start_and_at_the_end(name, folder, command):
    if not (corpus := os.environ.get("JAXRR_TPL_CORPUS")):
        pytest.skip("JAXRR_TPL_CORPUS is unset: it names the folder of public ADMB templates")
    row = CORPUS[name]
    shutil.copytree(Path(corpus) / name, folder, dirs_exist_ok=True)
    words = ["admb", row["template"], *row["arguments"].split()]

    def objective(*flags):
        command(*words, *flags, status=None)
        return admb.read_par(Path(row["template"]).with_suffix(".par")).attrs["objective"]

    if "nan" in row["objective"]:
        assert "line 41" in command(*words, status=2)
        return
    if row["objective_at_start"]:
        at_start = objective("-maxfn", 0, "-phase", 50, "-nohess")
        assert at_start == approx(float(row["objective_at_start"]), rel=1e-9)
    assert objective("-nohess") <= float(row["objective"]) + 1e-4
