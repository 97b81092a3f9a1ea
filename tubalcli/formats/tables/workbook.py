"""Excel workbooks. One sheet is read, and the workbook comes back with only that sheet's gaps changed."""

import csv
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, unknown
from tubalcli.base.limits import require_memory
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.body import Change, Sheet, table_data
from tubalcli.formats.tables.sheet import Record
from tubalcli.formats.tables.worksheet import Edit, has_references, merged_away, rewrite_sheet, transitional

_BYTES_FOR_A_BYTE = 400  # bytes of memory for each byte of the compressed workbook, once it is parsed as XML
_FORMULAS_TEXT = "str"  # the type that openpyxl leaves on a formula whose result is ""
_BYTES_FOR_A_CELL = 80  # bytes of memory for each cell that is held as text


def _text(value: Any) -> str:
    """Returns a cell's value as text. Excel's errors, such as #DIV/0!, become gaps."""
    if isinstance(value, str):
        return "NA" if value.startswith("#") and value.endswith(("!", "?")) else value
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value)


def _trimmed(cells: Iterable[Any], nothing: Any) -> tuple[Any, ...]:
    """Drops the trailing items that equal `nothing`, such as cells that have a style and no value."""
    kept = list(cells)
    while kept and kept[-1] == nothing:
        kept.pop()
    return tuple(kept)


@contextmanager
def _opened(content: bytes, *, calculated: bool) -> Iterator[Any]:
    """Opens a workbook with each formula's last result if `calculated`, and otherwise with the formula itself."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # openpyxl warns about parts that it would not keep
        book = load_workbook(io.BytesIO(transitional(content)), read_only=True, data_only=calculated)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write wrong ones
        yield book


class _Worksheet(NamedTuple):
    values: list[tuple[Any, ...]]  # None where a cell is empty
    styles: list[tuple[Any, ...]]

    @classmethod
    def of(cls, sheet: Any) -> "_Worksheet":
        values, styles = [], []
        for row in sheet.rows:
            values.append(_trimmed(("" if cell.data_type == _FORMULAS_TEXT else cell.value for cell in row), None))
            styles.append(tuple(None if cell.value is None else cell.style_array for cell in row))
        return cls(list(_trimmed(values, ())), styles)

    def cells(self) -> Iterator[list[object]]:
        """Yields each row's cells as (value, style). An array formula is represented by its text and its range."""
        for row in zip(self.values, self.styles, strict=False):
            pairs = zip(*row, strict=False)
            yield [None if value is None else (getattr(value, "__dict__", value), style) for value, style in pairs]


def _sheets(content: bytes) -> tuple[dict[str, _Worksheet], datetime]:
    """Each worksheet as it was last calculated, and the day from which its dates count."""
    with _opened(content, calculated=True) as book:
        return {sheet.title: _Worksheet.of(sheet) for sheet in book.worksheets}, book.epoch


def _as_typed(content: bytes, name: str) -> _Worksheet:
    with _opened(content, calculated=False) as book:
        return _Worksheet.of(book[name])


def _formulas_without_a_number(typed: _Worksheet, calculated: _Worksheet) -> dict[tuple[int, int], Any]:
    """By line and column, the result of each formula that looks empty: "", or None if the file does not hold it."""
    rows = enumerate(zip_longest(typed.values, calculated.values, fillvalue=()), 1)
    cells = ((line, column, *pair) for line, row in rows for column, pair in enumerate(zip_longest(*row)))
    return {(line, column): result for line, column, text, result in cells if text and result in (None, "")}


def _choose(sheets: dict[str, list[tuple[Any, ...]]], wanted: str | None) -> str:
    if wanted is not None and wanted not in sheets:
        raise unknown("sheet", wanted, sheets)
    if not sheets:
        raise InputError("it holds no worksheet; save the data in one")
    counts = {name: sum(type(cell) in (int, float) for row in rows for cell in row) for name, rows in sheets.items()}
    return wanted or max(counts, key=counts.__getitem__)


def _typed(cell: object, like: object, epoch: datetime) -> object:
    """Converts a new row's time stamp to Excel's serial number, if the cell `like` holds a date or a time."""
    from openpyxl.utils.datetime import to_excel

    if isinstance(cell, str) and isinstance(like, date | time):
        return to_excel(time.fromisoformat(cell) if isinstance(like, time) else datetime.fromisoformat(cell), epoch)
    return cell


def _write_marks(path: Path, rows: list[tuple[Any, ...]], sheet: Sheet, changes: Iterable[Change]) -> None:
    def guarded(value: object) -> str:
        """Returns a cell's text, escaped so that a spreadsheet does not take it for a formula."""
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else _text(value)

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerows(map(guarded, row) for row in rows[: sheet.body.rows[0].line - 1])
        for change in changes:
            cells = dict(enumerate(map(guarded, rows[sheet.body.rows[change.origin].line - 1])))
            cells |= {column: sheet.text(cell) for column, cell in change.cells.items()}
            writer.writerow(cells.get(column, "") for column in range(max(cells) + 1))


def read_workbook(path: Path, options: ReadOptions) -> Data:
    require_memory(_BYTES_FOR_A_BYTE * path.stat().st_size, "reading this workbook")
    content = path.read_bytes()
    calculated, epoch = _sheets(content)
    sheets = {title: each.values for title, each in calculated.items()}
    name = _choose(sheets, options.var)
    typed = _as_typed(content, name) if has_references(content) else calculated[name]
    width = max(map(len, sheets[name]), default=0)
    require_memory(
        _BYTES_FOR_A_CELL * width * len(sheets[name]), f"a sheet of {len(sheets[name])} rows and {width} columns"
    )
    rows = [(*row, *[None] * (width - len(row))) for row in sheets[name]]
    sheet = Sheet([Record(line, "", list(map(_text, row))) for line, row in enumerate(rows, 1)], options, ",")

    def write(stem: Path, values: Array) -> None:
        edits = []
        for change in sheet.changes(values):
            line = sheet.body.rows[change.origin].line
            cells = {column: _typed(cell, rows[line - 1][column], epoch) for column, cell in change.cells.items()}
            edits.append(Edit(line, cells, change.is_new))
        stem.with_suffix(path.suffix.lower()).write_bytes(rewrite_sheet(content, name, edits))

    notes = [sheet.body.note]
    if len(sheets) > 1:
        notes.insert(0, f"the sheet is {name!r}, of {', '.join(map(repr, sheets))}; --var chooses another")

    def changed_cells(written: Path, gaps: Array) -> Iterator[str]:
        later = _as_typed(written.read_bytes(), name)
        return sheet.layout.changed_cells(sheet.layout.paired(enumerate(typed.cells(), 1), later.cells()), gaps)

    formulas = _formulas_without_a_number(typed, calculated[name])
    no_gaps = {*formulas, *merged_away(content, name, len(rows), width)}
    outside = sheet.holds(no_gaps) & np.isnan(sheet.meaning.values) if no_gaps else None
    uncalculated = {place for place, result in formulas.items() if result is None}
    data = table_data(
        sheet.meaning,
        options,
        write,
        lambda stem, filled: _write_marks(stem.with_suffix(".csv"), rows, sheet, sheet.marks(filled)),
        changed_cells,
        tuple(notes),
        outside,
    )
    if uncalculated and (count := sheet.holds(uncalculated).sum()):
        data = data.warned(
            f"{count} formulas have no result in the file. They are kept, and not used as data; "
            "to use them, open and save the file in a spreadsheet"
        )
    if sheet.meaning.added and has_references(content):
        raise InputError(
            "added rows would move the cells that its formulas, charts or ranges point at; "
            "leave out --add-rows, or save the sheet as CSV"
        )
    return replace(data, members=(name,))
