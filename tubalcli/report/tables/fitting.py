"""How much of a journal's page a table takes, and where one that is too large is cut."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from tubalcli.report.tables.table import Entry, Line, Table

MOST_LINES = 52  # the most lines of a table on one page
GUTTER = 8  # points between columns
_COLUMN = 252  # the width of one column of a two-column journal, in points
_PAGE = 516  # the width of both columns of a two-column journal, in points
_SIZE = 8  # the font size of a table, in points
_ASIDE_SIZE = 7  # the font size of a table's deviations, in points
_LEAST_SCALE = 0.82  # the smallest scale to which a table may shrink to fit, which gives 6.5-point text
_NARROW = " .,:;()[]/-iljtfrI"
_LINES_BETWEEN_PARTS = 4  # lines taken by the rules and headings of each further part on a page


def _ems(text: str) -> float:
    """Estimates the width of the text in Times, in ems."""
    return sum(0.28 if each in _NARROW else 0.69 if each.isupper() or each in "mw%" else 0.5 for each in text)


def _entry_width(entry: Entry) -> float:
    return _SIZE * _ems(entry.mean) + _ASIDE_SIZE * _ems(entry.aside)


def _width(table: Table) -> float:
    """Estimates the width of the table, in points."""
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
    """Returns whether the table fits the width of a page, if need be after shrinking to `_LEAST_SCALE`."""
    return _LEAST_SCALE * _width(table) <= _PAGE


def _narrow_enough(table: Table) -> Iterator[Table]:
    """Yields parts of the table that fit a page's width, cut between the outermost headings where possible."""
    count = len(table.columns)
    if count == 1 or fits_a_page(table):
        yield table
        return
    edges = (list(accumulate(span for _, span in level))[:-1] for level in table.header)
    cut = min(next(filter(None, edges), range(1, count)), key=lambda edge: abs(edge - count / 2))
    for part in (slice(cut), slice(cut, None)):
        yield from _narrow_enough(table.with_columns(part))


def _height(table: Table) -> float:
    """Estimates the height of the table, in lines."""
    return len(table.lines) + len(table.groups) / 2


def _short_enough(table: Table) -> Iterator[Table]:
    """Yields parts of the table that fit a page's height, cut between groups of lines where possible."""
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
    """Splits the table into parts, and returns those to stack on each page. A table that fits is one part."""
    pages: list[list[Table]] = []
    for part in (each for narrow in _narrow_enough(table) for each in _short_enough(narrow)):
        if pages and sum(_height(each) + _LINES_BETWEEN_PARTS for each in pages[-1]) + _height(part) <= MOST_LINES:
            pages[-1].append(part)
        else:
            pages.append([part])
    return pages
