"""Tells the transparent background of a cutout, such as a logo or a sticker, from pixels erased to be filled."""

import numpy as np
import scipy

from tubalcli.base.arrays import Array
from tubalcli.problem.posing.areas import (
    WIDE,
    border_of,
    labelled,
    neighbourhood,
    parts_touching,
    side_beyond_chance,
    squares_in,
)

_SURROUNDING = 0.25  # the least share of the border that a background must cover, unless it covers a corner
_PLANE = (0, 1)


def ground_of(opacity: Array) -> Array:
    """Return a mask of the transparent pixels that are background, not gaps. Each frame is judged by itself."""
    ground = np.zeros(opacity.shape, bool)
    for index in np.ndindex(opacity.shape[2:]):
        ground[:, :, *index] = _ground_of_a_frame(opacity[:, :, *index])
    return ground


def _ground_of_a_frame(opacity: Array) -> Array:
    """Return one frame's background: a wide transparent area round the figure, and openings as in the letter O.

    An opening has a soft edge if the background has one. Where the edges are hard, only its width tells it from
    a scratch.
    """
    clear, border = opacity == 0, border_of(opacity.shape, _PLANE)
    wide = squares_in(clear, max(WIDE, side_beyond_chance(clear, _PLANE)), _PLANE)
    corners = clear[np.ix_([0, -1], [0, -1])] & (wide[np.ix_([0, -1], [0, -1])] | _has_round_corners(clear))
    if not corners.any() and wide[border].mean() < _SURROUNDING:
        return np.zeros(clear.shape, bool)
    outer = parts_touching(clear, border, _PLANE)
    soft = scipy.ndimage.binary_dilation(~clear & (opacity < 1), neighbourhood(2, _PLANE))
    return outer | parts_touching(clear, soft if (soft & outer).any() else wide, _PLANE)


def _has_round_corners(clear: Array) -> bool:
    """Return whether the four corners are transparent and nothing else is, as in an icon."""
    return bool(clear[np.ix_([0, -1], [0, -1])].all()) and labelled(clear, _PLANE)[1] == 4
