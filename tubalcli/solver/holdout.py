"""Held-out entries that are as hard as the real gaps: whole days for lost days, and holes as deep as the holes.

They are parts of a shifted copy of the gaps. The copy is cut into cells that are longer, along each axis, than
the gaps hang together, and whole cells are chosen at random.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.problem import Problem

_SCATTERED = 0.1  # the correlation between gaps under which they count as independent
_LOOSE = 0.25  # a cell is twice the lag at which that correlation falls under this
# How many entries to set aside, and the least and the most share of the observed ones.
_FOR_SCATTERED = (6000, 0.01, 0.1)  # independent draws: they give the error to about a third of a decibel
_FOR_CLUSTERED = (40_000, 0.055, 0.15)
_SHORT, _FEWEST_CELLS = 40, 4  # a longer axis has at least this many cells, unless the gaps span it
_SHARE_OF_MANY = 0.07  # many folds can each be smaller, and so leave the problem more as it is
_FEW_CELLS, _LARGEST_HOLE = 9, 0.25  # a copy in so few cells is held out whole, up to this share of the entries
_LOST_SHARE = 0.04  # for frames that are lost whole, beside other gaps
_SHIFTS, _MOST_COPIES = 6, 4  # shifts that are tried for each copy; copies that few gaps may need
# Entries in all the folds together. The error of series lies in a few peaks, and their methods are cheaper.
_FOLDS_BUDGET, _SERIES_FOLDS_BUDGET, _MOST_FOLDS = 320_000, 660_000, 4
_LONGEST_TUBE, _ENOUGH_SCATTERED, _TINY = 4, 5500, 5000  # scattered gaps need more folds only in series between these


@dataclass(frozen=True)
class Fold:
    """Masks of observed entries to set aside, in the pattern of each kind of gap."""

    usual: Array
    lost: Array
    cells: tuple[int, ...]  # the lengths over which its entries hang together

    @property
    def hidden(self) -> Array:
        return self.usual | self.lost

    @property
    def is_scattered(self) -> bool:
        return max(self.cells) <= _LONGEST_TUBE

    @property
    def cell_numbers(self) -> Array:
        """For each of the usual entries. Those in different cells count as independent."""
        return _cell_numbers(self.usual, self.cells)


def folds_like(gaps: Gaps, problem: Problem, share: float | None = None) -> list[Fold]:
    """One fold, or several where the data is small and a few clusters would decide the error."""
    observed, roles = problem.observed, problem.roles
    cells = _cell_sizes(gaps.usual, observed)
    budget = _FOLDS_BUDGET if "space" in roles else _SERIES_FOLDS_BUDGET
    count = int(np.clip(budget // observed.size, 1, _MOST_FOLDS))
    if count == _MOST_FOLDS and max(cells) > _LONGEST_TUBE:
        share = share or _SHARE_OF_MANY
    folds = []
    for rng in map(np.random.default_rng, range(count)):
        usual, lost = _pick(gaps.usual, observed, cells, share, rng), np.zeros(observed.shape, bool)
        if gaps.lost.any():
            whole = [n if axis in gaps.lost_along else 1 for axis, n in enumerate(problem.shape)]
            lost = _choose_cells(observed, tuple(whole), round(_LOST_SHARE * observed.sum()), rng)
        if not (usual & ~lost).any() or not (observed & ~usual & ~lost).any():
            lost[...] = False
        folds.append(Fold(usual & ~lost, lost, cells))
        enough = "space" in roles or observed.size < _TINY or len(folds) * usual.sum() >= _ENOUGH_SCATTERED
        if folds[0].is_scattered and enough:
            break
    return folds


def like_the_gaps(gaps: Array, observed: Array, share: float | None, seeds: Iterable[int]) -> list[Array]:
    """For each seed, a mask of observed entries in the pattern of `gaps`."""
    cells = _cell_sizes(gaps, observed)
    return [_pick(gaps, observed, cells, share, np.random.default_rng(seed)) for seed in seeds]


def _cell_sizes(gaps: Array, observed: Array) -> tuple[int, ...]:
    """1 along an axis where the gaps are independent, and its whole length where they span it."""
    counted = gaps | observed
    base = gaps.sum() / counted.sum()

    def correlated(axis: int, lag: int, least: float) -> bool:
        line, known = np.moveaxis(gaps, axis, 0), np.moveaxis(counted, axis, 0)
        pairs = np.count_nonzero(line[:-lag] & known[lag:])
        both = np.count_nonzero(line[:-lag] & line[lag:])
        return bool(both > pairs * (base + least * (1 - base)) + 2 * np.sqrt(pairs * base * (1 - base)))

    def size(axis: int, n: int) -> int:
        if n == 1 or not correlated(axis, 1, _SCATTERED):
            return 1
        lag = 2
        while 2 * lag < n and correlated(axis, lag, _LOOSE):
            lag *= 2
        if n <= _SHORT or _spans(gaps, [axis]):
            return min(2 * lag, n)
        return min(2 * lag, n // _FEWEST_CELLS)

    return tuple(size(axis, n) for axis, n in enumerate(gaps.shape))


def _pick(gaps: Array, observed: Array, cells: tuple[int, ...], share: float | None, rng: np.random.Generator) -> Array:
    count = int(observed.sum())
    spanned = [axis for axis, cell in enumerate(cells) if cell == observed.shape[axis]]
    entries_or_tubes = prod(cells) == prod(cells[axis] for axis in spanned) < observed.size
    if entries_or_tubes and _spans(gaps, spanned):
        enough, least, most = _FOR_SCATTERED
        wanted = max(1, round(count * (share or np.clip(enough * prod(cells) / count, least, most))))
        hidden = _choose_cells(observed, cells, wanted, rng)
    else:
        enough, least, most = _FOR_CLUSTERED
        wanted = max(1, round(count * (share or np.clip(enough / count, least, most))))
        hidden = _shifted_copies(gaps, observed, wanted, rng)
        few_holes = np.unique(_cell_numbers(hidden, cells)).size <= _FEW_CELLS
        if not few_holes or hidden.sum() > _LARGEST_HOLE * count:  # cells would cut a lone hole to shallow pieces
            hidden = _choose_cells(hidden, cells, wanted, rng)
    if not 0 < hidden.sum() <= count / 2:
        hidden = _choose_cells(observed, (1,) * observed.ndim, wanted, rng)
    return hidden


def _spans(gaps: Array, axes: list[int]) -> bool:
    """Whether most gaps run the whole way along these axes."""
    return bool(2 * (gaps & gaps.all(axis=tuple(axes), keepdims=True)).sum() >= gaps.sum())


def _shifted_copies(gaps: Array, observed: Array, wanted: int, rng: np.random.Generator) -> Array:
    copies, axes = np.zeros(gaps.shape, bool), tuple(range(gaps.ndim))
    for _ in range(_MOST_COPIES):
        free = observed & ~copies
        copies |= max((np.roll(gaps, rng.integers(gaps.shape), axes) & free for _ in range(_SHIFTS)), key=np.sum)
        if copies.sum() > wanted / 2:
            break
    return copies


def _cell_counts(shape: tuple[int, ...], cells: tuple[int, ...]) -> list[int]:
    return [max(1, n // cell) for n, cell in zip(shape, cells, strict=True)]


def _cell_numbers(mask: Array, cells: tuple[int, ...]) -> Array:
    counts = _cell_counts(mask.shape, cells)
    places = zip(np.nonzero(mask), counts, mask.shape, strict=True)
    return np.ravel_multi_index([at * count // n for at, count, n in places], counts)


def _choose_cells(mask: Array, cells: tuple[int, ...], wanted: int, rng: np.random.Generator) -> Array:
    """The mask's entries in random cells, as many as it takes to reach `wanted`."""
    counts = _cell_counts(mask.shape, cells)
    draws = rng.random(counts, np.float32)
    draws = draws[np.ix_(*(np.arange(n) * count // n for n, count in zip(mask.shape, counts, strict=True)))]
    return mask & (draws <= np.sort(draws[mask])[:wanted].max(initial=0))
