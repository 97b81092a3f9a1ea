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
    """Splits a censored reading into its side and its limit: −1 for <0.25, and 1 for >5. Other text has the side 0."""
    side = _SIDES.get(text[:1], 0)
    return side, text[1:].removeprefix("=").lstrip() if side else text


def is_number(text: str) -> bool:
    text = censored(text)[1]
    return bool(_NUMBERS["."].fullmatch(text) or _NUMBERS[","].fullmatch(text))


def has_a_unit(text: str) -> bool:
    """Whether the text is a number with a unit, such as 12% or $3.50.

    Such a cell is data and not a label, though it cannot be read.
    """
    # The second pattern excludes dates.
    return bool(_WITH_A_UNIT.fullmatch(text)) and not re.fullmatch(r"\d+(\.\d+){2,}.*", text)


def value_of(text: str, mark: str) -> float | None:
    """Returns the number that `text` spells with this decimal mark, or None if it spells none."""
    if not _NUMBERS[mark].fullmatch(text := censored(text)[1]):
        return None
    return float(re.sub("[, ']" if mark == "." else "[. ']", "", text).replace(",", "."))


def decimal_mark(numbers: Iterable[str], delimiter: str) -> str:
    """Infers the decimal mark from the first number that only one mark can read.

    If no number settles it, the mark is a point, unless the first ambiguous number has a comma or the delimiter is a
    semicolon: that is an error.
    """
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
