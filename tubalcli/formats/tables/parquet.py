"""Parquet files. One comes back with its schema, its metadata and its compression."""

from pathlib import Path
from typing import Any

from tubalcli.base.errors import require_extra
from tubalcli.formats.data import Data, admit_shape
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.body import table_data
from tubalcli.formats.tables.frames import Frame

_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}  # as they are read, and as they are asked for


def read_parquet(path: Path, options: ReadOptions) -> Data:
    arrow, parquet = (require_extra(name, "formats", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    import pandas as pd

    with parquet.ParquetFile(path) as file:
        facts = file.metadata
        admit_shape((facts.num_rows, facts.num_columns))
        table = file.read()
    codec = facts.row_group(0).column(0).compression if facts.num_row_groups else "SNAPPY"

    def exact(kind: Any) -> Any:
        """Whole numbers with gaps would become floats, and long identifiers lose digits."""
        return pd.ArrowDtype(kind) if arrow.types.is_integer(kind) else None

    frame = Frame(table.to_pandas(types_mapper=exact, ignore_metadata=True), options, stored_index=_index_of(table))

    def write(stem: Path, result: Any, *, marks: bool) -> None:
        marked = frame.meaning.columns if marks else ()
        columns = []
        for position, field in enumerate(table.schema):
            values = arrow.Array.from_pandas(result.iloc[:, position])
            if position in marked:
                columns.append(values)
            elif position in frame.meaning.columns or frame.meaning.added:
                columns.append(values.cast(field.type, safe=False))
            else:
                columns.append(table.column(position))
        if marks:
            new = arrow.table(columns, names=table.column_names)
        else:
            fields = [
                f.with_nullable(f.nullable or c.null_count > 0) for f, c in zip(table.schema, columns, strict=True)
            ]
            new = arrow.table(columns, schema=arrow.schema(fields, table.schema.metadata))
        parquet.write_table(new, stem.with_suffix(path.suffix.lower()), compression=_CODECS.get(codec, codec))

    return table_data(
        frame.meaning,
        options,
        lambda stem, values: write(stem, frame.filled(values), marks=False),
        lambda stem, filled: write(stem, frame.marked(filled), marks=True),
    )


def _index_of(table: Any) -> list[str]:
    """The columns in which pandas has stored a frame's index."""
    return [name for name in (table.schema.pandas_metadata or {}).get("index_columns", ()) if isinstance(name, str)]
