"""The passes over a scene before its solve: its roles, the census, each piece's gaps, and a small picture of it."""

from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape, shrunk
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.base.roles import check_roles
from tubalcli.problem.posing.census import Census
from tubalcli.problem.posing.entries import Entries
from tubalcli.problem.posing.vacancies import is_empty_where_zero, side_counts
from tubalcli.problem.problem import Problem
from tubalcli.run.sources.gaps import names_no_file
from tubalcli.run.tiles.blocks import Blocks
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.scene import Scene, boxes_of

_OVERVIEW = 600_000  # the approximate number of entries in the overview picture
_SHRINK = 0.75


def with_roles(scene: Scene) -> Scene:
    """Returns the scene with the roles of its axes.

    They are the user's, or else the format's, or else inferred from the first box that has enough readings.
    """
    if asked := scene.source.wishes.roles:
        check_roles(asked, scene.shape)
        return replace(scene, roles=asked)
    boxes, best = boxes_of(scene.shape), None
    for box in np.roll(np.arange(len(boxes)), -(len(boxes) // 2)):
        entries = Entries.of(scene.data(boxes[box]), scene.source.wishes)
        if best is None or entries.known.mean() > best.known.mean():
            best = entries
        if entries.known.mean() > 1 / 4:
            break
    assert best is not None
    array = best.data.array
    return replace(scene, roles=Problem.select(array, best.known & np.isfinite(array), best.hints).roles)


def with_findings(scene: Scene, layout: Layout) -> Scene:
    """Returns the scene with the findings of a census of all its boxes.

    If a mask variable marks what stays empty, its side with fewer readings is first chosen as the empty side.
    """
    if (name := scene.source.empty_mask) and names_no_file(name):
        sides = (side_counts(np.asarray(each.left), each.known) for each in map(scene.entries, layout.cores))
        scene = replace(scene, empty_where_zero=is_empty_where_zero(np.sum(list(sides), axis=0)))
    census = Census(scene.entries(layout.cores[0]), scene.shape, scene.roles, is_scored=bool(scene.source.truth))
    for core in layout.cores:
        census.add(core, scene.entries(core))
    return replace(scene, findings=census.findings())


class Overview:
    """A downsampled copy of large arrays: every nth entry along each long axis, gathered a box at a time."""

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
    gaps: Array  # the number of gaps in each piece's core
    readings: Array
    ends: Array  # the least and the greatest reading, in their own type

    @classmethod
    def of(cls, blocks: Blocks, layout: Layout) -> "Survey":
        gaps, readings, ends = [], [], []
        for part in map(blocks.problem, layout.cores):
            gaps.append(np.count_nonzero(part.gaps))
            readings.append(part.entries.size)
            ends += [part.entries.min(), part.entries.max()] if part.entries.size else []
        if not ends:
            raise InputError(f"no entry of the {shape_text(layout.shape)} data is observed; check the mask's sense")
        return cls(np.array(gaps), np.array(readings), np.array([min(ends), max(ends)]))

    @property
    def scale(self) -> float:
        return float(np.abs(self.ends.astype(float)).max()) or 1.0

    @property
    def typical(self) -> int:
        """The index of a typical piece.

        Among pieces that have readings and at least half as many entries in use as the fullest, it is the one with the
        median share of gaps, where each piece is weighted by its number of gaps.
        """
        sizes = self.gaps + self.readings
        usable = np.flatnonzero((self.readings > 0) & (sizes >= sizes[self.readings > 0].max() / 2))
        order = usable[np.argsort(self.gaps[usable] / sizes[usable], kind="stable")]
        return int(order[np.searchsorted(self.gaps[order].cumsum(), self.gaps[order].sum() / 2)])
