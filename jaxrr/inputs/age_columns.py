"""Which columns are ages: `age_4`, `1.3`, `Age 4 Recruits`, `R1.2` or Gilbert-Rich `age42`."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from jaxrr.inputs.headers import meaning, words
from jaxrr.inputs.shapes import MAX_AGE
from jaxrr.tables.numbers import readings
from jaxrr.tables.reader import Column

_AGE = re.compile(r"(\D*?)([0-9]{1,2})(?:([.,_])([0-9]))?(\D*)")
_POOLED = re.compile(r"(\D*(\d)\.(\d)) ?(?:or|and|[&+/]) ?(\d)\.(\d)")  # 3.4 or 4.3
_ONLY_AN_AGE = frozenset(
    {"age", "ages", "aged", "total", "a", "x", "p", "%", "percent", "pct", "proportion", "prop"}
)
_SAYS_NOTHING = frozenset({"abundance", "estimate", "estimates", "estimated", "est"})

OCEAN_AGES = "They are ocean ages: in age_1.2, the 1 stands for the winters in fresh water."
_AT_SEA = frozenset({"ocean", "sea", "salt", "saltwater", "marine", "sw", "winter", "winters"})
_BARE_POINT = re.compile(r"[xX]?\.|age \.", re.IGNORECASE)  # as in .3, which R reads as X.3
_FRESHWATER = ("freshwater", "fresh", "fw", "f", "river")
_OCEAN = ("ocean", "saltwater", "salt", "sw", "marine", "mar", "sea", "o", "oc")
_AGE_FORMS = ("{}", "{} age", "age {}", "{} water age", "{} years")
# The headers of an age that is given in two columns.
FRESHWATER_AGE_NAMES, OCEAN_AGE_NAMES = (
    tuple(form.format(name) for name in names for form in _AGE_FORMS if len(name + form) > 3)
    for names in (_FRESHWATER, _OCEAN)
)


@dataclass(frozen=True)
class AgeColumn:
    column: Column
    freshwater: int | None  # None for a total age
    total: int
    is_ocean_age: bool = False  # the header gives no more, and a year in fresh water is supposed

    @property
    def role(self) -> str:
        """The age as `--column` names it."""
        if self.freshwater is None:
            return f"age_{self.total}"
        return f"age_{self.freshwater}.{self.total - self.freshwater - 1}"


@dataclass(frozen=True)
class AgeFamily:
    """Age columns that are headed alike."""

    of: str  # the quantity that the headers name; "" if they give only the age, "?" if unknown
    ages: list[AgeColumn]
    says_age: bool  # as `rec_2` does not: that may be a second estimate
    is_gilbert_rich: bool = False

    @property
    def columns(self) -> list[Column]:
        return [age.column for age in self.ages]

    @property
    def is_of_ocean_ages(self) -> bool:
        return any(age.is_ocean_age for age in self.ages)


@dataclass(frozen=True)
class _Header:
    column: Column
    stem: tuple[str, ...]
    number: str
    ocean: str | None
    says_age: bool
    is_ocean_age: bool

    @property
    def age(self) -> AgeColumn:
        if self.is_ocean_age:
            return AgeColumn(self.column, 1, int(self.number) + 2, is_ocean_age=True)
        if self.ocean is None:
            return AgeColumn(self.column, None, int(self.number))
        return AgeColumn(self.column, int(self.number), int(self.number) + int(self.ocean) + 1)


def plain_age(text: str) -> str:
    """An age such as 1.2 may have been saved as a number, in any of a number's spellings."""
    text = unicodedata.normalize("NFKC", text)
    values = set(readings(text).values())
    return f"{values.pop():.1f}" if len(values) == 1 and "e" in text.casefold() else text


def _parse(name: str, column: Column) -> _Header | None:
    name = plain_age(name)
    if pooled := _POOLED.fullmatch(name):
        same_total = int(pooled[2]) + int(pooled[3]) == int(pooled[4]) + int(pooled[5])
        name = pooled[1] if same_total else name
    if not (match := _AGE.fullmatch(name)):
        return None
    said = words(f"{match[1]} {match[5]}")
    at_sea = match[4] is None and bool(
        _AT_SEA.intersection(said) or _BARE_POINT.fullmatch(match[1])
    )
    stem = tuple(w for w in said if w not in _ONLY_AN_AGE and not (at_sea and w in _AT_SEA))
    says_age = not stem or "age" in said or match[3] == "." or stem == ("r",)
    return _Header(column, stem, match[2], match[4], says_age, at_sea)


def as_age(name: str, column: Column) -> AgeColumn | None:
    """Read `A3`, `Age 3` or European `a1.2`, whose total age is freshwater + ocean + 1."""
    header = _parse(name, column)
    return header.age if header and not (header.stem or header.is_ocean_age) else None


def age_families(columns: Iterable[Column]) -> list[AgeFamily]:
    groups: dict[tuple[tuple[str, ...], bool, bool], list[_Header]] = defaultdict(list)
    for column in columns:
        if header := _parse(column.bare_header, column) or _parse(column.header, column):
            groups[header.stem, header.ocean is None, header.is_ocean_age].append(header)
    families = []
    for (stem, _, at_sea), headers in groups.items():
        ages, is_gilbert_rich = _ages(headers)
        said = meaning(" ".join(word for word in stem if word not in _SAYS_NOTHING))
        of = {"n": "run"}.get(said.quantity or "", said.quantity) if not said.match else None
        possible = len(ages) > 1 and all(1 <= age.total <= MAX_AGE for age in ages)
        if not (stem or at_sea) or (possible and said.is_fish and not said.error):
            says_age = all(header.says_age for header in headers)
            families.append(AgeFamily((of or "?") if stem else "", ages, says_age, is_gilbert_rich))
    return families


def _ages(headers: list[_Header]) -> tuple[list[AgeColumn], bool]:
    """Pairs of digits are told apart as a set: 42 and 52 are Gilbert-Rich, 12 and 13 European."""
    digits = [header.number + (header.ocean or "") for header in headers]
    if len(headers) < 2 or any(len(pair) != 2 for pair in digits) or not headers[0].says_age:
        return [header.age for header in headers], False
    pairs = [
        (h.column, int(a), int(b)) for h, (a, b) in zip(headers, map(tuple, digits), strict=True)
    ]
    firsts = [first for _, first, _ in pairs]
    old = max(firsts) >= 5 or (min(firsts) >= 3 and max(firsts) >= 4)
    if old and all(first >= second >= 1 for _, first, second in pairs):
        return [AgeColumn(column, at_sea - 1, total) for column, total, at_sea in pairs], True
    return [AgeColumn(column, fresh, fresh + ocean + 1) for column, fresh, ocean in pairs], False
