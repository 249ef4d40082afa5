"""Finds the stocks of an input: by sheet, by row, by column and by line."""

from __future__ import annotations

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import age_families
from jaxrr.inputs.headers import meaning
from jaxrr.inputs.request import ROW_ROLES, Request
from jaxrr.inputs.roles import FISH, NONE
from jaxrr.inputs.shapes import MAX_AGE
from jaxrr.inputs.stocks import layouts, long_rows
from jaxrr.inputs.stocks.by_column import split_columns
from jaxrr.inputs.stocks.by_row import Stock, split_lines, split_stocks
from jaxrr.tables.findings import Reading, quoted
from jaxrr.tables.keys import BROOD_YEAR_NAMES, parse_year
from jaxrr.tables.layout import find_header
from jaxrr.tables.reader import Table, TableSet, date_key, year_key

PINK_AGE = 2


def find_stocks(tables: TableSet, request: Request, name: str) -> list[Stock]:
    """Every stock in every table by year, with pink salmon as an odd and an even line."""
    headers = [header for role in ROW_ROLES[:2] if (header := request.header(role))]
    sheets = tables.with_key(year_key(*headers))
    pooled = (request.header("line") or "").casefold() == NONE
    stocks = []
    found = [_by_year(tables, sheet, headers) for sheet in sheets]
    parts = {sheet: table for sheet, table in zip(sheets, found, strict=True) if _holds(table)}
    if _are_parts_of_one(list(parts.values())):
        for other in (sheet for sheet in sheets if sheet not in parts):
            tables.findings.notice(f"{tables.grid(other).place}: not used; it names no count.")
        found = [_joined(tables, list(parts), headers)]
    for table in found:
        for stock in _stocks_of(table, request):
            if len(found) > 1:
                stock = stock.within(table.grid.name, "its table")
            has_lines = only_age(stock, request, name)[0] == PINK_AGE and not pooled
            stocks += split_lines(stock) if has_lines else [stock]
    return stocks


def _holds(table: Table) -> set[str]:
    named = [meaning(column.header, column.bare_header) for column in table.columns]
    counts = {str(each.quantity) for each in named if each.quantity in FISH and not each.error}
    return counts | {"ages" for family in age_families(table.columns) if family.says_age}


def _are_parts_of_one(tables: list[Table]) -> bool:
    """Whether tables hold one stock's escapement, harvest and ages, each in a table of its own."""
    if any(len(set(table.cells(table.key_column))) < len(table) for table in tables):
        return False
    every = [quantity for table in tables for quantity in _holds(table)]
    same_key = len({table.key_column.is_named(*BROOD_YEAR_NAMES) for table in tables}) == 1
    return len(tables) > 1 and same_key and "escapement" in every and len(set(every)) == len(every)


def _joined(tables: TableSet, sheets: list[str], headers: list[str]) -> Table:
    findings = tables.findings.about_rows(())
    findings.readings.append(Reading("layout", f"{', '.join(map(quoted, sheets))}, joined by year"))
    key = year_key(*headers)
    first, *others = (Table(tables.grid(each), key, tables.options, findings) for each in sheets)
    findings.raise_problems()
    return first.joined(others)


def _by_year(tables: TableSet, sheet: str, headers: list[str]) -> Table:
    grid, key = tables.grid(sheet), year_key(*headers)
    if not find_header(grid, key):
        grid = layouts.seasons_as_years(grid) or grid
    try:
        table = Table(grid, key, tables.options, tables.findings.about_rows(()))
    except InputError:
        if across := layouts.years_across(grid, tables.options, tables.findings.about_rows(())):
            return across
        if not headers and _is_by_day(tables, sheet):
            raise layouts.daily_counts_error(grid.place) from None
        raise
    if not headers and _is_beside_a_brood_year(table):
        findings = tables.findings.about_rows(())
        return Table(grid, year_key(*BROOD_YEAR_NAMES), tables.options, findings)
    return table


def _is_by_day(tables: TableSet, sheet: str) -> bool:
    """A first column of dates under any other header is more likely years that Excel changed."""
    return find_header(tables.grid(sheet), date_key("date", "day")) is not None


def _stocks_of(table: Table, request: Request) -> list[Stock]:
    years = [parse_year(cell) for cell in table.cells(table.key_column)]
    named, header = request.columns.values(), request.header("stock")
    if long := long_rows.long_columns(table, named):
        keys = list(zip(years, *map(table.cells, long), strict=True))
        found = split_stocks(table, keys, header, ignoring=long)
        stocks = [long_rows.spread(stock, long) for stock in found]
    else:
        stocks = split_stocks(table, years, header)
        n_years = sum(len({years[row] for row in stock.rows}) for stock in stocks)
        layouts.refuse_daily_counts(table, n_years)
    is_asked = bool(request.stock) and len(stocks) == 1
    return [each for stock in stocks for each in split_columns(stock, named, is_asked=is_asked)]


def _is_beside_a_brood_year(table: Table) -> bool:
    """Whether a table with two columns of years holds recruits, rather than a year's run."""
    named = {meaning(column.bare_header).quantity for column in table.columns}
    has_brood_year = any(column.is_named(*BROOD_YEAR_NAMES) for column in table.columns)
    return (
        has_brood_year and bool(named & {"recruits", "return"}) and not named & {"run", "harvest"}
    )


def only_age(stock: Stock, request: Request, name: str) -> tuple[int | None, str]:
    """The age at which every fish returns, if that is known before the counts are read, and why."""
    if request.age:
        return request.age, "as given"
    ages = [
        age
        for family in age_families(stock.table.columns)
        if not (family.of or family.is_of_ocean_ages)
        for age in family.ages
    ]
    seen = set()
    if 0 < len(ages) <= MAX_AGE:
        table = stock.part()
        seen = {age.total for age in ages if (table.peek(age.column) > 0).any()}
    if len(seen) == 1:
        return seen.pop(), "the only age with fish"
    if not seen and stock.species(stock.table.grid.name, name) == "pink":
        return PINK_AGE, "pink salmon"
    return None, ""
