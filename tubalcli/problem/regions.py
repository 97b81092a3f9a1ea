"""Boxes in an array: how they are cut round the gaps, and how their results are joined."""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
import scipy

from tubalcli.base.arrays import Array, Box, Shape

_BLOCK = 8  # the side, in pixels, of the blocks to which gaps are located
_LEAST_MARGIN = 16  # the least margin round a gap, in pixels: the reach of a search for similar patches
_MARGIN_BY_DEPTH = 6  # extra pixels of margin for each pixel of a hole's depth, to leave room to hold out similar holes
_FIXED_COST = 6000  # the time to set up a region, as the number of pixels that take as long to solve
# The least share of the whole array's work that cutting must save, to be worth the loss of context.
_LEAST_SAVING = 0.25


class Region(NamedTuple):
    """A part of an array: all of `box` is solved, and the result is used only in `core`."""

    box: Box
    core: Box


def whole(shape: Shape) -> Box:
    return tuple(slice(0, n) for n in shape)


def sides(box: Box) -> Shape:
    return tuple(side.stop - side.start for side in box)


def common(first: Box, second: Box) -> Box | None:
    """Return the intersection of two boxes, or None if it is empty."""
    box = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return box if all(side.start < side.stop for side in box) else None


def within(box: Box, outer: Box) -> Box:
    """Return `box` in coordinates relative to the corner of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def grown(box: Box, margins: Sequence[int], shape: Shape) -> Box:
    """Return `box` widened by a margin along each axis, and clipped to the array."""
    each = zip(box, margins, shape, strict=True)
    return tuple(slice(max(side.start - margin, 0), min(side.stop + margin, n)) for side, margin, n in each)


def centred(centre: Sequence[int], lengths: Sequence[int], shape: Shape) -> Box:
    """Return a box of these `lengths`, as nearly centred on `centre` as the array allows."""
    starts = (min(max(at - length // 2, 0), n - length) for at, length, n in zip(centre, lengths, shape, strict=True))
    return tuple(slice(int(start), int(start + length)) for start, length in zip(starts, lengths, strict=True))


def feathering(core: Box, box: Box, widths: Sequence[int], shape: Shape) -> Array:
    """Return a core's blending weights over `box`. They fall from 1 to 0 over `widths`, across its inner borders."""
    ramps = []
    for side, part, width, n in zip(core, box, widths, shape, strict=True):
        centres = np.arange(part.start, part.stop) + 0.5
        from_start = centres - side.start if side.start else np.inf
        from_stop = side.stop - centres if side.stop < n else np.inf
        inside = np.minimum(from_start, from_stop)
        ramps.append(np.broadcast_to(np.clip(0.5 + inside / max(width, 1), 0, 1), centres.shape))
    return reduce(np.multiply.outer, ramps)


def around(gaps: Array, space: Sequence[int]) -> list[Region]:
    """Return regions whose cores cover each gap once, cut along the axes of `space` where that saves enough work."""
    everything = Region(whole(gaps.shape), whole(gaps.shape))
    if len(space) < 2 or not gaps.any():
        return [everything]
    plane = reduce(
        np.logical_or, np.moveaxis(gaps, space, range(-len(space), 0)).reshape(-1, *np.take(gaps.shape, space))
    )
    depths = np.full(plane.shape, max(plane.shape)) if plane.all() else scipy.ndimage.distance_transform_cdt(plane)
    for axis, n in enumerate(plane.shape):
        depths = np.maximum.reduceat(depths, np.arange(0, n, _BLOCK), axis)
    regions = _cheapest(depths, whole(depths.shape), plane.shape)
    if _cost(regions) > (1 - _LEAST_SAVING) * plane.size:
        return [everything]

    def through_all(box: Box) -> Box:
        return tuple(dict(zip(space, box, strict=True)).get(axis, side) for axis, side in enumerate(everything.box))

    return [Region(*map(through_all, region)) for region in regions]


def _cost(regions: Sequence[Region]) -> int:
    return sum(prod(sides(region.box)) + _FIXED_COST for region in regions)


def _cheapest(depths: Array, blocks: Box, plane: Shape) -> list[Region]:
    """Return one region for the gaps in `blocks`, or the regions of its two halves, whichever is less work."""
    marked = np.nonzero(depths[blocks])
    if not marked[0].size:
        return []
    blocks = tuple(
        slice(s.start + int(at.min()), s.start + int(at.max()) + 1) for s, at in zip(blocks, marked, strict=True)
    )
    core = tuple(slice(_BLOCK * side.start, min(_BLOCK * side.stop, n)) for side, n in zip(blocks, plane, strict=True))
    margin = _LEAST_MARGIN + _MARGIN_BY_DEPTH * (int(depths[blocks].max()) - 1)
    one = [Region(grown(core, [margin] * len(plane), plane), core)]
    axis = int(np.argmax(sides(blocks)))
    if prod(sides(core)) < _FIXED_COST or depths[blocks].all():
        return one
    start, stop = blocks[axis].start, blocks[axis].stop
    halves = slice(start, (start + stop) // 2), slice((start + stop) // 2, stop)
    several = [
        each for half in halves for each in _cheapest(depths, (*blocks[:axis], half, *blocks[axis + 1 :]), plane)
    ]
    return several if _cost(several) < _cost(one) else one
