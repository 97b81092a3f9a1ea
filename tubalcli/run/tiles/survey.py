"""One pass over a scene before its solve: its range, each piece's gaps, and a small picture of it all."""

from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape, shrunk
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.base.roles import check_roles, parse_roles
from tubalcli.formats.data import Data
from tubalcli.run.gaps import names_a_variable
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.scene import Scene
from tubalcli.solver.keep_empty import UNOBSERVED, is_empty_where_zero, side_counts
from tubalcli.solver.problem import Problem

_SAMPLE = 500_000  # entries to infer the roles from
_OVERVIEW = 600_000  # entries in the picture
_SHRINK = 0.75


def with_roles(scene: Scene) -> Scene:
    """The user's, or the format's, or those of the first sample that has enough readings."""
    asked = parse_roles(scene.source.roles) if scene.source.roles else ()
    if asked:
        check_roles(asked, scene.shape)
        return replace(scene, roles=asked)
    boxes = Layout(scene.shape, ("item",) * len(scene.shape), shrunk(scene.shape, _SAMPLE, _SHRINK)).cores
    best = None
    for box in np.roll(np.arange(len(boxes)), -(len(boxes) // 2)):
        data, known = scene.readings(boxes[box])
        if best is None or known.mean() > best[1].mean():
            best = data, known & np.isfinite(data.array)
        if known.mean() > 1 / 4:
            break
    assert best is not None
    return replace(scene, roles=Problem.select(best[0].array, best[1], best[0].roles).roles)


def with_the_masks_sense(scene: Scene, layout: Layout) -> Scene:
    """Of a mask variable, the side with fewer readings stays empty."""
    if scene.source.keep_empty in (None, UNOBSERVED) or not names_a_variable(str(scene.source.keep_empty)):
        return scene
    counts = np.zeros((2, 2))
    for core in layout.cores:
        known = scene.known(core)[1]
        on = np.broadcast_to(scene.marked_empty(core), known.shape)
        counts += side_counts(on, known)
    return replace(scene, empty_where_zero=is_empty_where_zero(counts))


class Overview:
    """Every so many entries along each long axis, gathered a box at a time."""

    def __init__(self, shape: Shape) -> None:
        sides = shrunk(shape, _OVERVIEW, _SHRINK)
        self._steps = [1 if n <= MOST_COLOURS else -(-n // side) for n, side in zip(shape, sides, strict=True)]
        self.shape = tuple(-(-n // step) for n, step in zip(shape, self._steps, strict=True))
        self.arrays: dict[str, Array] = {}

    def add(self, box: Box, **arrays: Array | None) -> None:
        steps = list(zip(box, self._steps, strict=True))
        taken = tuple(slice(-side.start % step, None, step) for side, step in steps)
        place = tuple(slice(-(-side.start // step), -(-side.stop // step)) for side, step in steps)
        for name, array in arrays.items():
            if array is not None:
                self.arrays.setdefault(name, np.zeros(self.shape, array.dtype))[place] = array[taken]


@dataclass(frozen=True)
class Survey:
    data: Data  # of the last box, for what the file says of the whole
    gaps: Array  # in each piece's core
    readings: Array
    ends: Array  # the least and the greatest reading, in their own type
    mean: float

    @classmethod
    def of(cls, scene: Scene, layout: Layout) -> "Survey":
        gaps, readings, ends, total = [], [], [], 0.0
        for core in layout.cores:
            data, observed, empty = scene.block(core)
            entries = data.array[observed]
            if not np.isfinite(entries).all():
                index = np.argwhere(observed & ~np.isfinite(data.array))[0] + [side.start for side in core]
                raise InputError(
                    f"the observed entry at index {tuple(index.tolist())} is infinite; make it NaN to mark a gap"
                )
            gaps.append(observed.size - entries.size - empty.sum())
            readings.append(entries.size)
            ends += [entries.min(), entries.max()] if entries.size else []
            total += float(entries.sum(dtype=float))
        if not ends:
            raise InputError(f"no entry of the {shape_text(scene.shape)} data is observed; check the mask's sense")
        return cls(data, np.array(gaps), np.array(readings), np.array([min(ends), max(ends)]), total / sum(readings))

    @property
    def scale(self) -> float:
        return float(np.abs(self.ends.astype(float)).max()) or 1.0

    @property
    def typical(self) -> int:
        """Of the pieces that hold most, the one whose share of gaps is that round the median gap."""
        sizes = self.gaps + self.readings
        usable = np.flatnonzero((self.readings > 0) & (sizes >= sizes[self.readings > 0].max() / 2))
        order = usable[np.argsort(self.gaps[usable] / sizes[usable], kind="stable")]
        return int(order[np.searchsorted(self.gaps[order].cumsum(), self.gaps[order].sum() / 2)])
