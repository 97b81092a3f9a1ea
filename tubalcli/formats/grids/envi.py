"""ENVI cubes. The header is copied byte for byte, since programs disagree on which spellings are equivalent."""

import re
from math import prod
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, shape_text
from tubalcli.formats.codes import holds_any, with_fills
from tubalcli.formats.data import Data, admit_shape
from tubalcli.formats.kinds import header_pair
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.text import decode

# Each layout's order of the axes (lines, samples, bands).
_INTERLEAVES = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}
_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_FIELD = re.compile(r"^[ \t]*([^=;\n]+?)[ \t]*=[ \t]*(\{[^}]*\}|.*)", re.MULTILINE)


def read_envi(path: Path, options: ReadOptions) -> Data:
    header_path, data_path = header_pair(path)
    content = header_path.read_bytes()
    header = {key.lower(): value.strip("{} \t\r\n") for key, value in _FIELD.findall(decode(content).text)}
    if lacking := [key for key in ("lines", "samples", "bands", "data type") if key not in header]:
        raise InputError(f"{header_path.name} does not give {lacking[0]!r}, so it is no ENVI header; export it again")
    if header.get("file compression", "0") != "0":
        raise InputError(f"{data_path.name} is compressed; save it from ENVI without compression")
    shape = tuple(int(header[key]) for key in ("lines", "samples", "bands"))
    order, offset = _INTERLEAVES[header.get("interleave", "bsq").lower()], int(header.get("header offset", 0))
    dtype = np.dtype(_TYPES[int(header["data type"])]).newbyteorder(">" if int(header.get("byte order", 0)) else "<")
    admit_shape(shape)
    if min(shape) < 1 or data_path.stat().st_size < offset + prod(shape) * dtype.itemsize:
        raise InputError(f"{data_path.name} is too short for the {shape_text(shape)} cube in its header; copy it again")
    stored = np.fromfile(data_path, dtype, prod(shape), offset=offset).reshape([shape[axis] for axis in order])
    array = stored.transpose(np.argsort(order))
    codes = [float(header["data ignore value"])] if header.get("data ignore value") else []
    known = ~holds_any(array, codes)

    def write(stem: Path, estimate: Array) -> None:
        with data_path.open("rb") as old, stem.with_suffix(data_path.suffix or ".img").open("wb") as new:
            new.write(old.read(offset))
            new.write(with_fills(array, known, estimate, codes).transpose(order).tobytes())
            old.seek(offset + array.nbytes)
            new.write(old.read())
        stem.with_suffix(".hdr").write_bytes(content)

    return Data(
        array,
        write,
        known,
        any_shape=False,
        takes_nan=True,
        roles=("space", "space", "band"),
        classes="classification" in header.get("file type", "").lower(),
    )
