"""How an array is seen as pictures: which axis is colour, and its frames or bands."""

from math import prod

import numpy as np

from tubalcli.base.arrays import Array, Shape

GREY = np.array([0.2989, 0.5870, 0.1140])  # the weights of red, green and blue in luma
MOST_COLOURS = 4  # the most channels that count as colours; a longer axis holds bands or frames


def is_colour(shape: Shape) -> bool:
    """Returns whether the shape is height x width x 3, with or without frames after that."""
    return len(shape) in (3, 4) and shape[2] == 3


def has_several_planes(shape: Shape) -> bool:
    """Returns whether the shape is that of a video or a cube, as opposed to one grey or colour picture."""
    return prod(shape[3:] if is_colour(shape) else shape[2:]) > 1


def frames(array: Array, colour: bool) -> Array:
    """A view as frames x height x width x channels. Bands count as frames."""
    height, width = (*array.shape, 1)[:2]
    return np.moveaxis(array.reshape(height, width, 3 if colour else 1, -1), -1, 0)


def long_axes(shape: Shape) -> list[int]:
    """The axes along which data can be smooth or of low rank: all but colour and those of length 1."""
    return [axis for axis, n in enumerate(shape) if n > 1 and not (axis == 2 and n <= MOST_COLOURS)] or [len(shape) - 1]
