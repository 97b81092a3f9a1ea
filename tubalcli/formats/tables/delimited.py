"""CSV and TSV. The file comes back as it was, with only its gaps filled."""

import csv
import gzip
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from tubalcli.base.arrays import Array
from tubalcli.base.limits import require_memory
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.body import Change, Sheet, table_data
from tubalcli.formats.tables.sheet import Record, find_delimiter, records
from tubalcli.formats.text import decode

_BYTES_FOR_A_BYTE = 30  # bytes of memory for each byte of the file, once its cells are Python strings
_PIECE = 1 << 24  # bytes that are unpacked at a time
GZIP = ".gz"
_QUOTED = r'"(?:[^"]|"")*"'


def _quoted(text: str, delimiter: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow([text] if text else [])
    return line.getvalue().removesuffix("\r\n")


def _rewritten(content: str, changes: dict[int, str], delimiter: str) -> str:
    """Returns a line with some cells replaced. Every other cell keeps its exact text, with its quotes and padding."""
    quoted = {column: _quoted(text, delimiter) for column, text in changes.items()}
    if delimiter == " ":
        pieces = re.split(rf"({_QUOTED}\S*|\S+)", content)  # the cells are at the odd indices
        for column, text in quoted.items():
            pieces[2 * column + 1 : 2 * column + 2] = [text or "NA"] * (2 * column + 1 < len(pieces))
        return "".join(pieces)
    cells = _split(content, delimiter)
    return delimiter.join(quoted.get(column, cell) for column, cell in enumerate(cells))


def _split(content: str, delimiter: str) -> list[str]:
    """Splits a line into cells and keeps their quotes, which the csv module would remove."""
    if '"' not in content:
        return content.split(delimiter)
    mark = re.escape(delimiter)
    return re.findall(rf"( *{_QUOTED}[^{mark}]*|[^{mark}]*){mark}", content + delimiter)


def _lines(table: list[Record], sheet: Sheet, changes: Iterable[Change], delimiter: str) -> Iterator[str]:
    """Yields the lines of the output. Titles, comments and empty lines stay where they are."""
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


def _content(path: Path, *, is_packed: bool) -> bytes:
    """Reads a file's bytes. A gzipped file does not give its full size, so memory is checked as it is decompressed."""
    require_memory(_BYTES_FOR_A_BYTE * path.stat().st_size, "reading this table")
    if not is_packed:
        return path.read_bytes()
    content = bytearray()
    with gzip.open(path) as file:
        while piece := file.read(_PIECE):
            content += piece
            require_memory(_BYTES_FOR_A_BYTE * len(content), "reading this table")
    return bytes(content)


def read_table(path: Path, options: ReadOptions) -> Data:
    is_packed = path.suffix.lower() == GZIP
    content, suffix = _content(path, is_packed=is_packed), "".join(path.suffixes[-1 - is_packed :]).lower()
    given = decode(content)
    delimiter = find_delimiter(given.text)
    table = list(records(given.text, delimiter))
    given = given._replace(text="")  # frees the text, which the records also hold
    sheet = Sheet(table, options, delimiter)
    for record in table:
        record.forget_cells()

    def write(stem: Path, changes: Iterable[Change]) -> None:
        out = given.encode("".join(_lines(table, sheet, changes, delimiter)))
        stem.with_suffix(suffix).write_bytes(gzip.compress(out, mtime=0) if is_packed else out)

    def changed_cells(written: Path, gaps: Array) -> Iterator[str]:
        later = _content(written, is_packed=is_packed).decode(given.encoding)
        if not later.startswith(given.mark):
            yield "its byte order mark"
        pairs = sheet.layout.paired(((each.line, each) for each in table), records(later[len(given.mark) :], delimiter))
        differing = ((line, old, new) for line, old, new in pairs if new is None or new.raw != old.raw)
        cells = ((line, next(records(old.raw, delimiter)).cells, new and new.cells) for line, old, new in differing)
        yield from sheet.layout.changed_cells(cells, gaps)

    return table_data(
        sheet.meaning,
        options,
        lambda stem, values: write(stem, sheet.changes(values)),
        lambda stem, filled: write(stem, sheet.marks(filled)),
        changed_cells,
        (sheet.body.note,),
    )
