"""The size of the error at each gap, its root mean square, and the intervals that follow.

The mean absolute error is modelled as exp(a linear function of the features), fitted to held-out entries.
Their errors over that scale then give the root mean square and the quantiles, whatever their distribution.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.solver.blanks import Gaps
from tubalcli.solver.holdout import Fold
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.features import Feature, depth, features

TOO_FEW = "too few entries in the pattern of the gaps could be held out"
_FEWEST_ENTRIES, _FEWEST_CELLS = 8, 3  # held-out ones, for a figure
_DEEPER, _MOST_UNREACHED = 1.5, 0.3  # at most this share of the gaps may lie this many times deeper than any held out
_NO_ERROR = 1e-12  # in the problem's scale; its square is still a number in single precision
_RIDGE = 3.0  # the prior coefficients count as this many independent cells
_MOST_FITTED = 60_000  # held-out entries
_LEAST_SIGNAL = 0.05  # of the held-out squared error, when that of the noise is taken off
_WIDEST = 1.5  # deviations of the data: far from any entry, the error grows no further than this or than was seen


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

    def half_width(self, level: float) -> Array:
        """The quantile is the conformal one, which allows for a small sample."""
        quantiles = [np.quantile(each, min(1.0, level * (each.size + 1) / each.size)) for each in self.standardised]
        return self.rms * np.take(quantiles, 0 if self.groups is None else self.groups)


def _fit_scale(design: Array, sizes: Array, prior: Array, cells: int) -> Array:
    """The coefficients of the centred `design`, then the intercept, that make `sizes` likeliest as exponentials."""
    from scipy.optimize import minimize  # slow to load, and most solves never come here

    every = 1 + sizes.size // _MOST_FITTED
    design, sizes = np.column_stack([design, np.ones(len(design))])[::every], sizes[::every]
    start, ridge = np.r_[prior, np.log(sizes.mean())], np.r_[np.full(prior.size, _RIDGE / cells), 0]

    def loss(coefficients: Array) -> tuple[float, Array]:
        logs = design @ coefficients
        ratios, away = sizes * np.exp(np.minimum(-logs, 50)), coefficients - start
        return (logs + ratios).mean() + ridge @ away**2 / 2, (1 - ratios) @ design / sizes.size + ridge * away

    return np.asarray(minimize(loss, start, jac=True, method="L-BFGS-B").x)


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
    usual, floor = ~held.lost, 1e-3 * held.sizes.mean() + _NO_ERROR
    design, centre = held.design[usual], held.design[usual].mean(axis=0)
    coefficients = _fit_scale(design - centre, held.sizes[usual] + floor, held.priors, held.cells)
    coefficients[0] = max(coefficients[0], 0.0)  # deeper is never surer

    logs = np.full(problem.shape, coefficients[-1], np.float32)
    final = chain(features(problem, problem.observed, estimate), extra)
    for feature, column, middle, coefficient in zip(final, design.T, centre, coefficients[:-1], strict=True):
        values = feature.values.clip(column.min(), None if feature.open_ended else column.max())
        logs += np.float32(coefficient) * (values - np.float32(middle))
    held_scale = np.exp((design - centre) @ coefficients[:-1] + coefficients[-1])
    scale = np.minimum(np.exp(logs), max(_WIDEST * problem.deviation, held_scale.max()))

    # From the mean absolute error to the root mean square, as a ratio estimator.
    square = np.mean(held.sizes[usual] ** 2) + TINY
    factor = np.sqrt(square / np.mean(held_scale**2))
    rms = scale * np.float32(factor * np.sqrt(max(1 - sigma**2 / square, _LEAST_SIGNAL)))
    standardised = held.sizes[usual] / (factor * held_scale)
    if held.lost.any():
        rms[gaps.lost] = _lost_rms(held.sizes[held.lost], standardised)
    rms[problem.observed] = 0
    return Assessment(rms, [standardised], gaps, _withheld(problem, gaps, held))


def _lost_rms(sizes: Array, standardised: Array) -> float:
    """One figure for all the frames that are lost whole, with which their 95% interval is as wide as it needs to be."""
    by_quantile = np.quantile(sizes, 0.95) / (np.quantile(standardised, 0.95) + TINY)
    return float(max(np.sqrt(np.mean(sizes**2)), by_quantile))
