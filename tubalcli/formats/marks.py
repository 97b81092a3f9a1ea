"""Gaps that a user points out: with a mask file, or with a marker value or colour."""

from collections.abc import Callable

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.gaps import binary, fit_mask
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read


def read_mask(name: str, shape: Shape, var: str | None, fit: Callable[[Array, Shape], Array] = fit_mask) -> Array:
    """True where the mask is white or non-zero. `fit` broadcasts it to the shape."""
    data = read(name, ReadOptions(var=var))
    levels = data.array
    try:
        if data.colour is None:
            return fit(binary(levels), shape)
        if data.colour:
            on = binary(levels)
            pure = ((levels == 0) | (levels == levels.max())).all()
            # Pure channels of the data's shape are a mask of entries. Anything else is a drawing.
            levels = on if pure and levels.shape == shape and (on != on[:, :, :1]).any() else levels.mean(axis=2)
        if data.present is not None and not data.present.all():
            present = data.present.reshape(*data.present.shape[:2], *[-1] * (levels.ndim - 2))
            drawn = levels[np.broadcast_to(present, levels.shape)]
            # A drawing in black on a transparent ground shows on white; any other shows on black.
            levels = np.where(present, levels, 0) if drawn.any() else np.broadcast_to(~present, levels.shape)
        return fit(binary(levels.astype(float)), shape)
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
        with np.errstate(over="ignore"):
            hit = array == (array.dtype.type(number) if array.dtype.kind == "f" else number)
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
