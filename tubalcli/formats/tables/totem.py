"""TOTEM's traffic matrices: a folder of IntraTM-YYYY-MM-DD-HH-MM.xml, as sources x destinations x time."""

from datetime import datetime, timedelta
from math import gcd
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.data import Data, admit_shape
from tubalcli.formats.kinds import is_traffic_matrix, members, natural_order
from tubalcli.formats.options import ReadOptions

_NAME = "IntraTM-%Y-%m-%d-%H-%M.xml"
_MINUTE = timedelta(minutes=1)


def _matrix(file: Path) -> tuple[datetime, dict[tuple[str, str], float]]:
    from defusedxml.ElementTree import parse

    try:
        sources = list(parse(file, forbid_dtd=True).iter("src"))
        flows = {(s.attrib["id"], d.attrib["id"]): float(d.text or "nan") for s in sources for d in s.iter("dst")}
        return datetime.strptime(file.name, _NAME), flows
    except (ElementTree.ParseError, ValueError, KeyError) as error:
        raise InputError(
            f"{file.name} is not a traffic matrix ({error}); mend it, or remove it to leave a gap"
        ) from None


def _emptied(file: Path, date: datetime | None) -> ElementTree.Element:
    """Returns a file's XML root without its flows, but with the rest, such as its AS number and its units.

    If `date` is given, for a time slot that has no file, it replaces the file's date.
    """
    from defusedxml.ElementTree import parse

    root = parse(file, forbid_dtd=True).getroot()
    assert root is not None
    matrix = next(root.iter("IntraTM"), None)
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag != "src"]
    if matrix is None:
        ElementTree.SubElement(root, "IntraTM")
    if date:
        for element in root.iter("date"):
            element.text = date.isoformat()
    return root


def read_totem(path: Path, options: ReadOptions) -> Data:
    """A time slot without a file is a gap, and so is a pair that a file leaves out."""
    files = [file for file in members(path) if is_traffic_matrix(file)]
    admit_shape((sum(file.stat().st_size for file in files) // 2,))
    matrices = dict(map(_matrix, files))
    start, file_of = min(matrices), dict(zip(matrices, files, strict=True))
    step = _MINUTE * (gcd(*((time - start) // _MINUTE for time in matrices)) or 1)
    nodes = sorted({node for flows in matrices.values() for pair in flows for node in pair}, key=natural_order)
    place = {node: index for index, node in enumerate(nodes)}
    shape = (len(nodes), len(nodes), (max(matrices) - start) // step + 1)
    admit_shape(shape)
    array = np.full(shape, np.nan)
    for time, flows in matrices.items():
        rows, columns = ([place[pair[end]] for pair in flows] for end in (0, 1))
        array[rows, columns, (time - start) // step] = list(flows.values())

    def write(stem: Path, estimate: Array) -> None:
        stem.mkdir()
        like = file_of[start]
        for slot in range(shape[2]):
            time = start + slot * step
            root = _emptied(like := file_of.get(time, like), time if time not in file_of else None)
            (matrix,) = root.iter("IntraTM")
            for source, row in zip(nodes, estimate[:, :, slot].tolist(), strict=True):
                element = ElementTree.SubElement(matrix, "src", id=source)
                for destination, value in zip(nodes, row, strict=True):
                    if not np.isnan(value):
                        ElementTree.SubElement(element, "dst", id=destination).text = repr(value)
            ElementTree.ElementTree(root).write(stem / time.strftime(_NAME), "utf-8", xml_declaration=True)

    note = f"{len(matrices)} of {shape[2]} slots of {step // _MINUTE} minutes have a file"
    return Data(array, write, any_shape=False, notes=(note,), roles=("item", "item", "time"), readings=True)
