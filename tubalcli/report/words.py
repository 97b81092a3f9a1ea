"""What a paper calls the things that a spec names by their keys: parameters, switches and masks."""

import re
from collections.abc import Mapping
from typing import Any

from tubalcli.damage.recipe import OPERATORS
from tubalcli.report.labels import Label, Part, joined, labelled, parts_of, phrase, worded
from tubalcli.spec.labels import Wording, named_parameters, setting_text, value_text
from tubalcli.spec.plan import Cell

ON = Label.of([("✓", r"\ifdefined\checkmark\checkmark\else$\surd$\fi")])
OFF = "×"
UNCLEANED = "‡"
UNCLEANED_REMARK = f"{UNCLEANED} left the added noise in the observed entries"

_GREEK_NAMES = "alpha beta gamma delta epsilon eps eta theta kappa lam lambda lambda_ mu nu rho sigma tau omega"
_GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεεηθκλλλμνρστω", strict=True))
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_MASKS = {"entries": "random entries", "pixels": "random pixels", "frame-pixels": "random pixels in each frame"}


def parameter_name(key: str, labels: Mapping[str, Wording]) -> str:
    """Returns the spec's label for a parameter, or else the Greek letter it spells (λ₁ for `lam1`), or else `key`."""
    if key in labels:
        return worded(labels[key])
    stem = key.rstrip("0123456789")
    letter = _GREEK.get(stem) or (stem != key and _GREEK.get(stem.removesuffix("_")))
    return letter + key[len(stem) :].translate(_SUBSCRIPTS) if letter else key


def setting_words(key: str, value: Any, labels: Mapping[str, Wording]) -> str:
    if isinstance(value, bool):
        return phrase("with {}" if value else "without {}", parameter_name(key, labels))
    return value_text(value) if key == "penalty" else phrase("{}={}", parameter_name(key, labels), value_text(value))


def method_name(label: str, cell: Cell, labels: Mapping[str, Wording]) -> str:
    """Rewrites a label of the cell's method so that the parameters in its brackets read as in a paper."""
    whole, parameters = labelled(label, cell.latex.get("method")), cell.run.parameters
    words = {key: parameter_name(key, labels) for key in cell.run.tune}
    for key in named_parameters(label, parameters):
        words[setting_text(key, parameters[key])] = setting_words(key, parameters[key], labels)
    if not words:
        return whole
    pattern, parts = rf"(?<=[( ])({'|'.join(map(re.escape, words))})(?=[,)]| tuned)", list[Part]()
    for text, latex in parts_of(whole):
        pieces = [] if latex else re.split(pattern, text)
        named = joined("", (words[piece] if at % 2 else piece for at, piece in enumerate(pieces)))
        parts += [(text, latex)] if latex else named.parts
    return Label.of(parts)


def damage_words(kind: str | None) -> str:
    """Returns a paper's words for a kind of mask or measurement operator, or "given gaps" for None."""
    if kind in OPERATORS:
        return f"{kind if kind == 'snapshot' else str(kind).title()} measurements"
    return _MASKS.get(kind, f"{kind} mask") if kind else "given gaps"


def titled(title: str, *facts: str) -> str:
    """Returns the title, followed by any non-empty facts in brackets."""
    return phrase("{} ({})", title, inside) if (inside := joined(", ", facts)) else title


def listed(names: list[str]) -> str:
    """Joins the names as "A, B and C"."""
    return joined(" and ", [joined(", ", names[:-1]), *names[-1:]])
