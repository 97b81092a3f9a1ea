"""Parquet files. The output keeps the input's schema, metadata and compression."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, require_extra
from tubalcli.base.limits import require_memory
from tubalcli.formats.audit.tables import Layout
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.body import table_data
from tubalcli.formats.tables.frames import Frame

_BYTES_FOR_A_CELL = 100  # bytes of memory for each cell, across Arrow, pandas and the solver
# Maps the codec names that Arrow reports to the names that its writer takes.
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}
_SPARKS_STAMPS = "INT96"
_ARROWS_SCHEMA = b"ARROW:schema"


def _libraries() -> tuple[Any, Any]:
    arrow, parquet = (require_extra(name, "formats", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    pd.io.parquet.get_engine("pyarrow")  # this teaches Arrow pandas' own types, such as periods
    return arrow, parquet


def _read(path: Path, facts: Any) -> Any:
    """Reads the file as an Arrow table, with Spark's INT96 time stamps in a unit that loses nothing.

    INT96 holds both nanoseconds and any year, whereas Arrow's time stamps hold only one or the other.
    """
    arrow, parquet = _libraries()

    def in_units(unit: str) -> Any:
        with parquet.ParquetFile(path, coerce_int96_timestamp_unit=unit) as file:
            return file.read()

    table, finer = in_units("us"), None
    for place, field in enumerate(table.schema):
        if any(each.path == field.name and each.physical_type == _SPARKS_STAMPS for each in facts.schema):
            finer = finer or in_units("ns")
            coarse, fine = (each.column(place).drop_null().cast(arrow.int64()).to_numpy() for each in (table, finer))
            fits = fine // 1000 == coarse
            if (fine[fits] % 1000).any() and not fits.all():
                raise InputError(f"{field.name!r} has nanoseconds and years beyond 2262; save it in microseconds")
            if (fine[fits] % 1000).any():
                table = table.set_column(place, finer.field(place), finer.column(place))
    return table


def _write(table: Any, path: Path, like: Any) -> None:
    """Writes an Arrow table with the storage settings in `like`, the Parquet metadata of another file."""
    stored, metadata = list(like.schema), dict(like.metadata or {})
    first = like.row_group(0) if like.num_row_groups else None
    codec = first.column(0).compression if first else "SNAPPY"
    options = {
        "compression": _CODECS.get(codec, codec),
        "use_deprecated_int96_timestamps": any(each.physical_type == _SPARKS_STAMPS for each in stored),
        "store_decimal_as_integer": any(e.converted_type == "DECIMAL" and "INT" in e.physical_type for e in stored),
        "store_schema": _ARROWS_SCHEMA in metadata,
    }
    with path.open("wb") as file, _libraries()[1].ParquetWriter(file, table.schema, **options) as writer:
        writer.write_table(table, first.num_rows if first and like.num_row_groups > 1 else None)
        if metadata and table.schema.metadata and _ARROWS_SCHEMA not in metadata:
            writer.add_key_value_metadata(metadata)


def _with_added_rows(column: Any, origins: Array, added: list[int], *, are_copies: bool) -> Any:
    """Inserts the added rows into a column, as copies or nulls. It uses slices, which every Arrow type supports."""
    arrow, chunks, start = _libraries()[0], [], 0
    for count, row in enumerate(added):
        chunks += column[start : row - count].chunks
        chunks += column.slice(origins[row], 1).chunks if are_copies else [arrow.nulls(1, column.type)]
        start = row - count
    return arrow.chunked_array([*chunks, *column[start:].chunks], column.type).combine_chunks()


def read_parquet(path: Path, options: ReadOptions) -> Data:
    arrow, parquet = _libraries()
    facts = parquet.read_metadata(path)
    cells = facts.num_rows * facts.num_columns
    require_memory(_BYTES_FOR_A_CELL * cells, f"a table of {facts.num_rows} rows and {facts.num_columns} columns")
    table = _read(path, facts)

    def exact(kind: Any) -> Any:
        """Keeps Arrow's integer and decimal types.

        Otherwise integers with gaps would become floats, long identifiers would lose digits, and decimals would lose
        their type.
        """
        return pd.ArrowDtype(kind) if arrow.types.is_integer(kind) or arrow.types.is_decimal(kind) else None

    frame = Frame(table.to_pandas(types_mapper=exact, ignore_metadata=True), options, stored_index=_index_of(table))
    meaning, added = frame.meaning, sorted(frame.meaning.added)

    def write(stem: Path, result: Any, *, marks: bool) -> None:
        marked = meaning.columns if marks else ()
        columns = []
        for position, (field, column) in enumerate(zip(table.schema, table.columns, strict=True)):
            if position in meaning.columns or position in next(iter(meaning.added.values()), ()):
                column = arrow.Array.from_pandas(result.iloc[:, position])
                column = column if position in marked else column.cast(field.type, safe=False)
            elif added:
                column = _with_added_rows(column, meaning.origins, added, are_copies=position in meaning.copied)
            columns.append(column)
        if marks:
            new = arrow.table(columns, names=table.column_names)
        else:
            fields = [
                f.with_nullable(f.nullable or c.null_count > 0) for f, c in zip(table.schema, columns, strict=True)
            ]
            new = arrow.table(columns, schema=arrow.schema(fields, table.schema.metadata))
        _write(new, stem.with_suffix(path.suffix.lower()), facts)

    def changed_cells(written: Path, gaps: Array) -> Iterator[str]:
        lines = meaning.origins + 1
        lines[added] = 0
        later = _read(written, parquet.read_metadata(written))
        return Layout(lines, meaning.columns).changed_columns(table, later, gaps)

    return table_data(
        meaning,
        options,
        lambda stem, values: write(stem, frame.filled(values), marks=False),
        lambda stem, filled: write(stem, frame.marked(filled), marks=True),
        changed_cells,
    )


def _index_of(table: Any) -> list[str]:
    """The columns in which pandas has stored a frame's index."""
    return [name for name in (table.schema.pandas_metadata or {}).get("index_columns", ()) if isinstance(name, str)]
