"""PNM and JPEG 2000 pictures, read at their true bit depth, which Pillow would rescale or truncate."""

import re
import struct
from math import prod
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.roles import picture_roles
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.pictures.images import Extras, picture, read_picture

_GAP = rb"(?:\s|#[^\n]*\n)+"
_PNM = re.compile(rb"P([2356])%s(\d+)%s(\d+)%s(\d+)\s" % (_GAP, _GAP, _GAP))
CODESTREAM = b"\xff\x4f\xff\x51"


def pnm_comments(content: bytes) -> bytes:
    header = _PNM.match(content)
    return b"".join(re.findall(rb"#[^\n]*\n", header[0])) if header else b""


def read_pnm(path: Path, options: ReadOptions) -> Data:
    content = path.read_bytes()
    if not (header := _PNM.match(content)):
        return read_picture(path, options)  # a 1-bit picture, which Pillow can read
    kind, width, height, top = map(int, header.groups())
    shape, stored = (height, width, 3)[: 3 if kind in (3, 6) else 2], np.dtype(">u2" if top > 255 else "u1")
    admit_shape(shape)
    comments = pnm_comments(content)
    if kind > 3:
        values = np.frombuffer(content, stored, prod(shape), header.end()).reshape(shape)
    else:
        values = np.array(re.sub(rb"#.*", b"", content[header.end() :]).split(), stored).reshape(shape)

    def write(stem: Path, estimate: Array) -> None:
        colour = estimate.ndim == 3
        start = b"P%d\n%s%d %d\n%d\n" % (5 + colour, comments, estimate.shape[1], estimate.shape[0], top)
        pixels = to_type(estimate, stored, top).tobytes()
        stem.with_name(stem.name + (".ppm" if colour else ".pgm")).write_bytes(start + pixels)

    return Data(values, write, colour=values.ndim == 3, top=top, roles=picture_roles(values.ndim, colour=True))


def read_jpeg2000(path: Path, options: ReadOptions) -> Data:
    content = path.read_bytes()
    start = content.index(CODESTREAM)
    width, height, *_, channels, form = struct.unpack_from(">8IHB", content, start + 8)
    admit_shape((height, width, channels))
    if channels > 4 or form > 15:
        raise InputError("it has signed values, or more than 16 bits or 4 bands; convert it to TIFF")
    depth = form + 1
    pixels = iio.imread(content, plugin="pillow") if depth == 8 else imagecodecs.jpeg2k_decode(content)
    return picture(pixels, ".jp2", Extras(), depth if depth % 8 else None)
