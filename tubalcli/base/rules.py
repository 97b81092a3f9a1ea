"""Rules as users write them, such as `wind: angle` or `a + b = total`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from tubalcli.base.errors import InputError, unknown

RULE_JOINT = ";"  # separates the rules in one string
OF_VALUES = ("angle", "rising", "classes", "free")  # the kinds of rule, other than bounds, on a column's values
OF_COLUMNS = ("id", "time", "skip")  # the kinds of rule that mark a column as not being data
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?"
_DOMAIN = re.compile(rf"(?P<word>[a-z]+)?\s*(?P<range>(?P<low>{_NUMBER})?\s*\.\.\s*(?P<high>{_NUMBER})?)?")
_EXAMPLES = "'wind: angle', 'meter: rising', 'rh: 0..100', 'a + b = total' or 'low <= high'"


class ColumnRule(NamedTuple):
    name: str | None  # None for the whole array
    kind: str  # a word from `OF_VALUES` or `OF_COLUMNS`, or "bounds"
    low: float | None = None  # the lower bound, or the start of an angle's full turn
    high: float | None = None


class RowRule(NamedTuple):
    """The sum of the signed terms is zero, or at most zero. A term is a column's name, or else a number."""

    terms: tuple[tuple[int, str], ...]
    is_equation: bool


Rule = ColumnRule | RowRule


def rules_text(value: Any) -> str:
    """Joins rules into one string, and refuses any that is invalid.

    `value` is a string, a mapping of names to rules, or a list of either.
    """
    if isinstance(value, Mapping):
        value = [f"{name}: {rule}" for name, rule in value.items()]
    if isinstance(value, list | tuple):
        value = RULE_JOINT.join(map(rules_text, value))
    parse_rules(str(value))
    return str(value)


def parse_rules(text: str | None) -> tuple[Rule, ...]:
    if text is None:
        return ()
    return tuple(dict.fromkeys(rule for each in text.split(RULE_JOINT) if each.strip() for rule in _parse(each)))


def _parse(text: str) -> list[Rule]:
    name, _, last = (part.strip() for part in text.rpartition(":"))
    if last and (domain := _DOMAIN.fullmatch(last.lower())):
        return [_column_rule(name or None, domain, text.strip())]
    pieces = re.split(r"([<>]=?|==?)", text.replace("≤", "<=").replace("≥", ">="))
    sides, signs = [_terms(side) for side in pieces[::2]], pieces[1::2]
    if not signs or not all(name for side in sides for _, name in side):
        raise InputError(f"{text.strip()!r} is no rule; write it like {_EXAMPLES}")
    rules: list[Rule] = []
    for (left, right), sign in zip(pairwise(sides), signs, strict=True):
        less, more = (right, left) if sign.startswith(">") else (left, right)
        rules.append(RowRule((*less, *((-factor, term) for factor, term in more)), sign.startswith("=")))
    return rules


def _column_rule(name: str | None, domain: re.Match[str], text: str) -> ColumnRule:
    kind, (low, high) = domain["word"] or "bounds", (domain[end] and float(domain[end]) for end in ("low", "high"))
    if domain["word"] and kind not in (*OF_VALUES, *OF_COLUMNS):
        raise unknown("rule", kind, [*OF_VALUES, *OF_COLUMNS, "LOW..HIGH"])
    ends = [end for end in (low, high) if end is not None]
    if domain["range"] and len(ends) not in {"bounds": (1, 2), "angle": (2,)}.get(kind, ()):
        raise InputError(f"{text!r} is no rule; write a range like 'rh: 0..100', 'rain: 0..' or 'hour: angle 0..24'")
    if len(ends) == 2 and float(ends[0]) >= float(ends[1]):
        raise InputError(f"in the rule {text!r}, the lower end must come first")
    if kind in OF_COLUMNS and name is None:
        raise InputError(f"the rule {text!r} needs a column's name, as in 'NAME: {kind}'")
    return ColumnRule(name, kind, *(None if end is None else float(end) for end in (low, high)))


def _terms(side: str) -> list[tuple[int, str]]:
    """Splits one side of a rule into signed terms. A minus needs spaces round it, since names can have hyphens."""
    pieces = re.split(r"(\+|\s-\s)", side)
    signs = [1, *(1 if sign == "+" else -1 for sign in pieces[1::2])]
    return list(zip(signs, map(str.strip, pieces[::2]), strict=True))


def position_of(name: str, names: Sequence[str]) -> int:
    """Returns the position of the column that a rule names. Case is ignored unless there is an exact match."""
    for spelling in (str.strip, lambda each: each.strip().casefold()):
        places = [place for place, other in enumerate(names) if spelling(other) == spelling(name)]
        if len(places) > 1:
            raise InputError(f"a rule names {name!r}, and {len(places)} columns are called so; rename them")
        if places:
            return places[0]
    if not any(names):
        raise InputError(f"a rule names {name!r}, but this data has no named columns; leave the name out")
    raise unknown("column in a rule:", name, filter(None, names))


def number_in(term: str, names: Iterable[str]) -> float | None:
    """Returns the number that a term stands for, or None if the term is a name."""
    if term not in names and re.fullmatch(_NUMBER, term.lower()):
        with suppress(ValueError):
            return float(term)
    return None
