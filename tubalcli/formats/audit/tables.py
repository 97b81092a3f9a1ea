"""Compares a written table with the input, cell by cell, and lists the facts of Parquet files and workbooks."""

import zipfile
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.formats.audit.facts import Facts

Row = TypeVar("Row")

_OF_THE_WRITER = (b"ARROW:schema",)  # Parquet metadata that only repeats the types


class Layout(NamedTuple):
    """Where a table's data lies in its file."""

    lines: Array  # for each row of the data, its line, from 1; or 0 for a row that is added
    columns: Sequence[int]  # for each column of the data, its index among the file's columns

    def paired(self, given: Iterable[tuple[int, Row]], written: Iterable[Row]) -> Iterator[tuple[int, Row, Row | None]]:
        """Pairs each line of the input with its row in the output, skipping added rows.

        An added row follows the row of data before it.
        """
        first = self.lines[self.lines > 0].min()
        added = deque(np.maximum.accumulate(np.maximum(self.lines, first - 1))[self.lines == 0].tolist())
        rows, line, row = iter(written), 0, None
        for line, row in given:
            while added and added[0] < line:
                added.popleft()
                next(rows, None)
            yield line, row, next(rows, None)
        if row is not None and len(list(rows)) != len(added):
            yield line + 1, row, None

    def changed_cells(self, rows: Iterable[tuple[int, Sequence[Any], Any]], gaps: Array) -> Iterator[str]:
        """Names the cells that differ between the paired rows and are not gaps."""
        places, columns = {line: row for row, line in enumerate(self.lines.tolist())}, np.array(self.columns)
        for line, before, after in rows:
            if after is None:
                yield f"line {line}"
                continue
            free = set(columns[gaps[places[line]]].tolist()) if line in places else ()
            for column, (old, new) in enumerate(zip_longest(before, after)):
                if old != new and column not in free:
                    yield f"line {line}, column {column + 1}"

    def changed_columns(self, given: Any, written: Any, gaps: Array) -> Iterator[str]:
        """Names the columns that differ between two Arrow tables outside the gaps."""
        own = self.lines > 0
        if written.shape != (own.size, given.num_columns):
            yield "its rows and columns"
            return
        for place, name in enumerate(given.column_names):
            old, new = given.column(place), written.column(place)
            if not own.all():
                new = _rows_of(new, own)
            if place in self.columns:
                readings = ~gaps[own, self.columns.index(place)]
                old, new = (
                    each.to_numpy()[readings] if each.type == "halffloat" else each.filter(readings)
                    for each in (old, new)
                )
            if not _are_equal(old, new):
                yield f"the column {name!r}"


def _rows_of(column: Any, chosen: Array) -> Any:
    """Selects rows from an Arrow column. It uses slices, which every Arrow type supports."""
    import pyarrow

    runs = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()
    return pyarrow.chunked_array([chunk for start, end in runs for chunk in column[start:end].chunks], column.type)


def _are_equal(old: Any, new: Any) -> bool:
    """Whether two columns are equal. Arrow's own test is quick, but fails on NaN and on a reordered dictionary."""
    if isinstance(old, np.ndarray):
        return np.array_equal(old, new, equal_nan=True)
    return bool(old.equals(new)) or repr(old.to_pylist()) == repr(new.to_pylist())


def parquet(path: Path, filled: Collection[str]) -> Facts:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        for number, column in enumerate(file.schema):
            yield f"the stored type of {column.path.partition('.')[0]!r} (column {number + 1})", column.physical_type
        for field in file.schema_arrow:
            yield f"the type of {field.name!r}", (field.type, field.metadata)
        for key, value in (file.metadata.metadata or {}).items():
            if key not in _OF_THE_WRITER:
                yield f"the metadata {key.decode(errors='replace')}", value


def workbook(path: Path, filled: Collection[str]) -> Facts:
    """Lists a workbook's parts. The cells of the filled sheet are compared separately."""
    from tubalcli.formats.tables.worksheet import CHAIN, rewritten_parts

    with zipfile.ZipFile(path) as archive:
        rewritten = {part: elements for name in filled for part, elements in rewritten_parts(archive, name).items()}
        for part in archive.infolist():
            if part.filename != CHAIN:
                yield f"the part {part.filename}", rewritten.get(part.filename, part.CRC)
