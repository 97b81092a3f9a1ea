"""Changes cells in a workbook's own XML.

Saving through openpyxl would drop charts, pictures and every formula's last result. Here all other parts are copied.
"""

import io
import math
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

from defusedxml.ElementTree import fromstring
from defusedxml.minidom import parseString
from openpyxl.formula.translate import Translator
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries

_WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_TYPES = "[Content_Types].xml"
# The calculation chain is dropped from the output: Excel rebuilds it, and calls a file with a stale one damaged.
CHAIN = "xl/calcChain.xml"
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)/")
_MOVING = {"calcPr": ("fullCalcOnLoad",)}  # by element, the attributes that a fill may change
_MOVING |= dict.fromkeys(("dimension", "comment", "threadedComment", "hyperlink"), ("ref",))
_LAST_LINE = 1 << 20

Node = Any


class Edit(NamedTuple):
    line: int  # the row, from 1, or the one that a new row is modelled on
    cells: dict[int, object]  # by column, from 0
    is_new: bool


def _parsed(part: Any) -> Node:
    return parseString(part)


def _all(parent: Node, name: str) -> list[Node]:
    return list(parent.getElementsByTagNameNS("*", name))


def _new(like: Node, name: str, text: str | None = None) -> Node:
    node = like.ownerDocument.createElementNS(like.namespaceURI, f"{like.prefix}:{name}" if like.prefix else name)
    if text is not None:
        node.appendChild(like.ownerDocument.createTextNode(text))
    return node


def _sheet_part(archive: zipfile.ZipFile, name: str) -> str:
    sheet = next(s for s in _all(_parsed(archive.read(_WORKBOOK)), "sheet") if s.getAttribute("name") == name)
    key = next(value for attribute, value in sheet.attributes.items() if attribute.endswith(":id"))
    relations = _all(_parsed(archive.read(_RELATIONS)), "Relationship")
    target = next(relation for relation in relations if relation.getAttribute("Id") == key).getAttribute("Target")
    return str(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))


def _cells(row: Node) -> dict[int, Node]:
    """Returns a row's cells by column. A cell with no reference follows the one before it."""
    cells, column = {}, -1
    for cell in _all(row, "c"):
        letters = cell.getAttribute("r").rstrip("0123456789")
        column = column_index_from_string(letters) - 1 if letters else column + 1
        cells[column] = cell
    return cells


def _unshare_formulas(document: Node) -> None:
    """Gives each cell of a shared formula its own copy, since the one cell that holds the text may be overwritten."""
    shared = [f for f in _all(document, "f") if f.getAttribute("t") == "shared"]
    sources = {
        f.getAttribute("si"): Translator(f"={f.firstChild.data}", f.parentNode.getAttribute("r"))
        for f in shared
        if f.firstChild
    }
    for f in shared:
        text = sources[f.getAttribute("si")].translate_formula(f.parentNode.getAttribute("r"))
        f.parentNode.replaceChild(_new(f, "f", text[1:]), f)


def _set(cell: Node, value: object) -> None:
    cell.childNodes[:] = []
    if cell.hasAttribute("t"):
        cell.removeAttribute("t")
    if isinstance(value, str):
        cell.setAttribute("t", "inlineStr")
        cell.appendChild(_new(cell, "is")).appendChild(_new(cell, "t", value))
    elif isinstance(value, int | float) and not math.isnan(value):
        cell.appendChild(_new(cell, "v", f"{value:.15g}"))


def _edit_row(row: Node, changes: dict[int, object], number: int, styles: dict[int, str]) -> None:
    """Applies changes to a row and renumbers it.

    A cell that has to be created gets its column's style from `styles`.
    """
    cells = _cells(row)
    for column in changes.keys() - cells.keys():
        cells[column] = _new(row, "c")
        if column in styles:
            cells[column].setAttribute("s", styles[column])
    for column, value in changes.items():
        _set(cells[column], value)
    row.setAttribute("r", str(number))
    if row.hasAttribute("spans"):
        row.removeAttribute("spans")
    for column, cell in sorted(cells.items()):
        cell.setAttribute("r", f"{get_column_letter(column + 1)}{number}")
        row.appendChild(cell)


def _moved_line(line: int, edits: Sequence[Edit]) -> int:
    """Returns the line that one of the file's rows moves to once the new rows are inserted."""
    added, last = 0, edits[0].line - 1
    for edit in edits:
        last = last if edit.is_new else edit.line
        added += edit.is_new and last < line
    return line + added


def _move_along(document: Node, edits: Sequence[Edit]) -> bytes:
    """Moves comments and links with their cells, and returns the XML. A comment's box counts its row from 0."""
    for node in (node for name in ("comment", "threadedComment", "hyperlink") for node in _all(document, name)):
        node.setAttribute(
            "ref", re.sub(r"\d+", lambda at: str(_moved_line(int(at[0]), edits)), node.getAttribute("ref"))
        )
    for row in _all(document, "Row"):
        row.firstChild.data = str(_moved_line(int(row.firstChild.data) + 1, edits) - 1)
    return bytes(document.toxml("utf-8"))


def _comment_parts(archive: zipfile.ZipFile, sheet: str) -> list[str]:
    folder, name = posixpath.split(sheet)
    if (part := f"{folder}/_rels/{name}.rels") not in archive.namelist():
        return []
    relations = _all(_parsed(archive.read(part)), "Relationship")
    targets = [
        each.getAttribute("Target") for each in relations if re.search("(?i)comment|vml", each.getAttribute("Type"))
    ]
    return [posixpath.normpath(posixpath.join(f"/{folder}", target)).lstrip("/") for target in targets]


def _edited(sheet: bytes, edits: Sequence[Edit]) -> bytes:
    document = _parsed(sheet)
    _unshare_formulas(document)
    (data,) = _all(document, "sheetData")
    rows, line = {}, 0
    for row in _all(data, "row"):
        line = int(row.getAttribute("r") or line + 1)
        rows[line] = row
    styles: dict[int, str] = {}
    for edit in edits:
        for column, cell in _cells(rows[edit.line]).items():
            if cell.hasAttribute("s") and cell.firstChild:
                styles.setdefault(column, cell.getAttribute("s"))

    # A new row follows the last of the file's own rows before it, or else comes before the first.
    changes, following, last = {}, {edits[0].line - 1: list[Edit]()}, edits[0].line - 1
    for edit in edits:
        if edit.is_new:
            following.setdefault(last, []).append(edit)
        else:
            changes[edit.line], last = edit.cells, edit.line
    copies = {id(edit): rows[edit.line].cloneNode(deep=True) for edit in edits if edit.is_new}
    ordered, moved = [], 0
    for line in sorted(rows.keys() | following.keys()):
        if line in rows and line + moved <= _LAST_LINE:
            ordered.append(rows[line])
            if changes.get(line) or moved:
                _edit_row(rows[line], changes.get(line, {}), line + moved, styles)
        for edit in following.get(line, ()):
            moved += 1
            ordered.append(copies[id(edit)])
            _edit_row(ordered[-1], edit.cells, line + moved, styles)
    data.childNodes[:] = ordered
    for dimension in _all(document, "dimension") if moved else ():
        longer = re.sub(
            r"(?<=[A-Z])\d+$", lambda end: str(min(int(end[0]) + moved, _LAST_LINE)), dimension.getAttribute("ref")
        )
        dimension.setAttribute("ref", longer)
    return _move_along(document, edits)


def _recalculating(workbook: bytes) -> bytes:
    document = _parsed(workbook)
    for settings in _all(document, "calcPr"):
        settings.setAttribute("fullCalcOnLoad", "1")
    return bytes(document.toxml("utf-8"))


def rewrite_sheet(content: bytes, name: str, edits: Sequence[Edit]) -> bytes:
    """Returns the workbook with the edits applied to one sheet. The edits must be in row order."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new:
        sheet = _sheet_part(old, name)
        comments = _comment_parts(old, sheet) if any(edit.is_new for edit in edits) else []
        for part in old.namelist():
            text = old.read(part)
            if part == sheet:
                text = _edited(text, edits)
            elif part in comments:
                text = _move_along(_parsed(text.replace(b"<br>", b"<br/>")), edits)
            elif part == _WORKBOOK:
                text = _recalculating(text)
            elif part in (_RELATIONS, _TYPES):
                text = re.sub(rb"<[^<>]*calcChain\.xml[^<>]*/>", b"", text)
            if part != CHAIN:
                new.writestr(part, text)
    return result.getvalue()


def _lasting_elements(part: bytes) -> Iterator[object]:
    """Yields the XML elements that a fill must keep: all but the cells, and the positions that added rows shift."""
    text = re.sub(rb"(?s)<(\w+:)?sheetData>.*</(\w+:)?sheetData>", b"", part).replace(b"<br>", b"<br/>")
    for element in fromstring(text).iter():
        tag = element.tag.rpartition("}")[2]
        if tag != "Row" and "calcChain" not in str(element.attrib):
            attributes = frozenset(each for each in element.items() if each[0] not in _MOVING.get(tag, ()))
            yield tag, attributes, (element.text or "").strip()


def rewritten_parts(archive: zipfile.ZipFile, name: str) -> dict[str, frozenset[object]]:
    """The parts that a fill of this sheet may rewrite, each with those of its elements that must stay."""
    sheet = _sheet_part(archive, name)
    parts = {sheet, _WORKBOOK, _RELATIONS, _TYPES, *_comment_parts(archive, sheet)} & set(archive.namelist())
    return {part: frozenset(_lasting_elements(archive.read(part))) for part in parts}


def merged_away(content: bytes, name: str, lines: int, width: int) -> Iterator[tuple[int, int]]:
    """The line and the column of each cell that a merged one covers, within a sheet of this size."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        ranges = re.findall(
            rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""", archive.read(_sheet_part(archive, name))
        )
    for left, top, right, bottom in (range_boundaries(each.decode()) for each in ranges):
        yield from islice(product(range(top, min(bottom, lines) + 1), range(left - 1, min(right, width))), 1, None)


def transitional(content: bytes) -> bytes:
    """Converts a Strict Open XML workbook to the transitional namespaces, which are the only ones openpyxl knows."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        if _WORKBOOK not in old.namelist() or b"purl.oclc.org/ooxml" not in old.read(_WORKBOOK):
            return content
        for part in old.namelist():
            new.writestr(part, _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/", old.read(part)))
    return result.getvalue()


def has_references(content: bytes) -> bool:
    """Whether anything in the workbook refers to cells by position, as formulas and merged ranges do."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [part for part in archive.namelist() if part.endswith(".xml")]
        pattern = re.compile(rb"<(\w+:)?(f|mergeCell|conditionalFormatting|autoFilter|table|definedName)[ >]")
        return any(pattern.search(archive.read(part)) for part in parts)
