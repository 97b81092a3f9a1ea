"""A blend of fillers for each column, weighed on held-out readings by `auto`'s own splitter and weights."""

from dataclasses import dataclass

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.methods.auto.weights import least_on_the_simplex
from tubalcli.methods.rows.fillers import Filler, learn_fillers
from tubalcli.solver.folds.splitter import split
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.limits import limits_of

_SHARE = 0.1  # of the readings, in a fold
_ENOUGH = 4000  # held-out readings, after which no further fold is made
_MOST_FOLDS = 4
_POOLED = 100  # a column's own evidence counts beside so many readings' worth of all the columns'
_NEGLIGIBLE = 0.02  # a filler with no larger weight in any column is left out
_PLAINEST = "shrunk Gaussian"


@dataclass(frozen=True)
class RowBlend:
    centres: Array  # of each column; NaN for one that had no reading
    units: Array
    limits: Array  # the least and the greatest fill, for each column
    fillers: dict[str, Filler]
    weights: dict[str, Array]  # each filler's share of each column

    @classmethod
    def learn(cls, values: Array, steps: Array | None, seed: int) -> "RowBlend":
        """From rows x columns with NaN in the gaps. `steps` are the rows' times, in order, if they have any."""
        readings = [column[~np.isnan(column)] for column in values.T]
        centres, units = np.array([(each.mean(), each.std()) if each.size else (np.nan, 0) for each in readings]).T
        limits = np.array([limits_of(each) for each in readings]).T
        scaled = cls(centres, units, limits, {}, {})._scaled(values)
        if not scaled.size:
            return cls(centres, units, limits, {}, {})
        fillers = learn_fillers(scaled, steps, units[units > 0], seed)
        weights = _weights(scaled, steps, units[units > 0], list(fillers), seed)
        return cls(centres, units, limits, {name: fillers[name] for name in weights}, weights)

    def _scaled(self, values: Array) -> Array:
        """The columns that vary."""
        varies = self.units > 0
        return np.asarray((values[:, varies] - self.centres[varies]) / self.units[varies])

    def fill(self, values: Array, steps: Array | None) -> Array:
        blend, scaled = np.zeros(values.shape), self._scaled(values)
        for name, filler in self.fillers.items() if np.isnan(scaled).any() else ():
            blend[:, self.units > 0] += self.weights[name] * filler.fill(scaled, steps)
        return np.where(np.isnan(values), (blend * self.units + self.centres).clip(*self.limits), values)


def _folds(values: Array, steps: Array | None, seed: int) -> list[Array]:
    """Masks of readings to hold out. A column that has no gaps yet is tried on scattered ones."""
    observed, rng = ~np.isnan(values), np.random.default_rng(seed)
    count = int(np.clip(np.ceil(_ENOUGH / (_SHARE * observed.sum())), 1, _MOST_FOLDS))
    folds = [observed & (rng.random(values.shape) < _SHARE) for _ in range(count)]
    if not observed.all():
        problem = Problem.select(values, observed, ("item" if steps is None else "time", "variable"))
        like_the_gaps = split(problem, Gaps.of(problem), _SHARE)
        is_whole = observed.all(axis=0)
        folds = [like.hidden for like in like_the_gaps[:count]] + [fold & is_whole for fold in folds[:1]]
    return [fold for fold in folds if fold.any()]


def _weights(values: Array, steps: Array | None, units: Array, names: list[str], seed: int) -> dict[str, Array]:
    """For each column, those with the least held-out error. Few readings cannot settle so many, so the rest help."""
    residuals, columns = [np.zeros((len(names), 0))], [np.zeros(0, int)]
    for hidden in _folds(values, steps, seed):
        train = np.where(hidden, np.nan, values)
        fillers = learn_fillers(train, steps, units, seed)
        fills = (fillers.get(name, fillers[_PLAINEST]).fill(train, steps) for name in names)
        residuals.append(np.array([(fill - values)[hidden] for fill in fills]))
        columns.append(np.nonzero(hidden)[1])
    errors, column = np.hstack(residuals), np.concatenate(columns)
    if not column.size:
        return {_PLAINEST: np.ones(values.shape[1])}
    sizes = np.bincount(column, np.median(errors**2, axis=0)) / np.maximum(np.bincount(column), 1)
    errors /= np.sqrt(sizes[column] + TINY)
    pooled = errors @ errors.T / column.size
    own = (errors[:, column == index] for index in range(values.shape[1]))
    weights = np.array([least_on_the_simplex(each @ each.T + _POOLED * pooled) for each in own])
    kept = weights.max(axis=0) > min(_NEGLIGIBLE, 1 / len(names))
    weights = weights * kept / (weights * kept).sum(axis=1, keepdims=True)
    return {name: shares for name, shares, is_kept in zip(names, weights.T, kept, strict=True) if is_kept}
