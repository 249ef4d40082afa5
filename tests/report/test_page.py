"""The report in a real browser, its figures, and names that must stay text."""

import base64
import io
import os
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib
import openpyxl
import pytest
from matplotlib.image import imread
from matplotlib.text import Text

from jaxrr.errors import InputError
from jaxrr.report import figures, wording

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
FIGURE_COUNTS = {"percentile": 2, "spawner-recruit": 9, "state-space": 16, "yukon": 18}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [each[attribute] for _, each in self.elements if attribute in each]


def test_report_in_a_browser(each_method, tmp_path):
    if not (browser := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("no Chromium or Chrome is on PATH")
    alone = tmp_path / "report.html"  # away from its folder, so it must hold all it needs
    shutil.copy(each_method.out / "report.html", alone)
    command = [browser, *QUIET.split(), f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run([*command, alone.as_uri()], capture_output=True, timeout=120, check=True)
    page, assessment = Page(shown.stdout.decode("utf-8")), each_method.assessment

    assert assessment.name in page.text
    assert f"Goal range: {wording.span(assessment.goal)} fish" in page.text
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.elements}
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    assert not {"nan", "None", "inf"} & set(page.text.split())
    images = page.values("src")
    assert len(images) == FIGURE_COUNTS[assessment.method]
    assert len(images) == len(list((each_method.out / "figures").iterdir()))
    assert f"Figure {len(images)}." in page.text
    for image in images:
        pixels = imread(io.BytesIO(base64.b64decode(image.removeprefix("data:image/png;base64,"))))
        assert pixels[..., :3].min() < 0.5


def test_names_stay_text_in_the_page_and_the_workbook(yukon):
    assert "<script" not in yukon.html and "<b>Kaltag" not in yukon.html
    assert "ln_k_weir[<b>Kaltag</b>]" in Page(yukon.html).text
    book = openpyxl.load_workbook(yukon.out / "tables.xlsx")
    assert set(book.sheetnames) == {"contents", *yukon.assessment.tables} - {"draws"}
    cells = [cell for name in ("contents", "fitted_counts") for cell in book[name]["A"]]
    assert {cell.data_type for cell in cells if cell.value.startswith("=1+1")} == {"s"}
    assert "'=1+1" in set(yukon.table("fitted_counts").series)


def test_names_stay_text_in_figures(yukon):
    for figure in (
        figures.observed_and_fitted(yukon.assessment),
        figures.survey_correlations(yukon.assessment, "weirs"),
    ):
        [label] = [text for text in figure.findobj(Text) if "$x$" in text.get_text()]
        assert not label.get_parse_math()


def test_figures_show_the_goal_in_millions_and_leave_matplotlib_alone(yukon):
    before = dict(matplotlib.rcParams.copy())
    figure = figures.expected_yield(yukon.assessment)
    [axes] = figure.axes
    [band] = axes.patches
    assert (band.get_x(), band.get_x() + band.get_width()) == yukon.assessment.goal
    assert axes.get_xlabel() == "Escapement (millions)"
    assert axes.xaxis.get_major_formatter()(1_500_000, 0) == "1.5"
    assert figure.canvas.manager is None and dict(matplotlib.rcParams.copy()) == before


def test_a_figure_with_no_data_says_so(percentile):
    with pytest.raises(InputError, match="needs the fitted_ages table"):
        figures.age_composition(percentile.assessment)
