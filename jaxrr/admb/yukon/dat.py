"""The Yukon model's ADMB .dat file, read and written."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr.admb.formats.tokens import Tokens
from jaxrr.admb.yukon.control import CONTROL_FILE, control_text, with_control
from jaxrr.errors import JaxrrWarning
from jaxrr.inputs.data import HARVEST_SECTIONS, MAIN_SERIES, YukonData
from jaxrr.inputs.faults import Fault
from jaxrr.inputs.rules import faults
from jaxrr.inputs.shapes import MAX_AGE, MAX_SERIES, MAX_YEARS
from jaxrr.tables.keys import FIRST_YEAR, LAST_YEAR

_HEADER = ("fyear", "lyear", "tyear", "fage", "lage", "nweir", "naerial")
_MAIN_ROWS = ("obs_plt", "obs_w_andr", "obs_a_andr_e", "obs_a_andr_w", "obs_anvk")
_SCALARS = {"transition_year": "tyear", "recruit_sd": "SDRec", "maturity_sd": "SDma"}
# A .dat file has no names, so a Yukon survey is known by one of its published counts.
_KNOWN_COUNTS = {
    "weir": {
        "kaltag_tower": (1994, 47_295),
        "nulato_tower": (1994, 148_762),
        "henshaw_weir": (2000, 27_271),
        "gisasa_weir": (1994, 51_116),
        "hogatza_weir": (1995, 116_735),
        "chena_tower": (1994, 9_984),
        "salcha_tower": (1994, 39_450),
    },
    "aerial": {
        "rodo_aerial": (1985, 24_576),
        "south_fork_nulato_aerial": (1985, 10_494),
        "north_fork_nulato_aerial": (1985, 19_344),
        "gisasa_aerial": (1985, 13_232),
        "hogatza_aerial": (1985, 22_566),
        "tozitna_aerial": (1995, 4_985),
    },
}


def read_dat(
    path: str | Path, *, control: str | Path | None = None, encoding: str | None = None
) -> YukonData:
    """Read a .dat file, with `control` or else the proj.ctl beside it if there is one.

    Every survey keeps its place, even one with no counts, so that a .pin file still lines up.
    """
    path = Path(path)
    tokens = Tokens(path, encoding)
    header = _read_header(tokens)
    years = range(header["fyear"], header["lyear"] + 1)
    ages = range(header["fage"], header["lage"] + 1)
    rows = _row_names(header["nweir"], header["naerial"], ages)
    _check_line_lengths(tokens, [name for _, name in rows], len(years))
    values = {name: tokens.vector(name, years) for _, name in rows}
    sds = {name: tokens.number(_SCALARS[name]) for name in ("recruit_sd", "maturity_sd")}
    if tokens.remaining:
        tokens.finish()

    index = pd.Index(np.array(years), name="year")
    labels: dict[tuple[str, object], str] = {}

    def table(field: str, columns: Sequence[object] | None = None, kind: str = "") -> pd.DataFrame:
        names = [name for owner, name in rows if owner == field]
        matrix = np.array([values[name] for name in names]).reshape(len(names), len(years))
        if field not in ("harvest", "ages", "sample_size"):
            matrix[matrix == 0] = np.nan
        columns = _survey_names(kind, matrix, years) if columns is None else columns
        labels.update({(field, c): name for c, name in zip(columns, names, strict=True)})
        return pd.DataFrame(matrix.T, index=index, columns=list(columns))

    main, composition = table("main", MAIN_SERIES), table("ages", ages)
    sd = table("pilot_station_sd", [None]).iloc[:, 0].rename("pilot_station_sd")
    data = YukonData(
        name=path.stem,
        sources=(path.absolute(),),
        harvest=table("harvest", HARVEST_SECTIONS),
        main=main,
        pilot_station_sd=sd.where(main["pilot_station"].notna()),
        weirs=table("weirs", kind="weir"),
        aerials=table("aerials", kind="aerial"),
        ages=composition.mask((composition == 0).all(axis=1), axis=0),
        sample_size=table("sample_size", [None]).iloc[:, 0].rename("sample_size"),
        transition_year=header["tyear"],
        recruit_sd=sds["recruit_sd"],
        maturity_sd=sds["maturity_sd"],
    )
    for fault in faults(data):
        _report(fault, tokens, labels)
    with tokens.findings.collecting():
        data = with_control(data, path, control, encoding)
    tokens.finish()
    return data


def _read_header(tokens: Tokens) -> dict[str, int]:
    header = {name: tokens.integer(name) for name in _HEADER}
    limits = {
        "fyear": (FIRST_YEAR, LAST_YEAR),
        "lyear": (header["fyear"], header["fyear"] + MAX_YEARS - 1),
        "fage": (1, MAX_AGE - 1),
        "lage": (header["fage"] + 1, MAX_AGE),
        "nweir": (0, MAX_SERIES),
        "naerial": (0, MAX_SERIES),
    }
    for name, (least, most) in limits.items():
        if not least <= header[name] <= most:
            tokens.problem(name, f"{header[name]:g} must lie between {least:g} and {most:g}.")
    tokens.findings.raise_problems()
    return header


def _row_names(weirs: int, aerials: int, ages: Iterable[int]) -> list[tuple[str, str]]:
    """The rows by year, in the file's order: the field each belongs to and its ADMB name."""
    return [
        *(("harvest", f"obs_H({section})") for section in range(1, 5)),
        ("main", _MAIN_ROWS[0]),
        ("pilot_station_sd", "obs_plt_sd"),
        *(("main", name) for name in _MAIN_ROWS[1:]),
        *(("weirs", f"obs_wS({number + 1})") for number in range(weirs)),
        *(("aerials", f"obs_aS({number + 1})") for number in range(aerials)),
        ("sample_size", "efN"),
        *(("ages", f"obs_age_p({age})") for age in ages),
    ]


def _check_line_lengths(tokens: Tokens, rows: list[str], years: int) -> None:
    """In a file written one row a line, name the line that is short or long.

    A short line and a long one would otherwise cancel, and shift every value between them.
    """
    lengths = Counter(token.line for token in tokens.remaining)
    lines = [(line, length) for line, length in lengths.items() if length > 2]
    usual = Counter(length for _, length in lines).most_common(1)
    if len(lines) != len(rows) or usual[0][1] <= len(rows) / 2:
        return
    if usual[0][0] != years and len(tokens.remaining) == len(rows) * years + 2:
        return  # wrapped at a fixed width
    if len(tokens.remaining) == len(rows) * years + 2 and lines[-1][1] == years + 2:
        lines.pop()  # the two SDs end the last row's line
    for (line, length), name in zip(lines, rows, strict=False):
        if length != years:
            tokens.findings.problem(
                f"{tokens.path}, line {line}, {name}",
                f"{length} values for the {years} years from fyear to lyear.",
            )
    tokens.findings.raise_problems()


def _survey_names(kind: str, counts: np.ndarray, years: range) -> list[str]:
    names = [f"{kind}_{number + 1}" for number in range(len(counts))]
    for name, (year, count) in _KNOWN_COUNTS[kind].items():
        if year in years:
            matches = np.flatnonzero(counts[:, years.index(year)] == count)
            if len(matches) == 1:
                names[matches[0]] = name
    return names


def _report(fault: Fault, tokens: Tokens, labels: dict[tuple[str, object], str]) -> None:
    rows = [name for (field, _), name in labels.items() if field == fault.field]
    row = labels.get((fault.field, fault.column), rows[0] if rows else None)
    label = _SCALARS.get(fault.field, f"{row}[{fault.year}]")
    message = fault.message.replace("Leave a missing value blank.", "Write 0 for no count.")
    if label in tokens.places:
        tokens.problem(label, message)
    else:
        tokens.findings.problem(f"{tokens.path}, {row or fault.place}", message)


def write_dat(data: YukonData, path: str | Path) -> None:
    """Write the data for the ADMB program: the .dat file at `path`, and proj.ctl beside it."""
    data.validate()
    for setting in ("first_full_sonar_year", "escapement_floor"):
        if getattr(data, setting) != (fixed := getattr(YukonData, setting)):
            message = f"The ADMB program always uses {fixed:g} for {setting}."
            warnings.warn(message, JaxrrWarning, stacklevel=2)
    years, ages = data.harvest.index, data.ages.columns
    weirs, aerials = data.weirs.shape[1], data.aerials.shape[1]
    header = (years[0], years[-1], data.transition_year, ages[0], ages[-1], weirs, aerials)
    lines = [f"# {name}\n{value}" for name, value in zip(_HEADER, header, strict=True)]
    rows = _row_names(weirs, aerials, ages)
    series = {
        field: iter(np.nan_to_num(getattr(data, field).to_numpy(float)).reshape(len(years), -1).T)
        for field, _ in rows
    }
    for field, name in rows:
        values = " ".join(repr(value).removesuffix(".0") for value in next(series[field]).tolist())
        lines.append(f"# {name}\n{values}")
    lines += [f"# SDRec\n{float(data.recruit_sd)!r}", f"# SDma\n{float(data.maturity_sd)!r}"]
    Path(path).write_text("\n".join(lines) + "\n", encoding="ascii")
    Path(path).with_name(CONTROL_FILE).write_text(control_text(data), encoding="ascii")
