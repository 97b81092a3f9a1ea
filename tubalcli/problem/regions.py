"""Boxes in an array: how they are cut round the work, and how their results are joined."""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_cdt

from tubalcli.base.arrays import Array, Box, Shape

_BLOCK = 8  # pixels a side. Gaps are located to such a block
_LEAST_MARGIN = 16  # pixels round a gap: the reach of a search for similar patches
_MARGIN_BY_DEPTH = 6  # further pixels for each one of a hole's depth: room to hold out holes like it
_FIXED_COST = 6000  # pixels that take as long as it takes to set up a region
_LEAST_SAVING = 0.25  # of the whole array's work, for which cutting is worth the loss of context


class Region(NamedTuple):
    """`box` is solved, and its result is used in the `core`."""

    box: Box
    core: Box


def whole(shape: Shape) -> Box:
    return tuple(slice(0, n) for n in shape)


def sides(box: Box) -> Shape:
    return tuple(side.stop - side.start for side in box)


def common(first: Box, second: Box) -> Box | None:
    """The entries that lie in both, if any."""
    box = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return box if all(side.start < side.stop for side in box) else None


def within(box: Box, outer: Box) -> Box:
    """The same entries, counted from the outer box's corner."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def grown(box: Box, margins: Sequence[int], shape: Shape) -> Box:
    """With a margin along each axis, as far as the array reaches."""
    each = zip(box, margins, shape, strict=True)
    return tuple(slice(max(side.start - margin, 0), min(side.stop + margin, n)) for side, margin, n in each)


def centred(centre: Sequence[int], lengths: Sequence[int], shape: Shape) -> Box:
    """A box of these `lengths`, as near the `centre` as the array allows."""
    starts = (min(max(at - length // 2, 0), n - length) for at, length, n in zip(centre, lengths, shape, strict=True))
    return tuple(slice(int(start), int(start + length)) for start, length in zip(starts, lengths, strict=True))


def feathering(core: Box, box: Box, widths: Sequence[int], shape: Shape) -> Array:
    """A core's weights at the entries of `box`. They fall from 1 to 0 over `widths`, across its inner borders."""
    ramps = []
    for side, part, width, n in zip(core, box, widths, shape, strict=True):
        centres = np.arange(part.start, part.stop) + 0.5
        from_start = centres - side.start if side.start else np.inf
        from_stop = side.stop - centres if side.stop < n else np.inf
        inside = np.minimum(from_start, from_stop)
        ramps.append(np.broadcast_to(np.clip(0.5 + inside / max(width, 1), 0, 1), centres.shape))
    return reduce(np.multiply.outer, ramps)


def around(gaps: Array, space: Sequence[int]) -> list[Region]:
    """Regions whose cores hold each gap once, and as little else as is worth a cut along the axes of `space`."""
    everything = Region(whole(gaps.shape), whole(gaps.shape))
    if len(space) < 2 or not gaps.any():
        return [everything]
    plane = reduce(
        np.logical_or, np.moveaxis(gaps, space, range(-len(space), 0)).reshape(-1, *np.take(gaps.shape, space))
    )
    depths = np.full(plane.shape, max(plane.shape)) if plane.all() else distance_transform_cdt(plane)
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
    """One region for the gaps in these `blocks`, or those of its two halves, whichever is less work."""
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
