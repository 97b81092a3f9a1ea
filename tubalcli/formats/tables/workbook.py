"""Excel workbooks. One sheet is read, and the workbook comes back with only that sheet's gaps changed."""

import csv
import io
import warnings
from collections.abc import Iterable
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, unknown
from tubalcli.base.limits import require_memory
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.body import Change, Sheet, table_data
from tubalcli.formats.tables.sheet import Record
from tubalcli.formats.tables.worksheet import Edit, has_references, rewrite_sheet, transitional

_BYTES_FOR_A_BYTE = 400  # of memory, for a compressed sheet as XML nodes
_BYTES_FOR_A_CELL = 80  # likewise, for the cells as texts


def _text(value: Any) -> str:
    """Excel's errors, such as #DIV/0!, are gaps."""
    if isinstance(value, str):
        return "NA" if value.startswith("#") and value.endswith(("!", "?")) else value
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value)


def _trimmed(cells: Iterable[Any], nothing: Any) -> tuple[Any, ...]:
    """Without those at the end that only have a style."""
    kept = list(cells)
    while kept and kept[-1] == nothing:
        kept.pop()
    return tuple(kept)


def _sheets(content: bytes, *, calculated: bool) -> tuple[dict[str, list[tuple[Any, ...]]], datetime]:
    """Each worksheet's values as last `calculated`, or with its formulas; and the day from which its dates count."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # about parts that it would not keep
        book, sheets = load_workbook(io.BytesIO(transitional(content)), read_only=True, data_only=calculated), {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write wrong ones
            sheets[sheet.title] = list(_trimmed((_trimmed(row, None) for row in sheet.values), ()))
        return sheets, book.epoch


def _uncalculated(content: bytes, name: str, rows: list[tuple[Any, ...]]) -> set[tuple[int, int]]:
    """The line and the column of each formula whose result the file does not hold."""
    typed = _sheets(content, calculated=False)[0][name] if has_references(content) else []
    cells = ((line, column, cell) for line, row in enumerate(typed, 1) for column, cell in enumerate(row))
    filled = {(line, column) for line, row in enumerate(rows, 1) for column, cell in enumerate(row) if cell is not None}
    return {(line, column) for line, column, cell in cells if cell is not None} - filled


def _choose(sheets: dict[str, list[tuple[Any, ...]]], wanted: str | None) -> str:
    if wanted is not None and wanted not in sheets:
        raise unknown("sheet", wanted, sheets)
    if not sheets:
        raise InputError("it holds no worksheet; save the data in one")
    counts = {name: sum(type(cell) in (int, float) for row in rows for cell in row) for name, rows in sheets.items()}
    return wanted or max(counts, key=counts.__getitem__)


def _typed(cell: object, like: object, epoch: datetime) -> object:
    """A new row's stamp as Excel's count of days, where the row that it is modelled on has one."""
    from openpyxl.utils.datetime import to_excel

    if isinstance(cell, str) and isinstance(like, date | time):
        return to_excel(time.fromisoformat(cell) if isinstance(like, time) else datetime.fromisoformat(cell), epoch)
    return cell


def _write_marks(path: Path, rows: list[tuple[Any, ...]], sheet: Sheet, changes: Iterable[Change]) -> None:
    def guarded(value: object) -> str:
        """So that a spreadsheet does not take a user's text for a formula."""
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
    sheets, epoch = _sheets(content, calculated=True)
    name = _choose(sheets, options.var)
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
    formulas = _uncalculated(content, name, rows)
    outside = sheet.holds(formulas) if formulas else None
    data = table_data(
        sheet.meaning,
        options,
        write,
        lambda stem, filled: _write_marks(stem.with_suffix(".csv"), rows, sheet, sheet.marks(filled)),
        tuple(notes),
        outside,
    )
    if outside is not None and outside.any():
        data = data.warned(
            f"{outside.sum()} formulas have no result in the file. They stay, and take no part; "
            "to have them count, open and save it in a spreadsheet"
        )
    if sheet.meaning.added and has_references(content):
        raise InputError(
            "added rows would move the cells that its formulas, charts or ranges point at; "
            "leave out --add-rows, or save the sheet as CSV"
        )
    return data
