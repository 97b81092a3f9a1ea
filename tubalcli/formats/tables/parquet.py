"""Parquet files. One comes back with its schema, its metadata and its compression."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tubalcli.base.errors import require_extra
from tubalcli.base.limits import require_memory
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.body import table_data
from tubalcli.formats.tables.frames import Frame

_BYTES_FOR_A_CELL = 100  # of memory, as Arrow, pandas and the solver hold it
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}  # as they are read, and as they are asked for


def read_parquet(path: Path, options: ReadOptions) -> Data:
    arrow, parquet = (require_extra(name, "formats", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))

    with parquet.ParquetFile(path) as file:
        facts = file.metadata
        cells = facts.num_rows * facts.num_columns
        require_memory(_BYTES_FOR_A_CELL * cells, f"a table of {facts.num_rows} rows and {facts.num_columns} columns")
        table = file.read()
    codec = facts.row_group(0).column(0).compression if facts.num_row_groups else "SNAPPY"

    def exact(kind: Any) -> Any:
        """Whole numbers with gaps would become floats, long identifiers lose digits, and decimals their type."""
        return pd.ArrowDtype(kind) if arrow.types.is_integer(kind) or arrow.types.is_decimal(kind) else None

    frame = Frame(table.to_pandas(types_mapper=exact, ignore_metadata=True), options, stored_index=_index_of(table))

    def write(stem: Path, result: Any, *, marks: bool) -> None:
        meaning = frame.meaning
        marked = meaning.columns if marks else ()
        columns = []
        for position, field in enumerate(table.schema):
            if position in meaning.columns or position in next(iter(meaning.added.values()), ()):
                values = arrow.Array.from_pandas(result.iloc[:, position])
                columns.append(values if position in marked else values.cast(field.type, safe=False))
            else:
                is_new = np.isin(np.arange(meaning.origins.size), list(meaning.added))
                rows = arrow.array(meaning.origins, mask=is_new & (position not in meaning.copied))
                columns.append(table.column(position).take(rows) if meaning.added else table.column(position))
        if marks:
            new = arrow.table(columns, names=table.column_names)
        else:
            fields = [
                f.with_nullable(f.nullable or c.null_count > 0) for f, c in zip(table.schema, columns, strict=True)
            ]
            new = arrow.table(columns, schema=arrow.schema(fields, table.schema.metadata))
        with stem.with_suffix(path.suffix.lower()).open("wb") as file:
            parquet.write_table(new, file, compression=_CODECS.get(codec, codec))

    return table_data(
        frame.meaning,
        options,
        lambda stem, values: write(stem, frame.filled(values), marks=False),
        lambda stem, filled: write(stem, frame.marked(filled), marks=True),
    )


def _index_of(table: Any) -> list[str]:
    """The columns in which pandas has stored a frame's index."""
    return [name for name in (table.schema.pandas_metadata or {}).get("index_columns", ()) if isinstance(name, str)]
