"""A decoded frame's planes as arrays, rotated and flipped as a player shows them."""

import re
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array

_PLANAR = re.compile(r"(yuv[ja]?4\d\dp|gray)(\d+le)?")


def depth_of(frame: Any) -> int:
    return int(frame.format.components[0].bits)


def has_own_luma(frame: Any) -> bool:
    """Whether a frame stores the luma as its first plane."""
    return bool(_PLANAR.fullmatch(frame.format.name))


def turn_of(frame: Any) -> tuple[bool, int, int]:
    """Reads a frame's display matrix.

    Returns whether rows and columns swap, and then the direction (1 or -1) of each.
    """
    for kind in frame.side_data:
        if getattr(kind, "type", kind).name == "DISPLAYMATRIX":
            side = kind if hasattr(kind, "type") else frame.side_data[kind]
            a, b, _, c, d = np.frombuffer(bytes(side), np.int32)[:5].tolist()
            swaps = abs(b) > abs(a)
            return swaps, -1 if (b if swaps else d) < 0 else 1, -1 if (c if swaps else a) < 0 else 1
    return False, 1, 1


def turned(pixels: Array, frame: Any) -> Array:
    swaps, down, across = turn_of(frame)
    return (pixels.swapaxes(0, 1) if swaps else pixels)[::down, ::across]


def plane(frame: Any, index: int) -> Array:
    stored, dtype = frame.planes[index], np.dtype("<u2" if depth_of(frame) > 8 else "u1")
    lines = np.frombuffer(stored, dtype).reshape(-1, stored.line_size // dtype.itemsize)
    return lines[: stored.height, : stored.width]


def pixels_of(frame: Any, *, colour: bool) -> Array:
    """Returns a frame's RGB or grey pixels.

    Stored luma is used as it is, since converting it would stretch its range.
    """
    deep = depth_of(frame) > 8
    if colour:
        pixels = frame.to_ndarray(format="gbrp16le" if deep else "rgb24")  # av 17 gets rgb48le wrong
    else:
        pixels = plane(frame, 0) if has_own_luma(frame) else frame.to_ndarray(format="gray16le" if deep else "gray")
    return turned(pixels, frame).copy()


def sample_places(frame: Any) -> tuple[Array, Array]:
    """Returns the index of the chroma sample for each row and each column of the frame as it is displayed."""
    (swaps, *directions), sides = turn_of(frame), zip((frame.height, frame.width), plane(frame, 1).shape, strict=True)
    stored = [np.arange(pixels) // -(-pixels // samples) for pixels, samples in sides][:: -1 if swaps else 1]
    rows, columns = (each if way > 0 else each[-1] - each[::-1] for each, way in zip(stored, directions, strict=True))
    return rows, columns


def full_chroma(frame: Any, index: int) -> Array:
    """Returns one chroma plane at full size, with each sample repeated over its pixels."""
    return turned(plane(frame, index), frame)[np.ix_(*sample_places(frame))]
