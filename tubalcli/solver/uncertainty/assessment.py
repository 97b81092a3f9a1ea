"""The size of the error at each gap, from trials on held-out entries, or why it cannot be told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.holdout import Fold
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.calibration import Calibration
from tubalcli.solver.uncertainty.features import Feature, depth, features

TOO_FEW = "too few entries in the pattern of the gaps could be held out"
_FEWEST_ENTRIES, _FEWEST_CELLS = 8, 3  # held-out ones, for a figure
_DEEPER, _MOST_UNREACHED = 1.5, 0.3  # at most this share of the gaps may lie this many times deeper than any held out


class Trial(NamedTuple):
    """An estimate that saw neither the gaps nor the fold's entries."""

    fold: Fold
    estimate: Array
    extra: Sequence[Feature] = ()  # what else the method knows of each entry's difficulty


@dataclass(frozen=True)
class Assessment:
    """In the scale of the problem that was assessed."""

    rms: Array  # the expected root mean square error of each entry; 0 where it is observed
    standardised: Sequence[Array]  # for each group, the held-out absolute errors over their expected root mean square
    gaps: Gaps
    withheld: str | None = None  # why no overall figure can be given
    groups: Array | None = None  # each entry's, as the columns of a table are; by default there is one
    doubts: Mapping[int, str] = field(default_factory=dict)  # why no figure can be given for a group
    calibration: Calibration | None = None  # with which more of the same data can be assessed

    def half_width(self, level: float) -> Array:
        """The quantile is the conformal one, which allows for a small sample."""
        quantiles = [np.quantile(each, min(1.0, level * (each.size + 1) / each.size)) for each in self.standardised]
        return self.rms * np.take(quantiles, 0 if self.groups is None else self.groups)


class _HeldOut(NamedTuple):
    design: Array  # entries x features
    priors: Array  # for each feature
    sizes: Array  # of the errors
    lost: Array  # which entries stand for frames that are lost whole
    cells: int
    deepest: float


def _held_out(problem: Problem, trials: Sequence[Trial]) -> _HeldOut:
    designs, sizes, lost, cells, deepest = [], [], [], 0, 0.0
    for fold, estimate, extra in trials:
        hidden = fold.hidden
        found = chain(features(problem, problem.observed & ~hidden, estimate), extra)
        columns, priors = zip(*((np.broadcast_to(f.values, hidden.shape)[hidden], f.prior) for f in found), strict=True)
        designs.append(np.column_stack(columns).astype(float))
        sizes.append(np.abs(estimate[hidden] - problem.values[hidden[problem.observed]]))
        lost.append(fold.lost[hidden])
        cells += np.unique(fold.cell_numbers).size
        deepest = max(deepest, float(np.exp(designs[-1][~lost[-1], 0].max())))
    return _HeldOut(
        np.concatenate(designs), np.array(priors), np.concatenate(sizes), np.concatenate(lost), cells, deepest
    )


def _withheld(problem: Problem, gaps: Gaps, held: _HeldOut) -> str | None:
    count = (~held.lost).sum()
    holes = count / (2 * held.deepest + 1) ** len(problem.shape)  # a grid of thin lines is one cell, but many of these
    if count < _FEWEST_ENTRIES or max(held.cells, holes) < _FEWEST_CELLS:
        return TOO_FEW
    depths = depth(problem.observed, problem.main_axes)[gaps.usual]
    if depths.size and np.mean(depths > _DEEPER * held.deepest) > _MOST_UNREACHED:
        return (
            f"the gaps lie up to {depths.max():.0f} steps from any observed entry, "
            f"and no held-out entry lay more than {held.deepest:.0f}"
        )
    return None


def assess(
    problem: Problem,
    gaps: Gaps,
    trials: Sequence[Trial],
    estimate: Array,
    sigma: float = 0.0,
    extra: Sequence[Feature] = (),
) -> Assessment:
    """`estimate` is the final one, from all the observed entries. `sigma` is their noise, in the problem's scale."""
    held = _held_out(problem, trials)
    usual = ~held.lost
    learned = Calibration.fit(held.design[usual], held.priors, held.sizes[usual], held.cells, problem.deviation, sigma)
    rms = learned.rms(chain(features(problem, problem.observed, estimate), extra), problem.shape)
    if held.lost.any():
        rms[gaps.lost] = _lost_rms(held.sizes[held.lost], learned.standardised)
    rms[problem.observed] = 0
    return Assessment(rms, [learned.standardised], gaps, _withheld(problem, gaps, held), calibration=learned)


def _lost_rms(sizes: Array, standardised: Array) -> float:
    """One figure for all the frames that are lost whole, with which their 95% interval is as wide as it needs to be."""
    by_quantile = np.quantile(sizes, 0.95) / (np.quantile(standardised, 0.95) + TINY)
    return float(max(np.sqrt(np.mean(sizes**2)), by_quantile))
