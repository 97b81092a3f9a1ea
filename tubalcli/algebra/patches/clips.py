"""An array as a clip, and the tiles in which its groups are worked out."""

from itertools import pairwise, product
from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import TINY, Array, Box, Shape, norm
from tubalcli.base.threads import pieces

_MARGIN = 8  # pixels that a tile sees beyond its own. Its borders in time move in each turn instead
_LONGEST_SIDE = 256  # pixels
_MOST_CHANNELS = 6
_FRAMES = 12  # in a tile, give or take a half
_MOST_ENTRIES = 1_000_000  # in a tile of so many frames. Its filters take about 100 bytes for each
_MOVE = 0.382  # of a tile's frames, by which those borders move


def as_clip(tensor: Array, *, has_frames: bool) -> Array:
    """From height x width x any channels, with the frames last if there are any."""
    height, width = (*tensor.shape, 1)[:2]
    frames = tensor.shape[-1] if has_frames else 1
    return np.ascontiguousarray(tensor.reshape(height, width, -1, frames).transpose(3, 2, 0, 1))


def as_tensor(clip: Array, shape: Shape) -> Array:
    return clip.transpose(2, 3, 1, 0).reshape(shape)


def gradient_size(clip: Array) -> float:
    """The unit in which a filter's strength is set."""
    return float(max(norm(np.diff(clip, axis=axis)) for axis in (2, 3)) * (3 / clip.size) ** 0.5 + TINY)


class Tile(NamedTuple):
    own: Box
    seen: Box  # with its margins
    inner: Box  # its own entries, among those that it sees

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
