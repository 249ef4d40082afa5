"""The report as one HTML page, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import itertools
from collections.abc import Mapping
from typing import Any

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.report import wording
from jaxrr.report.contents import FIGURES
from jaxrr.report.page_tables import page_tables
from jaxrr.report.templating import render

_SETTING_NAMES = {
    "aic": "AIC",
    "method": "Sampler",
    "parameters": "Parameters estimated",
    "draws": "Draws in each chain",
    "warmup": "Warm-up draws",
    "thin": "Thinning",
    "hilborn": "Hilborn’s approximation",
    "recruit_sd": "SD of recruitment deviations",
    "maturity_sd": "SD of maturity deviations",
}


def render_page(assessment: Assessment, images: Mapping[str, bytes], command: str = "") -> str:
    """`images` holds a PNG for each figure to show, by name."""
    level = wording.level_text(assessment)
    medians = f" Points are posterior medians, with {level} credible intervals."
    fields = {
        "level": level,
        "judged": " Points are posterior medians." if assessment.judges_estimates else "",
        "broods": medians if "yearly" in assessment.tables else "",
    }
    figures = {
        entry.name: {
            "caption": entry.caption.format(**fields),
            "png": base64.b64encode(images[entry.name]).decode("ascii"),
        }
        for entry in FIGURES
        if entry.name in images
    }
    return render(
        "report.html",
        a=assessment,
        figures=figures,
        tables=page_tables(assessment),
        figure_numbers=itertools.count(1),
        table_numbers=itertools.count(1),
        settings={
            _SETTING_NAMES.get(name, wording.title(name)): _setting(name, value)
            for name, value in assessment.settings.items()
            if name not in ("convention", "priors_not_flat")
        },
        command=command,
    )


def _setting(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return " to ".join(_setting(name, each) for each in value)
    if isinstance(value, int | float) and name != "seed" and not name.endswith("_year"):
        return f"{round(value, 2) if abs(value) > 1 else value:,.10g}"
    return "not given" if value is None else str(value)
