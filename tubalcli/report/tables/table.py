"""A table as it is shown, in whatever markup."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, Self

from tubalcli.report.words import OFF, ON, UNCLEANED

TIED = "†"
BEST = 1
SECOND = 2


class Entry(NamedTuple):
    mean: str
    aside: str = ""  # its deviation, and what it lacks
    place: int | None = None  # BEST or SECOND
    is_tied: bool = False  # whether a test cannot tell it from the best
    value: float | None = None  # by which it sorts
    is_uncleaned: bool = False

    @property
    def marks(self) -> str:
        return TIED * self.is_tied + UNCLEANED * self.is_uncleaned

    @property
    def text(self) -> str:
        return " ".join(filter(None, [self.mean, self.aside, self.marks]))


class Line(NamedTuple):
    heads: tuple[str, ...]  # the outermost first
    entries: list[Entry]
    is_summary: bool = False  # whether it sums up the lines above

    @property
    def shared(self) -> tuple[str | None, ...]:
        """For each head, itself if a group of lines shows it once. The last, and an ablation's ticks, have None."""
        return (*(None if head in (ON, OFF) else head for head in self.heads[:-1]), None)


@dataclass(frozen=True)
class Table:
    title: str
    corner: tuple[str, ...]  # what the lines' heads are
    columns: list[tuple[str, ...]]  # each one's heads, the outermost first
    lines: list[Line]
    notes: str = ""  # its measures' conventions, and what to beware of
    legend: str = ""  # what its marks mean
    name: str = ""  # of its file
    headline: bool = True  # false for one dataset among several

    def with_columns(self, part: slice) -> Self:
        lines = [line._replace(entries=line.entries[part]) for line in self.lines]
        return replace(self, columns=self.columns[part], lines=lines)

    @property
    def header(self) -> list[list[tuple[str, int]]]:
        """For each level of the columns' heads, each head with the number of columns that it spans."""
        return [spans(self.columns, level) for level in range(len(self.columns[0]))]

    @property
    def groups(self) -> list[list[Line]]:
        """The lines between rules: those with the same `shared` heads."""
        return [list(lines) for _, lines in groupby(self.lines, lambda line: (line.shared, line.is_summary))]


def spans(heads: Sequence[tuple[str, ...]], level: int) -> list[tuple[str, int]]:
    return [(start[-1], len(list(same))) for start, same in groupby(heads, lambda each: each[: level + 1])]
