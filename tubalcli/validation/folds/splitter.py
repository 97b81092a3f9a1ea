"""The splitter: folds of readings to hold out, as hard to predict as the real gaps.

A fold is made of whole pieces, chosen at random. The pieces are those of shifted copies of the gaps, so that lost days
give days, and holes give holes. If that leaves the held-out entries nearer to readings than the gaps are, it tries
larger pieces, and then connected pieces of the readings themselves, such as a vehicle's track. This is distance
matching, as in Linnenbrink et al., "kNNDM CV", Geoscientific Model Development 17, 2024.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil, prod
from typing import NamedTuple

import numpy as np
import scipy

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.roles import ORDERED, axes_of
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.validation.folds.remoteness import Remoteness, plane_of, sample

# The entries, or pixels, to hold out over all the folds. They give a picture's error to about a decibel.
_ENOUGH_ENTRIES = 2600
_COLOURS = 3  # entries in a pixel
_ENOUGH_GAPS = 150  # the whole gaps to hold out over all the folds
FEWEST_GAPS = 3  # the fewest whole gaps that must be held out for an error to be stated
_MOST_SHARE = 0.1  # the largest share of the readings in a fold. More would make the problem harder than it is
_MOST_FOLDS = 4
_FOLDS_BUDGET = 320_000  # the most entries in all the folds' problems together, though there is always one fold
_LOST_SHARE = 0.04  # the share of the readings held out as whole frames or days, where some are lost beside other gaps
_SHIFTS = 4  # the shifts tried for each copy of the gaps, since a copy that falls on the real gaps loses their shape
_MOST_COPIES = 200  # the most copies of the gaps in one fold

_INDEPENDENT = 0.1  # the correlation between neighbouring gaps under which they count as scattered
_LOOSE = 0.25  # a cell is twice as long as the lag at which the gaps' autocorrelation falls under this
_FEWEST_CELLS = 4  # the fewest cells along an axis that the gaps do not span
_SHORT = 40  # an axis of up to this many entries may be a single cell, even if the gaps do not span it
_PROBED_CELLS = 20_000  # the most gap entries at which the gaps' autocorrelation is measured
_AS_HARD = 0.15  # a fold is hard enough if each of its mean log distances falls short of the gaps' by less than this
_FEWEST_PIECES = 12  # the fewest pieces in a fold; cells are cut smaller if it would have fewer
_PIECE_FACTORS = (1, 2, 4)  # the factors by which a copy's pieces are enlarged, until the fold is hard enough
_BLOCK_SIDES = (2, 4, 8, 16, 64, 1 << 30)  # the sides, in cells, of the blocks that bound a connected piece of readings


class _Picked(NamedTuple):
    mask: Array
    gap_numbers: Array  # the gap number of each of the mask's entries, in order


Picker = Callable[[int, np.random.Generator], _Picked]
"""A function that picks about the given number of readings to hold out."""


@dataclass(frozen=True)
class Fold:
    """Masks of readings to hold out, in the pattern of each kind of gap."""

    usual: Array
    lost: Array
    gap_numbers: Array  # the gap number of each `usual` entry, in order. Errors in different gaps count as independent

    @property
    def hidden(self) -> Array:
        return self.usual | self.lost


def split(problem: Problem, gaps: Gaps, share: float | None = None, *, part: float = 1.0) -> list[Fold]:
    """Return as many folds as give enough evidence, as far as the problem's size allows. They may overlap.

    Each holds out `share` of the readings, if that is given. `part` is the problem's share of all the data that is
    validated. Each variable is split by its own gaps, with the same random numbers, so that those which fail together
    are held out together.
    """
    splitters = [
        _Splitter(problem, gaps, slab, part) for slab in problem.variable_slabs() if problem.observed[slab].any()
    ]
    splitters = [each for each in splitters if each.has_gaps] or splitters  # with no gaps, there is noise to clean
    affordable = int(np.clip(_FOLDS_BUDGET * part // problem.observed.size, 1, _MOST_FOLDS))
    planned = min(ceil(max(each.needed for each in splitters) / (share or _MOST_SHARE)), affordable)
    pickers = [each.matched(share or min(each.needed / planned, _MOST_SHARE)) for each in splitters]

    folds, whole_gaps = list[Fold](), 0
    while len(folds) < planned or (len(folds) < affordable and whole_gaps < part * _ENOUGH_GAPS / 2):
        usual, numbers, seed = np.zeros(problem.shape, bool), np.zeros(problem.shape, np.int32), len(folds)
        for splitter, pick in zip(splitters, pickers, strict=True):
            mask, pieces = pick(seed)
            own = _numbered(pieces)
            usual[splitter.slab], numbers[splitter.slab][mask] = mask, whole_gaps + own
            whole_gaps += int(own.max(initial=-1)) + 1
        lost = _lost_like(gaps, problem.observed, usual, seed)
        folds.append(Fold(usual & ~lost, lost, numbers[usual & ~lost]))
    return folds


def _lost_like(gaps: Gaps, observed: Array, usual: Array, seed: int) -> Array:
    """Return a mask of whole frames or days to hold out, if some are lost and the data can spare more."""
    if gaps.lost.any():
        frame = tuple(n if axis in gaps.lost_along else 1 for axis, n in enumerate(observed.shape))
        lost = _some_cells(observed, frame, ceil(_LOST_SHARE * observed.sum()), np.random.default_rng(seed))
        if (usual & ~lost).any() and (observed & ~usual & ~lost).any():
            return lost
    return np.zeros(observed.shape, bool)


class _Splitter:
    """Picks the readings to hold out for one variable."""

    def __init__(self, problem: Problem, kinds: Gaps, slab: Box, part: float) -> None:
        gaps, observed, self.slab = kinds.usual[slab], problem.observed[slab], slab
        self._gaps, self._observed, self._count = gaps, observed, int(observed.sum())
        self._ordered = axes_of(problem.roles, *ORDERED)
        self._space = axes_of(problem.roles, "space")
        self._places = axes_of(problem.roles, "space", "item")
        self._shifts = _SHIFTS if problem.variables.size == 1 else 1  # all variables must take the same shift
        self.has_gaps = bool(gaps.any())
        self.cell = cell_of(gaps, observed)
        sizes = np.unique(_cell_numbers(gaps, self.cell), return_counts=True)[1] if max(self.cell) > 1 else np.ones(1)
        size = float(sizes @ sizes / sizes.sum())  # the size of the gap that a typical gap entry lies in
        self.needed = part * max(_ENOUGH_ENTRIES * min(size, _COLOURS), _ENOUGH_GAPS * size) / self._count

    def matched(self, share: float) -> Callable[[int], _Picked]:
        """Return a function from a seed to a fold, using the first picker as hard as the gaps, or else the closest."""
        wanted = max(round(share * self._count), 1)
        picker = self._best_picker(wanted) if self.has_gaps else self._single_readings

        def pick(seed: int) -> _Picked:
            picked = picker(wanted, np.random.default_rng(seed))
            return (
                picked if self._is_usable(picked.mask) else self._single_readings(wanted, np.random.default_rng(seed))
            )

        return pick

    def _is_usable(self, hidden: Array) -> bool:
        return 0 < int(np.count_nonzero(hidden)) <= self._count / 2

    def _best_picker(self, wanted: int) -> Picker:
        remoteness = Remoteness(self._observed, self._ordered, self._space)
        target = remoteness.of(self._gaps, self._observed)
        best: tuple[float, Picker] = np.inf, self._single_readings
        for picker in self._pickers(wanted):
            if self._is_usable(hidden := picker(wanted, np.random.default_rng(0)).mask):
                found = remoteness.of(hidden, self._observed & ~hidden)
                shortfall, excess = (target - found).max(), max(remoteness.depth(found) - remoteness.depth(target), 0)
                miss, will_do = max(shortfall, 0) + excess, shortfall < _AS_HARD
                if miss < best[0] - (0 if will_do else _AS_HARD):  # a slight gain is no reason for larger pieces
                    best = miss, picker
                if will_do:
                    break
        return best[1]

    def _pickers(self, wanted: int) -> Iterator[Picker]:
        """Yield the pickers to try, roughly from the easiest folds to the hardest."""
        shape, piece = self._observed.shape, list(self.cell)
        while prod(piece) * self._count / prod(shape) > wanted / _FEWEST_PIECES:
            if not (cut := [axis for axis, side in enumerate(piece) if 1 < side < shape[axis]]):
                break
            piece[max(cut, key=piece.__getitem__)] //= 2
        sizes = [
            tuple(min(factor * side, n) if side > 1 else 1 for side, n in zip(piece, shape, strict=True))
            for factor in _PIECE_FACTORS
        ]
        sizes.append(tuple(map(max, sizes[-1], self.cell)))  # whole gaps, even if a fold then has only a few
        for cell in dict.fromkeys(sizes):
            yield partial(self._copies, cell)
        tracks = self._connected_readings()
        for side in _BLOCK_SIDES:
            block = tuple(own * side if axis in self._ordered else own for axis, own in enumerate(self.cell))
            yield partial(self._tracks, tracks, block)

    def _connected_readings(self) -> Array:
        """Label each reading by its connected piece. A piece stays within one lane or frame, but spans the colours."""
        observed, axes = self._observed, range(self._observed.ndim)
        plane, neighbours = plane_of(observed.shape, self._ordered, self._space), np.zeros([3] * len(axes), bool)
        neighbours[tuple(slice(None) if axis in plane or _spans(observed, axis) else 1 for axis in axes)] = True
        return np.asarray(scipy.ndimage.label(observed, neighbours)[0][observed])

    def _in_cells(self, mask: Array) -> _Picked:
        return _Picked(mask, _cell_numbers(mask, self.cell))

    def _single_readings(self, wanted: int, rng: np.random.Generator) -> _Picked:
        return self._in_cells(
            _some_cells(self._observed, (1,) * self._observed.ndim, min(wanted, self._count // 2), rng)
        )

    def _copies(self, cell: Shape, wanted: int, rng: np.random.Generator) -> _Picked:
        """Pick readings under whole shifted copies of the gaps, and under some cells of one last copy.

        The first copy moves only in time or along the bands. Gaps often favour a place, such as a bright source or
        one sensor, and a model that is good elsewhere may fail there.
        """
        hidden, left = np.zeros(self._gaps.shape, bool), wanted
        all_shifts = rng.integers(self._gaps.shape, size=(_MOST_COPIES, self._shifts, self._gaps.ndim))
        all_shifts[0][:, self._places] = 0
        for shifts in all_shifts:
            free, axes = self._observed & ~hidden, tuple(range(hidden.ndim))
            copy = max((np.roll(self._gaps, shift, axes) & free for shift in shifts), key=self._likeness)
            if (count := np.count_nonzero(copy)) >= left:
                return self._in_cells(hidden | _some_cells(copy, cell, left, rng))
            hidden |= copy
            left -= int(count)
        return self._in_cells(hidden)

    def _likeness(self, copy: Array) -> int:
        """Score a copy of the gaps. It loses for each entry that fell on a gap, and for being cut by the border."""
        at_borders = (
            abs(np.count_nonzero(copy.take([0, -1], axis)) - np.count_nonzero(self._gaps.take([0, -1], axis)))
            for axis in self._ordered
        )
        return int(np.count_nonzero(copy) - sum(at_borders))

    def _tracks(self, tracks: Array, block: Shape, wanted: int, rng: np.random.Generator) -> _Picked:
        """Pick some connected pieces of the readings, as labelled by `tracks`, each cut to lie within one block."""
        pieces = _cell_numbers(self._observed, block) * (int(tracks.max()) + 1) + tracks
        hidden = _some_pieces(self._observed, pieces, wanted, rng)
        return _Picked(hidden, pieces[hidden[self._observed]])


def cell_of(gaps: Array, observed: Array) -> Shape:
    """Return the gaps' correlation length along each axis: 1 if they are scattered, and at most the axis's length."""
    if not gaps.any():
        return (1,) * gaps.ndim
    at, counted = sample(gaps, _PROBED_CELLS), gaps | observed
    base = np.count_nonzero(gaps) / np.count_nonzero(counted)

    def correlated(axis: int, lag: int, least: float) -> bool:
        further = at + lag * np.eye(gaps.ndim, dtype=int)[axis][:, None]
        there = tuple(further[:, further[axis] < gaps.shape[axis]])
        pairs, both = np.count_nonzero(counted[there]), np.count_nonzero(gaps[there])
        return bool(both > pairs * (base + least * (1 - base)) + 2 * np.sqrt(pairs * base * (1 - base)))

    def length(axis: int, n: int) -> int:
        if not correlated(axis, 1, _INDEPENDENT):
            return 1
        lag = 2
        while 2 * lag < n and correlated(axis, lag, _LOOSE):
            lag *= 2
        is_long = 2 * lag > n // _FEWEST_CELLS and n > _SHORT
        return n // _FEWEST_CELLS if is_long and not _spans(gaps, axis) else min(2 * lag, n)

    cell = tuple(length(axis, n) for axis, n in enumerate(gaps.shape))
    if cell == gaps.shape:  # a grid of lines spans every axis, and is many gaps all the same
        return tuple(n // _FEWEST_CELLS if n > _SHORT else n for n in cell)
    return cell


def _spans(mask: Array, axis: int) -> bool:
    """Return whether at least half of the mask's entries lie in lines that run the whole way along the axis."""
    return bool(2 * np.count_nonzero(mask & mask.all(axis, keepdims=True)) >= np.count_nonzero(mask))


def _cell_numbers(mask: Array, cell: Shape) -> Array:
    """Return the number of the cell that each of the mask's entries lies in."""
    if max(cell) == 1:
        return np.flatnonzero(mask)
    counts = [max(1, n // side) for n, side in zip(mask.shape, cell, strict=True)]
    places = zip(np.nonzero(mask), counts, mask.shape, strict=True)
    return np.ravel_multi_index([at * count // n for at, count, n in places], counts)


def _numbered(pieces: Array) -> Array:
    """Renumber the pieces consecutively from 0."""
    return np.unique(pieces, return_inverse=True)[1]


def _some_cells(mask: Array, cell: Shape, wanted: int, rng: np.random.Generator) -> Array:
    return _some_pieces(mask, _cell_numbers(mask, cell), wanted, rng)


def _some_pieces(mask: Array, pieces: Array, wanted: int, rng: np.random.Generator) -> Array:
    """Return a mask of about `wanted` of the mask's entries, in whole random pieces. `pieces` labels each entry."""
    chosen = np.zeros(mask.shape, bool)
    if wanted and pieces.size:
        if pieces.max() >= mask.size:
            pieces = _numbered(pieces)
        luck, rank = rng.random(pieces.max() + 1, np.float32)[pieces], min(wanted, pieces.size) - 1
        last = np.partition(luck, rank)[rank]
        fewer, more = luck < last, luck <= last
        is_nearer = wanted - fewer.sum() < more.sum() - wanted
        chosen[mask] = fewer if is_nearer and np.unique(pieces[fewer]).size >= FEWEST_GAPS else more
    return chosen
