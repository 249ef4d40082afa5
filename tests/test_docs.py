import re
from pathlib import Path

import jax
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit

import jaxrr
from jaxrr.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def run_blocks(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    return names


def test_the_guide_from_admb_gives_the_right_answers():
    guide = run_blocks(ROOT / "docs" / "from-admb.md")
    best, _ = curve_fit(
        lambda age, l_inf, k, t0: l_inf * (1 - np.exp(-k * (age - t0))),
        *guide["data"].values(),
        p0=[70, 0.3, 0],
    )
    assert guide["fit"].estimates.estimate[:3].tolist() == approx(best, rel=1e-4)
    assert guide["posterior"].trusted and guide["batch"].fits.converged.all()
    assert guide["msy"] == approx(100, rel=1e-3)  # the survey follows r = 0.4 and k = 1000
    assert guide["within"] == approx(2)
    assert jax.grad(guide["squared_log_misfit"], 1)(np.nan, 2.0) == 0


def test_the_readmes_example_gives_the_published_objective():
    assert run_blocks(ROOT / "README.md")["fit"].objective == approx(71.569306, abs=1e-5)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_exists_and_is_documented():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert all(getattr(jaxrr, name).__doc__ for name in jaxrr.__all__)
    assert [name for name in jaxrr.__all__ if f"`{name}" not in text] == []
    stub = (ROOT / "jaxrr" / "__init__.pyi").read_text(encoding="utf-8")
    assert sorted(re.findall(r" as (\w+)$", stub, re.MULTILINE)) == jaxrr.__all__


def test_the_tutorials_new_year_is_read(tmp_path):
    assert main(["init", str(tmp_path / "yukon")]) == 0
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for name, row in re.findall(r"\| `(\w+\.csv)` \| `(.*)` \|", text):
        with (tmp_path / "yukon" / name).open("a") as file:
            print(row, file=file)
    data = jaxrr.read_input(tmp_path / "yukon")
    assert data.main.loc[2015].dropna().tolist() == [1_600_000, 49_000, 375_000]
    assert (data.harvest.loc[2015].sum(), data.weirs.loc[2015].count()) == (440_000, 4)
