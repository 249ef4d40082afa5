"""`--stock all`."""

import re
from pathlib import Path

import jax.monitoring
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from jaxrr.analysis import assessment

TWO = pd.read_csv(Path(__file__).parent / "cases" / "two-stocks.csv")
ALDER = TWO[TWO.stock == "Alder"]


@pytest.fixture
def saved(tmp_path):
    def save(*frames):
        pd.concat(frames).to_csv(tmp_path / "many.csv", index=False)
        return tmp_path / "many.csv"

    return save


def test_a_failure_stops_no_other_stock(typed, saved):
    rising = ALDER.assign(stock="Rising", recruits=ALDER.spawners**1.2)
    path = saved(ALDER[:3].assign(stock="Short"), rising, TWO)
    done = typed("ricker --stock all", path, status=1)
    table = done.table("stocks")
    assert table.status[:2].to_dict() == {"Short": "error", "Rising": "failed"}
    assert table.s_msy.tolist() == approx([np.nan, np.nan, 3754, 4259], abs=0.5, nan_ok=True)
    assert "3 complete broods" in table.message["Short"]
    assert done.table("birch/estimates").estimate["s_msy"] == table.s_msy["Birch"]


def test_names_stay_text_and_folders_stay_inside(typed, saved):
    names = ["<script>alert(1)</script>", "../../up", "=1+1", "CON", "Río", "rio"]
    done = typed("ricker --stock all", saved(*(ALDER.assign(stock=name) for name in names)))
    page = (done.out / "index.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
    links = re.findall(r'href="([a-z0-9-]+/estimates.csv)"', page)
    assert len(set(links)) == len(names) and all((done.out / link).exists() for link in links)
    assert "'=1+1" in done.table("stocks").index and not (done.out / "con").exists()


def test_a_shorter_stock_is_assessed_with_nothing_more_to_compile(typed, saved, monkeypatch):
    compiled, counts, assess = [], [], assessment.assess
    jax.monitoring.register_event_duration_secs_listener(
        lambda name, *_, **__: compiled.append("backend_compile" in name)
    )

    def counted(*arguments, **options):
        compiled.clear()
        result = assess(*arguments, **options)
        counts.append(sum(compiled))
        return result

    monkeypatch.setattr(assessment, "assess", counted)
    short = ALDER.drop(index=[3, 9]).assign(stock="Short")
    options = "--draws 300 --warmup 200 --profile none --peels 0"
    done = typed(f"assess --stock all {options}", saved(ALDER, short), status=None)
    assert counts[1:] == [0]
    slope, intercept = np.polyfit(short.spawners, np.log(short.recruits / short.spawners), 1)
    found = done.table("short/estimates").estimate
    assert (found["ln_alpha"], found["beta"]) == approx((intercept, -slope))
    assert done.table("short/broods").index.tolist() == short.brood_year.tolist()
    assert 'href="short/report.html"' in (done.out / "index.html").read_text(encoding="utf-8")
