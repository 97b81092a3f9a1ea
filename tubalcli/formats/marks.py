"""Gaps that a user points out with a marker value or colour."""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.codes import holds
from tubalcli.formats.data import Data


def marked(data: Data, marker: str) -> Array:
    """Returns where the data equals the marker, which is a number or the colour of a whole pixel.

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
