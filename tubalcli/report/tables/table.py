"""A table's content and structure, independent of the output format."""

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
    aside: str = ""  # text after the mean: the deviation, and any missing runs or datasets
    place: int | None = None  # BEST or SECOND
    is_tied: bool = False  # whether the t-test cannot tell this entry from the best
    value: float | None = None  # the number by which the entry sorts
    is_uncleaned: bool = False

    @property
    def marks(self) -> str:
        return TIED * self.is_tied + UNCLEANED * self.is_uncleaned

    @property
    def text(self) -> str:
        return " ".join(filter(None, [self.mean, self.aside, self.marks]))


class Line(NamedTuple):
    heads: tuple[str, ...]  # the line's headings, the outermost first
    entries: list[Entry]
    is_summary: bool = False  # whether the line sums up the lines above

    @property
    def shared(self) -> tuple[str | None, ...]:
        """The headings that a group of lines shows only once.

        The last heading and an ablation's ticks and crosses appear on every line, and are None here.
        """
        return (*(None if head in (ON, OFF) else head for head in self.heads[:-1]), None)


@dataclass(frozen=True)
class Table:
    title: str
    corner: tuple[str, ...]  # the names of the axes that the lines' headings belong to
    columns: list[tuple[str, ...]]  # each column's headings, the outermost first
    lines: list[Line]
    notes: str = ""  # the measures' conventions, and any cautions
    legend: str = ""  # what the marks on the entries mean
    name: str = ""  # the name of the table's file
    headline: bool = True  # false for the table of one dataset among several

    def with_columns(self, part: slice) -> Self:
        lines = [line._replace(entries=line.entries[part]) for line in self.lines]
        return replace(self, columns=self.columns[part], lines=lines)

    @property
    def header(self) -> list[list[tuple[str, int]]]:
        """For each level of the columns' heads, each head with the number of columns that it spans."""
        return [spans(self.columns, level) for level in range(len(self.columns[0]))]

    @property
    def groups(self) -> list[list[Line]]:
        """The groups of lines between horizontal rules: consecutive lines with the same `shared` headings."""
        return [list(lines) for _, lines in groupby(self.lines, lambda line: (line.shared, line.is_summary))]


def spans(heads: Sequence[tuple[str, ...]], level: int) -> list[tuple[str, int]]:
    return [(start[-1], len(list(same))) for start, same in groupby(heads, lambda each: each[: level + 1])]
