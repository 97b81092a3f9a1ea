"""A table's columns before their meaning is known, whichever kind of file they come from."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.rules import OF_COLUMNS, ColumnRule, parse_rules, position_of
from tubalcli.formats.tables.cells import censored, is_gap, is_number, plain
from tubalcli.formats.tables.times.stamps import Stamps

_SLIPS = 4  # a spelling in another case is a typo if the usual spelling is more than this many times as common


@dataclass
class Column:
    """One column of a table, which holds numbers, texts or time stamps.

    A label column may have both numbers and their texts.
    """

    name: str
    numbers: Array | None = None  # NaN in the gaps
    texts: Sequence[str] | None = None
    stamps: Stamps | None = None
    role: str | None = None  # "label", "data", "id", "time" or "skip", where the user or the file has settled it
    # −1 where a reading is below a detection limit, 1 where it is above one, and otherwise 0.
    sides: Array | None = None
    classes: Sequence[str] | None = None  # the texts for which its numbers stand
    exact: Any = None  # its cells as the file has them, for whole numbers that double precision rounds

    def as_classes(self) -> "Column":
        """Converts a column of text to class numbers, so that its gaps can be filled."""
        names, positions = self.levels
        numbers = np.where([is_gap(plain(name)) for name in names], np.nan, np.arange(len(names)))[positions]
        return Column(self.name, numbers, role="data", classes=names)

    @cached_property
    def words(self) -> str:
        """The name in lower case, with single spaces between its words, and no unit in brackets."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\s*[(\[].*", "", self.name))
        return " ".join(re.findall(r"[^\W_]+|#", spaced.lower()))

    @cached_property
    def is_full(self) -> bool:
        """Whether it has a finite number in every row."""
        return self.numbers is not None and bool(np.isfinite(self.numbers).all())

    @cached_property
    def is_whole(self) -> bool:
        return self.numbers is not None and not (self.numbers[np.isfinite(self.numbers)] % 1).any()

    @property
    def whole_numbers(self) -> Array:
        """The column's values as exact integers.

        Nanoseconds since 1970 have more digits than double precision holds.
        """
        with suppress(ValueError, TypeError, OverflowError):
            return np.array(self.exact, np.int64)
        return np.asarray(self.numbers).astype(np.int64)

    @property
    def is_a_count(self) -> bool:
        return self.is_full and self.is_whole

    @cached_property
    def is_monotone(self) -> bool:
        if self.numbers is None or not self.is_full:
            return False
        steps = np.diff(self.numbers)
        return bool((steps > 0).all() or (steps < 0).all())

    @cached_property
    def levels(self) -> tuple[list[str], Array]:
        """The column's distinct values, sorted, and each row's index among them."""
        if self.numbers is not None:
            numbers, positions = np.unique(self.numbers, return_inverse=True)
            return [f"{number:.15g}" for number in numbers], positions
        meant = self.spellings
        place = {text: position for position, text in enumerate(sorted(set(meant.values())))}
        return list(place), np.array([place[meant[text.strip()]] for text in self.texts or ()], int)

    @cached_property
    def spellings(self) -> dict[str, str]:
        """Maps each text to its usual spelling. Different spacing, or a rare difference in case, counts as a typo."""
        counts, usual, meant = Counter(text.strip() for text in self.texts or ()), dict[str, str](), {}
        for text, count in counts.most_common():
            first = usual.setdefault(" ".join(plain(text).split()), text)
            meant[text] = first if text.split() == first.split() or _SLIPS * count < counts[first] else text
        return meant

    @property
    def text_gaps(self) -> int:
        if self.texts is None:
            return 0
        names, positions = self.levels
        return int(np.array([is_gap(plain(name)) for name in names])[positions].sum())


def sides_of(cells: Sequence[str]) -> Array | None:
    """Returns −1 for each cell below a detection limit, 1 for each above, and 0 for the rest; or None if all are 0."""
    sides = {cell: censored(text)[0] * is_number(text) for cell in set(cells) if (text := plain(cell))}
    return np.array([sides.get(cell, 0) for cell in cells], np.int8) if any(sides.values()) else None


def told_roles(names: Sequence[str], rules: str | None) -> dict[int, str]:
    """Returns, by index, the role that the rules give each column they name: id, time, skip, classes or data."""
    roles: dict[int, str] = {}
    for rule in parse_rules(rules):
        if isinstance(rule, ColumnRule) and rule.name is not None:
            role = rule.kind if rule.kind in (*OF_COLUMNS, "classes") else "data"
            first = roles.setdefault(position_of(rule.name, names), role)
            if first != role and {first, role} != {"classes", "data"}:
                raise InputError(f"{rule.name} cannot be both {first} and {role}; keep one rule")
    return roles
