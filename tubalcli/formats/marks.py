"""Gaps that a user points out: with a mask file, or with a marker value or colour."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.gaps import binary, fit_mask
from tubalcli.formats.codes import holds
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read

_FAINTEST = 0.15  # of a mask's range
_NEAR = 2  # pixels from a white one
_FEWEST_GREY = 4  # pixels


class Mask(NamedTuple):
    on: Array
    warnings: list[str]


def _levels(data: Data, shape: Shape) -> Array:
    """How white each entry of a mask is."""
    levels = data.array
    if data.colour is None or data.readings:
        return np.where(data.present, levels, 0) if data.present is not None else levels
    if data.colour:
        on = binary(levels)
        pure = ((levels == 0) | (levels == levels.max())).all()
        # Pure channels of the data's shape are a mask of entries. Anything else is a drawing.
        levels = on if pure and levels.shape == shape and (on != on[:, :, :1]).any() else levels.mean(axis=2)
    if data.present is not None and not data.present.all():
        present = data.present[:, :, 0] if data.present.ndim > levels.ndim else data.present
        drawn = levels[np.broadcast_to(present, levels.shape)]
        # A drawing in black on a transparent ground shows on white; any other shows on black.
        levels = np.where(present, levels, 0) if drawn.any() else np.broadcast_to(~present, levels.shape)
    return levels.astype(float)


def _grey_strokes(levels: Array, on: Array) -> int:
    """The entries that are too dark to count, and are not the soft edge of one that does."""
    sizes = np.abs(levels, dtype=float)
    grey = ~on & (sizes > _FAINTEST * sizes.max())
    if not grey.any():
        return 0
    from scipy.ndimage import binary_dilation, binary_propagation

    edges = binary_dilation(on, iterations=_NEAR)
    return int(binary_propagation(grey & ~edges, mask=grey).sum())


def read_mask(name: str, shape: Shape, var: str | None, fit: Callable[[Array, Shape], Array] = fit_mask) -> Mask:
    """True where the mask is white or non-zero. `fit` broadcasts it to the shape."""
    data = read(name, ReadOptions(var=var))
    try:
        levels = _levels(data, shape)
        on, warnings = binary(levels), []
        if (count := _grey_strokes(levels, on)) >= _FEWEST_GREY:
            warnings.append(
                f"{name}: {count} pixels of this mask are grey, under half its white, and count as black; "
                "paint them white if they are meant"
            )
        return Mask(fit(on, shape), warnings)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def marked(data: Data, marker: str) -> Array:
    """True where the data holds a number, or where a whole pixel has a colour.

    In a colour picture, a number means that value in all three channels.
    """
    array = data.array
    try:
        number = float(marker)
    except ValueError:
        if data.write_marks:  # a table's reader has already emptied the cells that hold this word
            return np.zeros(array.shape, bool)
    else:
        hit = holds(array, number)
        return np.broadcast_to(hit.all(axis=2, keepdims=True), array.shape) if data.colour else hit

    from PIL import ImageColor

    try:
        colour = np.array(ImageColor.getrgb(marker)[:3]) * data.bounds(data.known).high / 255
    except ValueError:
        raise InputError(f"the missing value {marker!r} is not a number or a colour such as white or #ff00ff") from None
    tolerance = 1e-6 * colour.max() if array.dtype.kind == "f" else 0.5
    if data.is_colour:
        near = np.abs(array - colour.reshape(3, *[1] * (array.ndim - 3))) <= tolerance
        return np.broadcast_to(near.all(axis=2, keepdims=True), array.shape)
    if np.ptp(colour):
        raise InputError(f"the missing value {marker!r} is a colour, but the data is not; give a number or a grey")
    return np.abs(array - colour[0]) <= tolerance
