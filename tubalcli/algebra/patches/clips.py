"""Conversion of an array to a clip, and the tiles in which a clip's patch groups are processed."""

from itertools import pairwise, product
from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import TINY, Array, Box, Shape, norm
from tubalcli.base.threads import pieces

# The pixels of overlap on each side of a tile. In time there is no overlap; the borders move in each step instead.
_MARGIN = 8
_LONGEST_SIDE = 256  # the longest side of a tile, in pixels
_MOST_CHANNELS = 6
_FRAMES = 12  # the number of frames in a tile, give or take a half of that
# The most entries in a tile of `_FRAMES` frames. Its filters take about 100 bytes for each entry.
_MOST_ENTRIES = 1_000_000
_MOVE = 0.382  # how far the tiles' borders in time move in each step, as a share of `_FRAMES`


def as_clip(tensor: Array, *, has_frames: bool) -> Array:
    """Rearranges height x width x any channels x any frames into a clip: frames x channels x height x width."""
    height, width = (*tensor.shape, 1)[:2]
    frames = tensor.shape[-1] if has_frames else 1
    return np.ascontiguousarray(tensor.reshape(height, width, -1, frames).transpose(3, 2, 0, 1))


def as_tensor(clip: Array, shape: Shape) -> Array:
    return clip.transpose(2, 3, 1, 0).reshape(shape)


def gradient_size(clip: Array) -> float:
    """Returns a multiple of the clip's root mean square gradient, which is the unit of a filter's strength."""
    return float(max(norm(np.diff(clip, axis=axis)) for axis in (2, 3)) * (3 / clip.size) ** 0.5 + TINY)


class Tile(NamedTuple):
    own: Box
    seen: Box  # the tile with its margins
    inner: Box  # the position of `own` within `seen`

    @classmethod
    def of(cls, own: Box) -> "Tile":
        plane = [slice(max(side.start - _MARGIN, 0), side.stop + _MARGIN) for side in own[2:]]
        inner = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(own[2:], plane, strict=True))
        return cls(own, (*own[:2], *plane), (slice(None), slice(None), *inner))


def tiles_of(shape: Shape, turn: int) -> list[Tile]:
    frames, channels, height, width = shape
    cuts = np.arange(int(turn * _MOVE % 1 * _FRAMES), frames, _FRAMES)
    borders = [0, *cuts[(cuts >= _FRAMES // 2) & (cuts <= frames - _FRAMES // 2)].tolist(), frames]
    depth = prod((min(frames, _FRAMES), min(channels, _MOST_CHANNELS)))
    side = min(isqrt(_MOST_ENTRIES // depth), _LONGEST_SIDE)
    runs = [slice(*each) for each in pairwise(borders)]
    return list(
        map(Tile.of, product(runs, pieces(channels, _MOST_CHANNELS), pieces(height, side), pieces(width, side)))
    )
