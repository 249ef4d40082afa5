"""An assessment's folder: tables, a workbook, figures, run.json and report.html."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.errors import InputError
from jaxrr.report import wording
from jaxrr.report.contents import FIGURES, TABLES
from jaxrr.report.drawing import Files, drawing
from jaxrr.report.page import render_page
from jaxrr.tables.output import output_folder, write_csv, write_run_record, write_workbook

FIGURE_FORMATS = ("png", "svg", "pdf")
SUPERSEDED = "superseded"


def write_report(
    assessment: Assessment,
    folder: str | Path,
    *,
    figure_format: str = "png",
    command: str = "",
    settings: Mapping[str, Any] | None = None,
    inputs: Iterable[Path] = (),
    in_parallel: bool = False,
) -> Path:
    """Write everything or nothing, and return the path of report.html.

    Earlier results that this run does not replace are moved into the subfolder `superseded`.

    Args:
        figure_format: Of the figures' own files: `png`, `svg` or `pdf`.
        command: The command line, to show in the report.
        settings, inputs: More to record in run.json, beside the assessment's own.
        in_parallel: Let a second process draw some figures, in matplotlib's usual style.
    """
    if figure_format not in FIGURE_FORMATS:
        raise InputError(f"The figure format is {figure_format!r}; choose png, svg or pdf.")
    folder, inputs = Path(folder), list(dict.fromkeys([*assessment.sources, *inputs]))
    earlier = _earlier_results(folder)
    tables = {name: assessment.tables[name] for name in TABLES if name in assessment.tables}
    with (
        output_folder(folder, inputs) as staging,
        drawing(assessment, {"png", figure_format}, in_parallel) as figures,
    ):
        for name, table in tables.items():
            write_csv(table, staging / f"{name}.csv")
        sheets = {name: table for name, table in tables.items() if name != "draws"}
        contents = pd.DataFrame({"sheet": list(sheets), "holds": [TABLES[name] for name in sheets]})
        contents.loc[-1] = [assessment.name, assessment.description]
        if not assessment.trusted:
            contents.loc[-2] = ["checks", wording.verdict(assessment)[1]]
        write_workbook({"contents": contents.sort_index(), **sheets}, staging / "tables.xlsx")
        if assessment.posterior is not None:
            assessment.posterior.save(staging / "draws.npz")
        images, faults = _write_figures(figures, staging / "figures", figure_format)
        assessment = replace(assessment, notices=(*assessment.notices, *faults))
        page = render_page(assessment, images, command)
        (staging / "report.html").write_text(page, encoding="utf-8", errors="replace")
        written = {file.relative_to(staging).as_posix() for file in staging.rglob("*.*")}
        facts = {
            "model": assessment.description,
            "trusted": assessment.trusted,
            "goal": assessment.goal,
            "exact_goal": assessment.exact_goal,
            "proposed_goal": assessment.proposed,
            "readings": [str(reading) for reading in assessment.readings],
            "notices": assessment.notices,
            "tables": list(tables),
            "files": sorted(written),
        }
        write_run_record(
            staging / "run.json",
            command="assess",
            settings={**(settings or {}), **assessment.settings, **facts},
            seed=assessment.settings.get("seed"),
            inputs=inputs,
        )
    _set_aside(folder, earlier - written, inputs)
    return folder / "report.html"


def check_writable(folder: str | Path) -> None:
    """Refuse now a folder that `write_report` would refuse after all the computing."""

    class Writable(Exception):
        """Leaves the block early, so that no folder stays behind."""

    with suppress(Writable), output_folder(folder):
        raise Writable


def _write_figures(
    figures: Iterable[tuple[str, Files | Exception]], folder: Path, file_format: str
) -> tuple[dict[str, bytes], list[str]]:
    """A PNG of each figure for the page, and a notice for any that could not be drawn."""
    folder.mkdir()
    images, faults = {}, []
    for name, files in figures:
        if isinstance(files, Exception):
            faults.append(f"The figure {name} could not be drawn: {files!r}")
            warnings.warn(faults[-1], stacklevel=3)
        else:
            images[name] = files["png"]
            (folder / f"{name}.{file_format}").write_bytes(files[file_format])
    return images, faults


def _earlier_results(folder: Path) -> set[str]:
    """The files that an earlier run of any command may have left. None, if there was no run."""
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        listed = [name for name in record["settings"]["tables"] if name.isidentifier()]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return set()
    return {
        "draws.npz",
        *(f"{name}.csv" for name in (*TABLES, *listed)),
        *(f"figures/{entry.name}.{suffix}" for entry in FIGURES for suffix in FIGURE_FORMATS),
    }


def _set_aside(folder: Path, names: Iterable[str], inputs: list[Path]) -> None:
    stuck = []
    for name in sorted(names):
        file, aside = folder / name, folder / SUPERSEDED / name
        if file.is_file() and not any(file.samefile(source) for source in inputs):
            try:
                aside.parent.mkdir(parents=True, exist_ok=True)
                file.replace(aside)
            except OSError:
                stuck.append(name)
    if stuck:
        message = f"{folder}: {', '.join(stuck)} are from an earlier run, but could not be moved."
        warnings.warn(message, stacklevel=3)
