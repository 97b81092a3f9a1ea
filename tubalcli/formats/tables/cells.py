"""The cells of a text table: numbers as people write them, gaps, and text."""

import re
from collections.abc import Iterable

from tubalcli.base.errors import InputError

_GAPS = {
    "",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    *("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
    "<na>",
    "n.a.",
    "nan",
    "-nan",
    "null",
    "none",
    "missing",
    "-",
    "--",
    "–",
    "—",
    "?",
    ".",
}
_PLAIN = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": "", "\ufeff": ""}
)


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<by>[{grouping} '])\d{{3}}(?:(?P=by)\d{{3}})*"
    return re.compile(rf"[-+]?(?:(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf|infinity)")


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SIDES = {"<": -1, "≤": -1, ">": 1, "≥": 1}
_WITH_A_UNIT = re.compile(r"[-+($€£'=\"]* ?\d[\d., ]*[)%$€£\"]*|[-+]?\d+[.,]\d+ ?[^\W\d]{1,4}")


def plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip().lower()


def is_gap(text: str) -> bool:
    return text in _GAPS


def censored(text: str) -> tuple[int, str]:
    """−1 and the limit for a reading such as <0.25, 1 for one over its limit, and else 0 and the text."""
    side = _SIDES.get(text[:1], 0)
    return side, text[1:].removeprefix("=").lstrip() if side else text


def is_number(text: str) -> bool:
    text = censored(text)[1]
    return bool(_NUMBERS["."].fullmatch(text) or _NUMBERS[","].fullmatch(text))


def has_a_unit(text: str) -> bool:
    """Such as 12% or $3.50: data, not a label, though it cannot be read."""
    return bool(_WITH_A_UNIT.fullmatch(text)) and not re.fullmatch(r"\d+(\.\d+){2,}.*", text)  # that is a date


def value_of(text: str, mark: str) -> float | None:
    """None where `text` is not a number with this decimal mark."""
    if not _NUMBERS[mark].fullmatch(text := censored(text)[1]):
        return None
    return float(re.sub("[, ']" if mark == "." else "[. ']", "", text).replace(",", "."))


def decimal_mark(numbers: Iterable[str], delimiter: str) -> str:
    """The mark that reads the first number which only one mark can read. Refused if they all have two readings."""
    doubtful = None
    for text in numbers:
        if "." in text or "," in text:
            point, comma = value_of(text, "."), value_of(text, ",")
            if point is None or comma is None:
                return "," if point is None else "."
            doubtful = doubtful or text
    if doubtful and ("," in doubtful or delimiter == ";"):
        raise InputError(f"in {doubtful!r}, the mark could be decimal or for thousands; add --decimal . or --decimal ,")
    return "."
