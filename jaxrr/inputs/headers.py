"""What a header says, judged by its words: `Total Recruits`, `NTotRec` and `spwn` alike."""

from __future__ import annotations

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

SPECIES = ("chinook", "king", "sockeye", "coho", "chum", "pink", "steelhead")

_SHORT_SPECIES = {"chin": "chinook", "sock": "sockeye", "stlhd": "steelhead", "sthd": "steelhead"}
_SHORT_SPECIES |= {f"{name}s": name for name in ("chinook", "king", "coho", "chum", "pink")}


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_QUANTITIES = {
    "escapement": _set(
        "escapement escapements escape escap escp escmt esc spawner spawners spawn spawning spwn "
        "spwner spwners spwnr spwnrs spn spns spw sp"
    ),
    "harvest": _set("harvest harvests harvested harv har hvst catch catches landings"),
    "run": _set("run runs"),
    "recruits": _set("recruits recruit recruitment recruitments recr recrs rec recs"),
    # A brood's recruits, or a year's run.
    "return": _set("return returns returned returning ret rets rtn rtns rtrn rtrns"),
}
_QUANTITY_OF = {word: quantity for quantity, words in _QUANTITIES.items() for word in words}
_LETTERS = {"s": "escapement", "e": "escapement", "h": "harvest", "r": "recruits"}
# Words that point to a quantity without naming it.
_HINTS = {
    "escapement": _set("efs passage parents auc"),
    "harvest": _set("take comm commercial sport subsistence fsc removals fishery"),
    "recruits": _set("progeny offspring production"),
}
_ERRORS = {"cv": "cv", "sd": "sd", "se": "sd"}
_TOTALS = _set("total totals tot ttl all sum")
_BROOD = _set("brood by byr")
_FILLERS = _TOTALS | _BROOD | _set("n num number numbers no of fish size year yr count counts")
_SCALES = _set("in thousands thousand millions million")
# These say which fish or which estimate, and may still mean the whole of them.
_DESCRIPTIVE = frozenset(SPECIES) | _set(
    "salmon adult adults aeq wild natural estimate estimates estimated est observed obs final "
    "annual abundance exp expanded weir tower sonar"
)
# These make a count a part of the whole, or another measure of it, whatever else is said.
_PARTS = _set(
    "hatchery hatch enhanced female females fem male males effective eff jack jacks large small "
    "peak aerial foot survey above below broodstock stray strays age early late origin"
)
_RATES = _set("rate er expl exploitation")
_NOT_FISH = _RATES | _set(
    "% / percent pct prop proportion ln log ratio per rp yield surplus var variance index idx "
    "factor goal lower upper lwr upr min max mean avg average forecast pred predicted fitted resid "
    "residual anomaly flag use exclude method type quality source comment comments note notes date "
    "timing length weight survival id code name cum cumulative msy smsy smolt smolts fry parr "
    "eggs"
)
_KNOWN = frozenset({*_QUANTITY_OF, *_ERRORS, "age"}) | _FILLERS | _DESCRIPTIVE | _NOT_FISH | _SCALES
# What follows `lower` or `upper` in a bound. Any other new word names a place: Lower Shuswap.
_BOUNDS = _set(
    "bound bounds bnd limit limits lim range end cri hpd hdi conf confidence cred credible "
    "interval quantile quartile percentile beg seg oeg target benchmark ref reference threshold"
)
_PARTED = _KNOWN | {"daily", "passage"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[%/]|[^\W\d_]+")
_LETTER_AND_ERROR = re.compile(r"(cv|sd|se)(?:of)?([ehns])|([ehns])(cv|sd|se)")
_PER_SPAWNER = re.compile(r"rs|rps|(r|rec\w*|ret\w*)(/|per)(s|e|sp\w*|esc\w*)")


class Match(IntEnum):
    """How surely a header names the whole of its quantity."""

    PLAIN = 0  # Total Escapement
    DESCRIBED = 1  # Wild Spawners
    OWNED = 2  # Alder Creek Spawners: the whole, unless another column is Birch Creek's
    PARTIAL = 3  # Sport Harvest


class Meaning(NamedTuple):
    # One of _QUANTITIES; or "n" (a run or a sample size), "total", "per_spawner" or "rate".
    quantity: str | None = None
    match: Match = Match.PLAIN
    error: str | None = None  # "cv" or "sd"
    is_fish: bool = True  # False for a rate, a log, a goal and the like

    def is_count_of(self, quantity: str) -> bool:
        return self.quantity == quantity and not self.error


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """A header's words in lower case, parted at punctuation, at capitals and between known ones."""
    found = _WORD.findall(unicodedata.normalize("NFKC", header)[:200])
    return tuple(part for word in map(str.casefold, found) for part in _parted(word) or (word,))


@lru_cache(maxsize=4096)
def _parted(word: str) -> tuple[str, ...]:
    if word in _PARTED:
        return (word,)
    if word in _SHORT_SPECIES:
        return (_SHORT_SPECIES[word],)
    if match := _LETTER_AND_ERROR.fullmatch(word):
        return tuple(filter(None, match.groups()))
    for cut in range(len(word) - 2, 1, -1):
        # Two letters turn up inside too many words, but for these.
        fits = all(
            len(part) > 2 or part in (*_ERRORS, "yr", "ln") for part in (word[:cut], word[cut:])
        )
        if fits and word[:cut] in _PARTED and (rest := _parted(word[cut:])):
            return (word[:cut], *rest)
    return ()


def meaning(header: str, bare_header: str = "") -> Meaning:
    """`Escapement (CV)` is a CV and `Escapement (weir)` a count, but `Harvest (%)` is neither."""
    found = _meaning(words(header))
    if found.is_fish and found.match and not found.error and bare_header not in ("", header):
        return min(found, _meaning(words(bare_header)), key=lambda m: (not m.quantity, m.match))
    return found


def _meaning(said: tuple[str, ...]) -> Meaning:
    error = next((_ERRORS[word] for word in said if word in _ERRORS), None)
    rest = [word for word in said if word not in _ERRORS]
    if error:
        rest = [word for word in rest if word not in ("%", "percent", "pct")]
    if _PER_SPAWNER.fullmatch("".join(rest)):
        return Meaning("per_spawner", is_fish=False)
    is_year = rest[-1:] in (["year"], ["yr"]) or rest[:2] == ["year", "of"]
    if len(rest) < 4 and is_year and "by" not in rest:
        return Meaning(is_fish=False)  # Return Year
    # Exp spawners are expanded ones, but spawner exp is the factor that expands them.
    if _NOT_FISH.intersection(rest) - _reaches(said) or rest[-1:] == ["exp"]:
        return Meaning(None if _RATES.isdisjoint(rest) else "rate", is_fish=False)
    if not _SCALES.isdisjoint(rest) or any(word.endswith("000") for word in rest):
        rest = _without_scale(rest)
    named = [word for word in rest if word in _QUANTITY_OF] or [w for w in rest if w in _LETTERS][
        :1
    ]
    if not named:
        return _unnamed(rest, error)
    quantity = _QUANTITY_OF.get(named[-1]) or _LETTERS[named[-1]]
    if quantity == "return" and not _BROOD.isdisjoint(rest):
        quantity = "recruits"
    own = {*_QUANTITIES[quantity], named[-1]}
    others = {word for word in rest if word not in own and word not in _FILLERS}
    if not others - _DESCRIPTIVE:
        return Meaning(quantity, Match(bool(others)), error)
    is_whole = quantity in ("escapement", "recruits") and named[-1] not in _LETTERS
    is_whole &= all(w.isalpha() and w not in _PARTS and w not in _QUANTITY_OF for w in others)
    return Meaning(quantity, Match.OWNED if is_whole else Match.PARTIAL, error)


def owner(header: str) -> tuple[str, ...]:
    """The words that say whose count a header is of: a place or a species. None for a part."""
    said = words(header)
    if not _PARTS.isdisjoint(set(said) - {"early", "late"}) or any(map(str.isdigit, said)):
        return ()
    hints = frozenset().union(*_HINTS.values())
    general = (_KNOWN | _BOUNDS | hints) - {*SPECIES, *_reaches(said)}
    return tuple(word for word in said if word not in general and len(word) > 1)


def _reaches(said: tuple[str, ...]) -> set[str]:
    """`lower` and `upper`, where they begin the name of a place."""
    return {
        word
        for word, name in pairwise(said)
        if word in ("lower", "upper") and name.isalpha() and len(name) > 2
        if name not in _KNOWN and name not in _BOUNDS
    }


def _without_scale(said: list[str]) -> list[str]:
    text = re.sub(r"\b(x )?(1 )?1?000( s)?\b", "", " ".join(said))
    return [word for word in text.split() if word not in _SCALES]


def _unnamed(said: list[str], error: str | None) -> Meaning:
    if [word for word in said if word not in _TOTALS] == ["n"]:
        return Meaning("run" if error else "n", error=error)
    for quantity, hints in _HINTS.items():
        if not hints.isdisjoint(said):
            return Meaning(quantity, Match.PARTIAL, error)
    if "age" in said:
        return Meaning(error=error, is_fish=any(map(str.isdigit, said)))
    if not error and not _TOTALS.isdisjoint(said) and _FILLERS.issuperset(said):
        return Meaning("total" if _BROOD.isdisjoint(said) else "recruits", Match.PARTIAL)
    return Meaning(error=error)


def mentions(header: str, quantity: str) -> bool:
    return not _QUANTITIES[quantity].isdisjoint(words(header))
