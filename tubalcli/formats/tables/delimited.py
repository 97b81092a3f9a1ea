"""CSV and TSV. The file comes back as it was, with only its gaps filled."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from tubalcli.base.limits import require_memory
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.body import Change, Sheet, table_data
from tubalcli.formats.tables.sheet import Record, find_delimiter, records
from tubalcli.formats.text import decode

_BYTES_FOR_A_BYTE = 30  # of memory, for the cells as Python strings
_QUOTED = r'"(?:[^"]|"")*"'


def _rewritten(content: str, changes: dict[int, str], delimiter: str) -> str:
    """Every other cell keeps its very text, quotes and padding too."""
    quoted = {column: f'"{text}"' if delimiter in text else text for column, text in changes.items()}
    if delimiter == " ":
        pieces = re.split(rf"({_QUOTED}\S*|\S+)", content)  # the cells are at the odd places
        for column, text in quoted.items():
            pieces[2 * column + 1] = text or "NA"
        return "".join(pieces)
    cells = _split(content, delimiter)
    return delimiter.join(quoted.get(column, cell) for column, cell in enumerate(cells))


def _split(content: str, delimiter: str) -> list[str]:
    if '"' not in content:
        return content.split(delimiter)
    mark = re.escape(delimiter)
    return re.findall(rf"( *{_QUOTED}[^{mark}]*|[^{mark}]*){mark}", content + delimiter)


def _lines(table: list[Record], sheet: Sheet, changes: Iterable[Change], delimiter: str) -> Iterator[str]:
    """Titles, comments and empty lines stay where they are."""
    rows, others = sheet.body.rows, iter(table)
    ending = next((end for record in table if (end := record.raw[len(record.raw.rstrip("\r\n")) :])), "\n")
    reached, unfinished = 0, False
    for change in changes:
        record = rows[change.origin]
        content = record.raw.rstrip("\r\n")
        if not reached or not change.is_new:
            while reached < record.line and (other := next(others)).line < record.line:
                yield other.raw
            reached = record.line
        texts = {column: sheet.text(cell) for column, cell in change.cells.items()}
        end = record.raw[len(content) :]
        yield (ending if unfinished else "") + (_rewritten(content, texts, delimiter) if texts else content) + end
        unfinished = not end
    yield from (other.raw for other in others)


def read_table(path: Path, options: ReadOptions) -> Data:
    require_memory(_BYTES_FOR_A_BYTE * path.stat().st_size, "reading this table")
    content = path.read_bytes()
    text, encoding = decode(content)
    big_endian = content.startswith(codecs.BOM_UTF16_BE)
    delimiter = find_delimiter(text)
    table = list(records(text, delimiter))
    sheet = Sheet(table, options, delimiter)
    for record in table:
        record.forget_cells()

    def write(stem: Path, changes: Iterable[Change]) -> None:
        result = "".join(_lines(table, sheet, changes, delimiter))
        out = codecs.BOM_UTF16_BE + result.encode("utf-16-be") if big_endian else result.encode(encoding)
        stem.with_suffix(path.suffix.lower()).write_bytes(out)

    return table_data(
        sheet.meaning,
        options,
        lambda stem, values: write(stem, sheet.changes(values)),
        lambda stem, filled: write(stem, sheet.marks(filled)),
        (sheet.body.note,),
    )
