"""CSV and TSV. The file comes back as it was, with only its gaps filled."""

import codecs
import csv
import io
from math import prod
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.limits import require_memory
from tubalcli.base.roles import Hints
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions, sizes
from tubalcli.formats.tables.cells import decimal_mark, is_gap, is_number, value_of
from tubalcli.formats.tables.sheet import Body, Record, find_body, find_delimiter, records
from tubalcli.formats.text import decode

_BYTES_FOR_A_BYTE = 30  # of memory, for the cells as Python strings


def _numbers(body: Body, mark: str) -> Array:
    values = np.full((len(body.rows), len(body.columns)), np.nan)
    for row, record in zip(values, body.rows, strict=True):
        for index, column in enumerate(body.columns):
            if not is_gap(text := record.texts[column]):
                if (value := value_of(text, mark)) is None:
                    cause = "has another decimal mark than the rest" if is_number(text) else "is not a number"
                    place = f"line {record.line}, column {column + 1}"
                    raise InputError(
                        f"{place}: {record.cells[column][:40]!r} {cause}; mend it, or empty it to mark a gap"
                    )
                row[index] = value
    return values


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


def _roles(body: Body, options: ReadOptions) -> Hints:
    """Rows may be times or items. A bare grid of numbers may be anything."""
    if options.fold:
        return ("item", "item", "time")
    if options.fold_rows:
        return (None, "time", "time")
    return (None, "variable") if body.named else ()


def _rewritten(record: Record, changes: dict[int, str], delimiter: str) -> str:
    content = record.raw.rstrip("\r\n")
    end = record.raw[len(content) :]
    if '"' not in content and delimiter != " " and not any(delimiter in text for text in changes.values()):
        return delimiter.join(changes.get(c, cell) for c, cell in enumerate(content.split(delimiter))) + end
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(changes.get(c, cell) for c, cell in enumerate(record.cells))
    return line.getvalue().removesuffix("\r\n") + end


def read_table(path: Path, options: ReadOptions) -> Data:
    require_memory(_BYTES_FOR_A_BYTE * path.stat().st_size, "reading this table")
    content = path.read_bytes()
    text, encoding = decode(content)
    big_endian = content.startswith(codecs.BOM_UTF16_BE)
    delimiter = find_delimiter(text)
    table = list(records(text, delimiter))
    body = find_body(table, options)
    cells = (record.texts[column] for record in body.rows for column in body.columns)
    mark = options.decimal or decimal_mark(filter(is_number, cells), delimiter)
    values = _numbers(body, mark)

    def write(stem: Path, estimate: Array) -> None:
        filled = np.empty_like(values)
        _fold(filled, options)[...] = estimate
        lines = {record.line: record.raw for record in table}
        for record, old, new in zip(body.rows, values, filled, strict=True):
            changed = np.flatnonzero((old != new) & ~(np.isnan(old) & np.isnan(new)))
            texts = ("" if np.isnan(new[i]) else f"{new[i]:.10g}".replace(".", mark) for i in changed)
            if changes := dict(zip((body.columns[i] for i in changed), texts, strict=True)):
                lines[record.line] = _rewritten(record, changes, delimiter)
        result = "".join(lines.values())
        out = codecs.BOM_UTF16_BE + result.encode("utf-16-be") if big_endian else result.encode(encoding)
        stem.with_suffix(path.suffix.lower()).write_bytes(out)

    return Data(
        _fold(values, options),
        write,
        colour=False,
        any_shape=False,
        notes=(body.note,),
        roles=_roles(body, options),
        readings=True,
    )
