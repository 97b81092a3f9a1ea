"""Turns the cells of a text table or a worksheet into data, and an estimate back into changes to those cells."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.rules import OF_COLUMNS
from tubalcli.formats.audit.tables import Layout
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions, sizes
from tubalcli.formats.tables.cells import decimal_mark, is_gap, is_number, plain, value_of
from tubalcli.formats.tables.columns import Column, sides_of, told_roles
from tubalcli.formats.tables.meaning import Meaning, interpret
from tubalcli.formats.tables.sheet import Body, Record, find_body

Cells = dict[int, object]
"""New contents for some of a row's columns. NaN empties a cell."""


@dataclass(frozen=True)
class Change:
    """A change to one row of a table, or a new row that is modelled on an existing one."""

    origin: int  # the index of the existing row, among the rows of data
    cells: Cells
    is_new: bool


def _cells_of(body: Body, column: int) -> list[str]:
    return [record.cells[column] if column < len(record.cells) else "" for record in body.rows]


def _parsed(cells: list[str], mark: str) -> Array | int:
    """Returns the cells as numbers, or else the index of the first cell that is neither a number nor a gap."""
    if mark == "." and not "".join(cells).strip("0123456789.-+e"):
        try:
            return np.array([cell or "nan" for cell in cells], float)
        except ValueError:
            pass  # the slower parser below reads a dash as a gap, and finds any bad row
    values = {cell: np.nan if is_gap(text := plain(cell)) else value_of(text, mark) for cell in set(cells)}
    if None in values.values():
        return next(row for row, cell in enumerate(cells) if values[cell] is None)
    return np.array([values[cell] for cell in cells], float)


def _column(body: Body, index: int, mark: str, options: ReadOptions, told: str | None) -> Column:
    cells = _cells_of(body, index)
    numbers = _parsed(cells, mark)
    if told == "classes" and isinstance(numbers, int):
        return Column(body.names[index], texts=cells).as_classes()
    if told in OF_COLUMNS or (index in body.labels and not told):
        counted = not isinstance(numbers, int) and np.isfinite(numbers).all()
        return Column(
            body.names[index], np.asarray(numbers) if counted else None, cells, role=told or "label", exact=cells
        )
    if isinstance(numbers, int):
        cell = cells[numbers]
        cause = "has another decimal mark than the rest" if is_number(plain(cell)) else "is not a number"
        raise InputError(
            f"line {body.rows[numbers].line}, column {index + 1}: {cell[:40]!r} {cause}; "
            "mend it, or mark it as a gap with --missing-value"
        )
    undeclared = np.isinf(numbers) & ~np.isin(numbers, [value_of(plain(each), mark) or 0 for each in options.markers])
    if undeclared.any():
        row = int(undeclared.argmax())
        raise InputError(
            f"line {body.rows[row].line}, column {index + 1}: {cells[row]!r} is infinite; "
            f"mend it, or mark it as a gap with --missing-value {numbers[row]}"
        )
    sides = sides_of(cells) if re.search("[<>≤≥]", "".join(cells)) else None
    is_data = told or sides is not None or options.label_columns is not None
    return Column(body.names[index], numbers, role="data" if is_data else None, sides=sides, exact=cells)


def _fold(table: Array, options: ReadOptions) -> Array:
    """A view of the table with three axes, if that is asked for."""
    rows, columns = table.shape
    if options.fold and options.fold_rows:
        raise InputError("give --fold or --fold-rows, not both")
    if options.fold:
        shape = sizes(options.fold)
        if prod(shape[:2]) != columns or shape[2:] not in ((), (rows,)):
            raise InputError(f"its {rows} rows of {columns} values do not fold to {options.fold}; check --fold")
        return np.moveaxis(table.reshape(rows, *shape[:2]), 0, -1)
    if options.fold_rows:
        if rows % options.fold_rows:
            raise InputError(f"its {rows} rows are not whole groups of {options.fold_rows}; check --fold-rows")
        return table.reshape(-1, options.fold_rows, columns).T
    return table


def table_data(
    meaning: Meaning,
    options: ReadOptions,
    write: Callable[[Path, Array], None],
    write_marks: Callable[[Path, Array], None],
    changed_cells: Callable[[Path, Array], Iterator[str]],
    notes: tuple[str, ...] = (),
    outside: Array | None = None,
) -> Data:
    """Builds a table's `Data`, folded if the options ask for that.

    The three functions always receive rows x columns, however the data is folded. Cells marked in `outside` are not to
    be filled.
    """

    def unfolded(array: Array) -> Array:
        table = np.empty(meaning.values.shape, array.dtype)
        _fold(table, options)[...] = array
        return table

    roles = meaning.roles
    if (options.fold or options.fold_rows) and meaning.table.censored is not None:
        raise InputError("it has readings beyond a detection limit, which a folded table cannot hold; do not fold it")
    if options.fold:
        roles = ("item", "item", "time")
    elif options.fold_rows:
        roles = ("variable" if meaning.table.names else None, "time", "time")
    return Data(
        _fold(meaning.values, options),
        lambda stem, estimate: write(stem, unfolded(estimate)),
        write_marks=lambda stem, marks: write_marks(stem, unfolded(marks)),
        changed_cells=lambda written, gaps: changed_cells(written, unfolded(gaps)),
        colour=False,
        any_shape=False,
        notes=(*notes, *meaning.notes),
        warnings=meaning.warnings,
        unread_times=meaning.unread_times,
        roles=roles,
        readings=True,
        outside=None if outside is None else _fold(outside, options),
        lacks_rows=meaning.lacks_rows and not options.fold and not options.fold_rows,
        table=None if options.fold or options.fold_rows else meaning.table,
    )


class Sheet:
    """A table's rows of cells, interpreted as data.

    After reading, only `meaning` and the records' positions are needed, so the cells may be freed.
    """

    def __init__(self, records: list[Record], options: ReadOptions, delimiter: str) -> None:
        self.body = body = find_body(records, options)
        texts = (plain(record.cells[column]) for record in body.rows for column in body.columns)
        self.mark = options.decimal or decimal_mark(filter(is_number, texts), delimiter)
        self._places = sorted([*body.labels, *body.columns])
        told = told_roles([body.names[index] for index in self._places], options.rules)
        columns = [_column(body, index, self.mark, options, told.get(n)) for n, index in enumerate(self._places)]
        self.meaning = interpret(columns, options, named=any(body.names))
        stamped = {index for cells in self.meaning.added.values() for index in cells}
        padded = {i: filter(re.compile(r"0\d+").fullmatch, _cells_of(body, self._places[i])) for i in stamped}
        self._digits = {index: len(next(cells, "")) for index, cells in padded.items()}

    @property
    def layout(self) -> Layout:
        lines = np.array([record.line for record in self.body.rows])[self.meaning.origins]
        lines[list(self.meaning.added)] = 0
        return Layout(lines, [self._places[column] for column in self.meaning.columns])

    def holds(self, cells: Collection[tuple[int, int]]) -> Array:
        """Returns a mask of the data that is true at these cells, which are given as (line, column)."""
        meaning, lines = self.meaning, [record.line for record in self.body.rows]
        found = np.array([[(lines[row], self._places[c]) in cells for c in meaning.columns] for row in meaning.origins])
        found[list(meaning.added)] = False
        return found

    def changes(self, values: Array) -> Iterator[Change]:
        """Yields a `Change` for each row, in order, with the cells that differ from the file's."""
        return self._changes(self.meaning.spelt(values), self.meaning.differ_from(values))

    def _changes(self, values: Array, chosen: Array) -> Iterator[Change]:
        meaning = self.meaning
        places = np.array(self._places)[meaning.columns]
        for row, origin in enumerate(meaning.origins.tolist()):
            cells: Cells = {}
            if row in meaning.added:
                emptied = (place for index, place in enumerate(self._places) if index not in meaning.copied)
                cells = dict.fromkeys([*emptied, *self.body.aside], np.nan)
                for index, cell in meaning.added[row].items():
                    is_padded = isinstance(cell, int) and self._digits[index]
                    cells[self._places[index]] = f"{cell:0{self._digits[index]}}" if is_padded else cell
            cells |= zip(places[chosen[row]].tolist(), values[row, chosen[row]].tolist(), strict=True)
            yield Change(origin, cells, row in meaning.added)

    def marks(self, filled: Array) -> Iterator[Change]:
        return self._changes(filled.astype(int), np.ones(filled.shape, bool))

    def text(self, cell: object) -> str:
        if not isinstance(cell, float):
            return str(cell)
        return "" if np.isnan(cell) else f"{cell + 0.0:.{15 if abs(cell) >= 1e6 else 10}g}".replace(".", self.mark)
