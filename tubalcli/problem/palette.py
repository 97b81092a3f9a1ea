"""A picture of a few colours as one plane of classes, so that its gaps get only colours that occur in it."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.problem import Problem

_COLOURS = 2  # the axis of the colour channels
_WEIGHTS = (2.0**32, 2.0**16, 1.0)  # channel weights that give each colour of up to 16 bits a channel its own number


def colour_numbers(pixels: Array) -> Array:
    """Return one number for each pixel's colour, keeping the colour axis with length 1."""
    return np.expand_dims(np.tensordot(pixels, _WEIGHTS, (_COLOURS, 0)), _COLOURS)


class Palette:
    """Recodes a picture so that `problem` holds each pixel's palette index. A pixel is known whole, or not at all."""

    def __init__(self, given: Problem) -> None:
        pixels, observed = np.moveaxis(given.dense(), _COLOURS, -1), given.observed.take(0, _COLOURS)
        numbers = colour_numbers(given.dense()).squeeze(_COLOURS)[observed]
        _, firsts, places = np.unique(numbers, return_index=True, return_inverse=True)
        self._colours = pixels[observed][firsts].astype(float)
        self.problem = replace(
            given,
            entries=places,
            observed=observed,
            scale=float(firsts.size),
            hints=given.roles[:_COLOURS] + given.roles[_COLOURS + 1 :],
            empty=None if given.empty is None else given.empty.take(0, _COLOURS),
            classes="patches",
        )

    def estimate(self, solved: Array) -> Array:
        return np.ascontiguousarray(np.moveaxis(self._colours[np.nan_to_num(solved).astype(int)], -1, _COLOURS))
