"""How much of a journal's page a table takes, and where one that is too large is cut."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from tubalcli.report.tables.table import Entry, Line, Table

MOST_LINES = 52  # of a table on one page
GUTTER = 8  # points between columns
_COLUMN = 252  # points, as in a journal of two columns
_PAGE = 516  # likewise
_SIZE = 8  # points, of a table's type
_ASIDE_SIZE = 7  # likewise, of its deviations
_LEAST_SCALE = 0.82  # a table may shrink so far to fit, to type of 6.5 points
_NARROW = " .,:;()[]/-iljtfrI"
_LINES_BETWEEN_PARTS = 4  # for the rules and heads of a further part


def _ems(text: str) -> float:
    """About its width in Times."""
    return sum(0.28 if each in _NARROW else 0.69 if each.isupper() or each in "mw%" else 0.5 for each in text)


def _entry_width(entry: Entry) -> float:
    return _SIZE * _ems(entry.mean) + _ASIDE_SIZE * _ems(entry.aside)


def _width(table: Table) -> float:
    """In points."""
    heads = zip(table.corner, *(line.heads for line in table.lines), strict=True)
    columns = zip(*(line.entries for line in table.lines), strict=True)
    widths = [max(map(_entry_width, column)) for column in columns]
    for level in table.header:
        shares = [_SIZE * _ems(head) / count for head, count in level for _ in range(count)]
        widths = list(map(max, widths, shares))
    widths += [_SIZE * max(map(_ems, level)) for level in heads]
    return sum(widths) + GUTTER * len(widths)


def fits_a_column(table: Table) -> bool:
    return _LEAST_SCALE * _width(table) <= _COLUMN


def fits_a_page(table: Table) -> bool:
    """In its width."""
    return _LEAST_SCALE * _width(table) <= _PAGE


def _narrow_enough(table: Table) -> Iterator[Table]:
    """Parts that fit a page's width. They are cut between the outermost heads, where they can be."""
    count = len(table.columns)
    if count == 1 or fits_a_page(table):
        yield table
        return
    edges = (list(accumulate(span for _, span in level))[:-1] for level in table.header)
    cut = min(next(filter(None, edges), range(1, count)), key=lambda edge: abs(edge - count / 2))
    for part in (slice(cut), slice(cut, None)):
        yield from _narrow_enough(table.with_columns(part))


def _height(table: Table) -> float:
    """In lines."""
    return len(table.lines) + len(table.groups) / 2


def _short_enough(table: Table) -> Iterator[Table]:
    """Parts that fit a page's height. They are cut between groups of lines, where they can be."""
    lines: list[Line] = []
    for group in table.groups:
        for first in range(0, len(group), MOST_LINES):
            more = group[first : first + MOST_LINES]
            if lines and _height(replace(table, lines=lines)) + len(more) > MOST_LINES:
                yield replace(table, lines=lines)
                lines = []
            lines += more
    yield replace(table, lines=lines)


def pages_of(table: Table) -> list[list[Table]]:
    """The parts that go on each page, one under the other. A table that fits is one part."""
    pages: list[list[Table]] = []
    for part in (each for narrow in _narrow_enough(table) for each in _short_enough(narrow)):
        if pages and sum(_height(each) + _LINES_BETWEEN_PARTS for each in pages[-1]) + _height(part) <= MOST_LINES:
            pages[-1].append(part)
        else:
            pages.append([part])
    return pages
