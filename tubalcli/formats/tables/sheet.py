"""A text table's structure: its separator, and where the numbers are among titles, headers and labels."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from tubalcli.base.errors import InputError
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.cells import censored, has_a_unit, is_gap, is_number, plain

_SAMPLE = 200  # the most rows that are sampled to find the separator and the columns
_MOST_REMARKS = 20  # the highest percentage of rows that a column of remarks beside the table may fill
_LAST_ROWS = 20  # the number of final rows that are checked to see whether the labels are time stamps
_INDEX_NAMES = re.compile(
    r"(|#|t|id|idx|no\.?|nr\.?|row|index|unnamed: 0|time|time ?stamp|epoch|date|datetime|year|step)"
)
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_SHORTEST_SCALE = 3  # the fewest numbers in a numeric header, and the fewest rows under it
_LONG_SCALE = 8  # a monotonic row of this many numbers is not chance, if the other rows are rarely monotonic
_RARELY = 0.05
_TOTALS = re.compile(r"(grand )?(total|sum|summe|mean|average)s?:?")


@dataclass
class Record:
    line: int
    raw: str  # as it is in the file, with its line end
    cells: list[str]

    @cached_property
    def texts(self) -> list[str]:
        return list(map(plain, self.cells))

    def has(self, test: Callable[[str], object]) -> bool:
        """Whether any cell's text passes `test`. It does not cache `texts`, which would be large for a long table."""
        return any(test(plain(cell)) for cell in self.cells)

    def forget_cells(self) -> None:
        """Frees the cells, which take most of a large table's memory."""
        self.cells = []
        vars(self).pop("texts", None)


def _is_text(text: str) -> bool:
    return not is_gap(text) and not is_number(text)


def find_delimiter(text: str) -> str:
    """The first of tab, semicolon, bar, comma and space that most lines have outside quotes.

    The sniffers of csv and CleverCSV are misled by decimal commas, and by the spaces in time stamps.
    """
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line.strip(" ") for line in re.split(r"[\r\n]+", text, maxsplit=_SAMPLE)[:_SAMPLE]]
    lines = [re.sub(r'"[^"]*"', '""', line) for line in lines if re.search(r"\d", line) and not line.startswith("#")]
    return next((mark for mark in "\t;|, " if 2 * sum(mark in line for line in lines) > len(lines)), ",")


def records(text: str, delimiter: str) -> Iterator[Record]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=""):
            taken.append(line)
            yield "\n" if line.startswith(("# ", "sep=", '"sep=')) else line.strip() if delimiter == " " else line

    reader, line = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1
    for cells in reader:
        yield Record(line, "".join(taken), cells)
        line += len(taken)
        taken.clear()


class Body(NamedTuple):
    rows: list[Record]
    columns: list[int]  # the indices of the numeric columns
    labels: list[int]
    names: list[str]  # the name of every column; empty strings if there is no header
    note: str
    aside: list[int]  # columns of remarks beside the table


def find_body(table: list[Record], options: ReadOptions) -> Body:
    """Finds the rows and columns that hold data. The body's note says what was left out, so that no guess is silent."""
    _empty_markers(table, options)
    filled = [record for record in table if record.has(bool)]
    rows = filled[options.header_rows or 0 :]
    numeric = [record for record in rows if record.has(is_number)]
    if not numeric:
        raise InputError("it holds no numbers; check its separator, and that the values carry no units")
    widths = Counter(len(record.cells) for record in numeric)
    width = max(widths, key=lambda n: (widths[n], n))
    sample = [record for record in numeric if len(record.cells) == width]
    sample = sample[:: 1 + len(sample) // _SAMPLE]
    labels = _text_columns(sample, width) if options.label_columns is None else list(range(options.label_columns))
    row_names = _has_row_names(filled, width, options)
    if row_names and 0 not in labels:
        labels.insert(0, 0)
    columns = [c for c in range(width) if c not in labels]

    header = None
    if options.header_rows is None:
        start = _first_data_row(rows, columns, labels, width)
        header, rows = _header(rows[:start], columns), rows[start:]
    elif options.header_rows:
        header = _header(filled[: options.header_rows], columns)
    while rows and _is_footer(rows[-1], rows[0], width):
        rows.pop()
    for record in rows:
        if len(record.cells) != width and (any(record.texts[width:]) or len(record.cells) <= max(columns, default=0)):
            named = max(c for c in range(width) if any(row.texts[c : c + 1] != [""] for row in sample))
            if len(record.cells) > width or len(record.cells) <= named:
                raise InputError(
                    f"line {record.line} has {len(record.cells)} cells and most have {width}; mend that line"
                )

    names = [*[""] * row_names, *(header.cells if header else ()), *[""] * width]
    used = [c for c in columns if names[c].strip() or any("".join(row.cells[c : c + 1]).strip() for row in rows)]
    aside = _aside(rows, names, width) if header else []
    used, labels = ([c for c in each if c not in aside] for each in (used, labels))
    columns = used if header or not used else [c for c in columns if used[0] <= c <= used[-1]]
    if not rows or not columns:
        raise InputError("no numbers are left beside its header and labels; set --header-rows and --label-columns")
    empty = [record.line for record in table if rows[0].line < record.line < rows[-1].line and not record.has(bool)]
    if empty and width == 1:
        raise InputError(f"line {empty[0]} is empty, which in one column could be a gap; write NA there, or remove it")
    note = f"the numbers are in lines {rows[0].line} to {rows[-1].line}; label columns: {len(labels)}"
    if empty:
        note += f"; {len(empty)} empty or comment lines are skipped, so write NA for a gap"
    if aside:
        note += f"; the remarks from column {aside[0] + 1} on are left alone"
    return Body(rows, columns, labels, names, note, aside)


def _aside(rows: list[Record], names: list[str], width: int) -> list[int]:
    """Returns the columns of remarks: the nearly empty ones at the right, starting at the first that has no name."""

    def is_sparse(column: int) -> bool:
        filled = (row for row in rows if "".join(row.cells[column : column + 1]).strip())
        return next(islice(filled, max(_MOST_REMARKS * len(rows) // 100, 1), None), None) is None

    sparse = list(takewhile(is_sparse, reversed(range(width))))[::-1]
    aside = list(dropwhile(lambda column: names[column].strip(), sparse if len(sparse) < width else ()))
    return [c for c in aside if any("".join(row.cells[c : c + 1]).strip() for row in rows) or names[c].strip()]


def _empty_markers(table: list[Record], options: ReadOptions) -> None:
    """Replaces the words that the user names as gaps, such as ERR, with NA, in place."""
    if words := {text for text in map(plain, options.markers) if not is_number(text) or censored(text)[0]}:
        for record in table:
            record.cells = ["NA" if plain(cell) in words else cell for cell in record.cells]


def _has_row_names(filled: list[Record], width: int, options: ReadOptions) -> bool:
    """Whether the first column holds row names as R writes them, under a header that is one cell short."""
    first = filled[0]
    short = len(first.cells) == width - 1 and all(map(_is_text, first.texts))
    return options.label_columns is None and short and (width > 2 or first.raw.startswith('"'))


def _header(above: list[Record], columns: list[int]) -> Record | None:
    """Picks the header from the rows above the numbers: the first with the most distinct names.

    Rows of units and titles have fewer.
    """
    if not above:
        return None
    return max(above, key=lambda record: len({text for c in columns for text in record.texts[c : c + 1] if text}))


def _text_columns(sample: list[Record], width: int) -> list[int]:
    labels = []
    for c in range(width):
        texts = [record.texts[c] for record in sample if not is_gap(record.texts[c])]
        if 2 * sum(_is_text(text) and not has_a_unit(text) for text in texts) > len(texts):
            labels.append(c)
    return labels


def _first_data_row(rows: list[Record], columns: list[int], labels: list[int], width: int) -> int:
    start = 0
    for index, record in enumerate(rows):
        values = [text for c in columns for text in record.texts[c : c + 1]]
        numbers, words = sum(map(is_number, values)), sum(_is_text(text) and not has_a_unit(text) for text in values)
        short = len(record.cells) < width and any(map(_is_text, record.texts)) and not numbers
        nameless = labels and not numbers and not any(record.texts[labels[0] : labels[0] + 1])
        unlike = nameless or _labelled_unlike(record, rows[index + 1 :], labels)
        if short or unlike or words > numbers or (words and _is_text(values[0]) and _INDEX_NAMES.fullmatch(values[0])):
            start = index + 1
        elif numbers or any(map(has_a_unit, values)):
            later = rows[index + 1 :]
            is_a_header = index == start and (
                _counts_columns(values, later, columns, labelled=bool(labels))
                or (not _has_names(rows[:start], columns) and _is_a_scale(record, later, columns))
            )
            return index + 1 if is_a_header else start
    return start


def _labelled_unlike(record: Record, later: list[Record], labels: list[int]) -> bool:
    """Whether a row's first label, such as `time` or a blank, stands above labels that are all time stamps."""
    last = later[-_LAST_ROWS:] if len(later) >= _LAST_ROWS else later[1:]  # the next row may be a header too
    stamps = [other.texts[labels[0]] for other in last if labels and len(other.texts) > labels[0]]
    stamped = stamps and all(re.match(r"\d+[-/:.]\d+", text) or _TOTALS.fullmatch(text) for text in stamps)
    return bool(stamped) and not re.match(r"\d", "".join(record.texts[labels[0] : labels[0] + 1]))


def _steps(texts: list[str]) -> set[int] | None:
    """The differences between whole numbers, or None if these are not all whole numbers."""
    if not all(re.fullmatch(r"[0-9]{1,18}", text) for text in texts):
        return None
    return {int(b) - int(a) for a, b in pairwise(texts)}


def _counts_columns(values: list[str], later: list[Record], columns: list[int], *, labelled: bool) -> bool:
    """Whether a row of consecutive whole numbers is a header, judging by the row under it.

    Examples are 0,1,2 as pandas writes it, and years beside a label column.
    """
    if values[0] == "":
        values = values[1:]
    if len(values) < 2 or _steps(values) != {1} or not (labelled or values[0] == "0") or not later:
        return False
    following = [text for c in columns for text in later[0].texts[c : c + 1]]
    return _steps(following) != {1} and (labelled or _steps(following[1:]) is None)


def _has_names(above: list[Record], columns: list[int]) -> bool:
    """Whether one of the rows above the numbers names most of the columns."""
    return any(2 * sum(bool(text) for c in columns for text in row.texts[c : c + 1]) > len(columns) for row in above)


def _numbers(record: Record, columns: list[int]) -> list[float]:
    """Returns a row's cells as numbers, with NaN for other text.

    The decimal mark is not yet known, so a comma counts as one.
    """
    texts = ("".join(record.texts[c : c + 1]).replace(",", ".") for c in columns)
    return [float(text) if _DECIMAL.fullmatch(text) else np.nan for text in texts]


def _is_a_scale(record: Record, later: list[Record], columns: list[int]) -> bool:
    """Whether a first row of numbers is a header, such as wavelengths or depths, above rows that are not like it.

    A scale rises or falls throughout. It is one for certain if it lies far outside most of its columns.
    """
    first = np.array(_numbers(record, columns))[int(not "".join(record.texts[columns[0] : columns[0] + 1])) :]
    steps, sample = np.diff(first), later[:: 1 + len(later) // _SAMPLE]
    if first.size < _SHORTEST_SCALE or len(sample) < _SHORTEST_SCALE or not ((steps > 0).all() or (steps < 0).all()):
        return False
    below = np.ma.masked_invalid([_numbers(row, columns)[-first.size :] for row in sample])
    low, high = below.min(axis=0), below.max(axis=0)
    if np.mean((np.maximum(low - first, first - high) > high - low).filled(False)) > 1 / 2:
        return True
    alike = (np.ma.diff(below, axis=1) * steps > 0).filled(True).all(axis=1)
    if first.size >= _LONG_SCALE and alike.mean() < _RARELY and len(sample) * _RARELY >= 1:
        raise InputError(
            f"line {record.line} could be a header of wavelengths or the like, or readings; "
            "add --header-rows 1 if it is a header, and else --header-rows 0"
        )
    return False


def _is_footer(record: Record, first: Record, width: int) -> bool:
    """Whether a row is a footer: a total, or a lone remark that does not look like the rows' labels."""
    words = [text for text in record.texts if text]
    remark = not any(map(is_number, words)) and _is_text(words[0]) and len(words) == 1
    unlike = len(record.cells) < width or not _is_text(first.texts[0]) or first.texts[0][:1].isdigit()
    return bool(_TOTALS.fullmatch(words[0])) or (remark and unlike and not words[0][:1].isdigit())
