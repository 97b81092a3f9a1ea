"""A table's columns before their meaning is known, whichever kind of file they come from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.formats.tables.cells import is_gap, plain
from tubalcli.formats.tables.stamps import Stamps


@dataclass
class Column:
    """It has numbers, texts or stamps. A label may have both numbers and their texts."""

    name: str
    numbers: Array | None = None  # NaN in the gaps
    texts: Sequence[str] | None = None
    stamps: Stamps | None = None
    role: str | None = None  # "label" or "data", where the user or the file has settled it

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

    @cached_property
    def is_monotone(self) -> bool:
        if self.numbers is None or not self.is_full:
            return False
        steps = np.diff(self.numbers)
        return bool((steps > 0).all() or (steps < 0).all())

    @cached_property
    def levels(self) -> tuple[list[str], Array]:
        """Its different values, sorted, and each row's position among them."""
        if self.numbers is not None:
            numbers, positions = np.unique(self.numbers, return_inverse=True)
            return [f"{number:.15g}" for number in numbers], positions
        texts = [text.strip() for text in self.texts or ()]
        place = {text: position for position, text in enumerate(sorted(set(texts)))}
        return list(place), np.array([place[text] for text in texts], int)

    @property
    def text_gaps(self) -> int:
        if self.texts is None:
            return 0
        names, positions = self.levels
        return int(np.array([is_gap(plain(name)) for name in names])[positions].sum())
