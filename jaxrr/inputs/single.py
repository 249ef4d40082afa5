"""One table for one stock: decides which kind of data it is, and reads it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.data import EscapementData, RunData, SpawnerRecruitData
from jaxrr.inputs.roles import ROLE_HELP, Roles, find_roles, is_brood_table
from jaxrr.inputs.rules import faults
from jaxrr.inputs.run import read_cvs, read_run
from jaxrr.inputs.settings import read_settings
from jaxrr.inputs.yearly import Origins, YearlyTable
from jaxrr.tables.grid import simplify
from jaxrr.tables.keys import BROOD_YEAR_NAMES
from jaxrr.tables.reader import TableSet, year_key


def read_single(
    tables: TableSet, columns: Mapping[str, str], default_name: str
) -> RunData | SpawnerRecruitData | EscapementData:
    year_roles = [role for role in columns if simplify(role) in ("year", "broodyear")]
    key = year_key(*(columns[role] for role in year_roles))
    table = tables.table(chosen := tables.only(key), key)
    if not year_roles and is_brood_table(table):
        table = tables.table(chosen, year_key(*BROOD_YEAR_NAMES))
    name = default_name
    with tables.findings.collecting():
        name = read_settings(tables, is_yukon=False).texts.get("name") or name
    source = YearlyTable(table)
    roles = find_roles(table, {r: header for r, header in columns.items() if r not in year_roles})
    origins = Origins(table.place())
    data = _read_kind(source, roles, name, origins)
    origins.report(faults(data), tables.findings)
    table.notice_unused()
    return data


def _read_kind(
    source: YearlyTable, roles: Roles, name: str, origins: Origins
) -> RunData | SpawnerRecruitData | EscapementData:
    named, place = set(roles.named), source.place()
    has_run = len(named & {"escapement", "harvest", "run"}) > 1
    indexed = bool(roles.indices) and bool(named & {"harvest", "run"})
    if roles.ages and not roles.by_brood and (has_run or indexed):
        return read_run(source, roles, name, origins)
    if {"escapement", "recruits"} <= named:
        return _read_broods(source, roles, name, origins)
    if "escapement" not in named or roles.by_brood:
        lacking = "recruits" if "escapement" in named else "escapement or spawners"
        raise InputError(
            f"{place}, row {source.table.header_row}: found no column of {lacking}. "
            f"{source.table.describe_columns()} Name one with --column ROLE=HEADER; the roles "
            f"are {ROLE_HELP}. If this is one table of a Yukon-type data set, give its folder."
        )
    if has_run or roles.ages:
        lacking = "age columns" if has_run else "a harvest or run column"
        source.findings.notice(
            f"{place}: without {lacking}, no brood table can be built; the goal rests on "
            "escapement alone."
        )
    return _read_escapement(source, roles, name, origins)


def _read_broods(
    source: YearlyTable, roles: Roles, name: str, origins: Origins
) -> SpawnerRecruitData:
    named = roles.named
    cv, sd = named.get("cv_escapement"), named.get("sd_escapement")
    columns = {"spawners": named["escapement"], "recruits": named["recruits"]}
    origins.add(["broods"], source, {**columns, "spawner_cv": cv or sd})
    values = {quantity: source.values(column) for quantity, column in columns.items()}
    values["spawner_cv"] = read_cvs(source, values["spawners"], cv, sd)
    complete = ~np.isnan(values["spawners"] + values["recruits"])
    if not complete.any():
        source.findings.raise_problems()
        raise InputError(f"{source.place()}: no row has both spawners and recruits.")
    source.notice(~complete, "spawners or recruits are missing for {years}; left out.")
    has_cv = ~np.isnan(values["spawner_cv"])
    if (has_cv & complete).any():
        source.notice(complete & ~has_cv, "the spawners of {years} have no CV.")
    return SpawnerRecruitData(name=name, broods=source.frame(values)[complete])


def _read_escapement(
    source: YearlyTable, roles: Roles, name: str, origins: Origins
) -> EscapementData:
    column = roles.named["escapement"]
    origins.add(["escapement"], source, column)
    counts = source.values(column)
    source.notice(np.isnan(counts), "no escapement in {years}.")
    source.notice(counts == 0, "the 0 in {years} is used as a true count of no fish.")
    escapement = pd.Series(counts, source.years, name="escapement")
    harvest, run = (source.values(roles.named.get(role)) for role in ("harvest", "run"))
    rate = 1 - escapement / np.where(np.isnan(run), counts + harvest, run)
    for year in rate.index[(rate < 0) | (rate > 1)]:
        source.findings.problem(
            source.place(year),
            f"the run for {year} is below its escapement of {escapement[year]:g}.",
        )
    known = rate if rate.notna().any() else None
    return EscapementData(name=name, escapement=escapement, harvest_rate=known)
