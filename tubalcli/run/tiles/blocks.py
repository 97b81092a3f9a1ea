"""Data from which the problem of any box can be read, in any process."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Protocol

import numpy as np
from scipy.ndimage import distance_transform_cdt

from tubalcli.base.arrays import Array, Box
from tubalcli.base.errors import InputError
from tubalcli.formats.grids.npy_boxes import NpyBoxes
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import sides, within
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.writing import save_array, staged

_REACH = 2  # a piece's margin is at least this many times the depth of its deepest gap, if memory allows


class Blocks(Protocol):
    @property
    def files(self) -> Sequence[Path]:
        """The files that a worker must be able to read."""

    def problem(self, box: Box) -> Problem:
        """Returns the problem in `box`. The caller sets its scale, rules and axes."""


@dataclass(frozen=True)
class Stored:
    """A problem that is held in memory, copied to disk for the workers."""

    files: Sequence[Path]
    blank: Problem  # the problem with its arrays emptied, which keeps its other fields

    @classmethod
    def of(cls, problem: Problem, folder: Path) -> "Stored":
        arrays = {"values.npy": problem.dense(), "observed.npy": problem.observed, "gaps.npy": problem.gaps}
        with staged(folder) as staging:
            for name, array in arrays.items():
                save_array(staging / name, array)
        blank = replace(problem, entries=np.zeros(0), observed=np.zeros(0, bool), empty=None, hints=problem.roles)
        return cls([folder / name for name in arrays], blank)

    def problem(self, box: Box) -> Problem:
        return _with_arrays(self.blank, *(NpyBoxes(file).read(box).array for file in self.files))


def _with_arrays(like: Problem, values: Array, observed: Array, gaps: Array) -> Problem:
    empty = ~(observed | gaps)
    observed = np.ascontiguousarray(observed)
    return replace(like, entries=values[observed], observed=observed, empty=empty if empty.any() else None)


def _wrapped(blocks: Blocks, box: Box, axis: int | None, length: int) -> Problem:
    """Returns the problem in `box`. A box that runs past an end of `axis` wraps round to the other end."""
    if axis is None or (box[axis].start >= 0 and box[axis].stop <= length):
        return blocks.problem(box)
    halves = slice(box[axis].start % length, length), slice(0, box[axis].stop % length)
    parts = [blocks.problem((*box[:axis], half, *box[axis + 1 :])) for half in halves]
    arrays = zip(*((part.dense(), part.observed, part.gaps) for part in parts), strict=True)
    return _with_arrays(parts[0], *(np.concatenate(each, axis) for each in arrays))


def surroundings(blocks: Blocks, layout: Layout, core: Box, room: int, around: int | None) -> tuple[Box, Problem]:
    """Returns a piece's box with its margins, and the problem in that box.

    The margins are doubled until they include the readings round the core's gaps, or the box would exceed `room`
    entries.
    """
    margins, length = layout.margins, 0 if around is None else layout.shape[around]
    box = layout.reaching(core, margins, around)
    while True:
        problem, doubled = _wrapped(blocks, box, around, length), tuple(2 * margin for margin in margins)
        wider = layout.reaching(core, doubled, around)
        if wider == box or prod(sides(wider)) > room or _is_enclosed(problem, within(core, box), margins):
            break
        box, margins = wider, doubled
    if not problem.entries.size:
        raise InputError(
            f"the gaps at index {tuple(side.start for side in core)} lie further from any reading than a piece can "
            "reach; leave them with --keep-empty outside or a mask, or allow more memory"
        )
    return box, problem


def _is_enclosed(problem: Problem, core: Box, margins: Sequence[int]) -> bool:
    """Whether the core's gaps have readings well within the margins."""
    uncut = tuple(axis for axis, margin in enumerate(margins) if not margin)
    is_read = problem.observed.any(axis=uncut, keepdims=True)
    if not is_read.any():
        return False
    depths = np.broadcast_to(distance_transform_cdt(~is_read), problem.shape)
    return bool(_REACH * depths[core].max(where=problem.gaps[core], initial=0) <= max(margins))
