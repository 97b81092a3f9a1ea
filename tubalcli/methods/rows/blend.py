"""A blend of fillers for each column, weighed on held-out readings by `auto`'s own splitter and weights."""

from dataclasses import dataclass, field

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.methods.auto.weights import least_on_the_simplex, shrunk_toward
from tubalcli.methods.rows.filler import Clock, Filler
from tubalcli.methods.rows.fillers import learn_fillers
from tubalcli.methods.rows.relations import exact_relations, obeying
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.limits import limits_of
from tubalcli.problem.problem import Problem
from tubalcli.validation.folds.splitter import split

_SHARE = 0.1  # the share of the readings that a fold holds out
_ENOUGH = 4000  # the number of held-out readings after which no further fold is made
_MOST_FOLDS = 4
_POOLED = 100  # the weight, in readings, of the errors pooled over all columns, beside a column's own errors
_NEGLIGIBLE = 0.02  # a filler is left out if its weight is at most this in every column
_HALFWAY = 1.5  # the t statistic of a gain at which the weights have gone half of the way from the prior
_PRIORS = ("Gaussian", "shrunk Gaussian")
_PRIORS_IN_TIME = ("Gaussian", "Gaussian, in time", "regression kriging")


@dataclass(frozen=True)
class RowBlend:
    centres: Array  # each column's mean, or NaN for a column that had no reading
    units: Array
    limits: Array  # the least and the greatest fill, for each column
    fillers: dict[str, Filler]
    weights: dict[str, Array]  # each filler's share of each column
    # The exact linear relations among the columns that vary.
    relations: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def learn(cls, values: Array, clock: Clock | None, seed: int) -> "RowBlend":
        """Learn a blend from rows x columns with NaN in the gaps. If there is a `clock`, the rows are in time order."""
        readings = [column[~np.isnan(column)] for column in values.T]
        centres, units = np.array([(each.mean(), each.std()) if each.size else (np.nan, 0) for each in readings]).T
        limits = np.array([limits_of(each) for each in readings]).T
        scaled = cls(centres, units, limits, {}, {})._scaled(values)
        if not scaled.size:
            return cls(centres, units, limits, {}, {})
        fillers = learn_fillers(scaled, clock, units[units > 0], seed)
        weights = _weights(scaled, clock, units[units > 0], list(fillers), seed)
        return cls(centres, units, limits, {name: fillers[name] for name in weights}, weights, exact_relations(scaled))

    def _scaled(self, values: Array) -> Array:
        """Return the columns that vary, standardised."""
        varies = self.units > 0
        return np.asarray((values[:, varies] - self.centres[varies]) / self.units[varies])

    def fill(self, values: Array, steps: Array | None) -> Array:
        blend, scaled = np.zeros(values.shape), self._scaled(values)
        for name, filler in self.fillers.items() if np.isnan(scaled).any() else ():
            blend[:, self.units > 0] += self.weights[name] * filler.fill(scaled, steps)
        gaps = np.isnan(scaled)
        blend[:, self.units > 0] = obeying(self.relations, np.where(gaps, blend[:, self.units > 0], scaled), gaps)
        return np.where(np.isnan(values), (blend * self.units + self.centres).clip(*self.limits), values)


def _folds(values: Array, clock: Clock | None, seed: int) -> list[tuple[Array, Array]]:
    """Return each fold's mask of held-out readings, and their gap numbers.

    A column with no gaps has scattered readings held out.
    """
    observed, rng = ~np.isnan(values), np.random.default_rng(seed)
    count = int(np.clip(np.ceil(_ENOUGH / (_SHARE * observed.sum())), 1, _MOST_FOLDS))
    folds = []
    if not observed.all():
        problem = Problem.select(values, observed, ("item" if clock is None else "time", "variable"))
        folds = [(fold.usual, fold.gap_numbers) for fold in split(problem, Gaps.of(problem), _SHARE)]
    for _ in range(1 if folds else count):
        hidden = observed.all(axis=0) & (rng.random(values.shape) < _SHARE)
        folds.append((hidden, np.arange(hidden.sum())))
    return [fold for fold in folds if fold[0].any()]


def _weights(values: Array, clock: Clock | None, units: Array, names: list[str], seed: int) -> dict[str, Array]:
    """Return each filler's weight in each column, moved from the prior toward the least held-out error.

    Errors pooled over all the columns help to find each column's best weights.
    """
    priors = np.isin(names, _PRIORS if clock is None else _PRIORS_IN_TIME)
    prior, folds = priors / priors.sum(), _folds(values, clock, seed)
    weights = np.tile(prior, (values.shape[1], 1))
    if folds:
        errors = np.hstack([_residuals(values, hidden, clock, units, names, seed) for hidden, _ in folds])
        columns = np.concatenate([np.nonzero(hidden)[1] for hidden, _ in folds])
        gaps = np.concatenate([numbers.astype(np.int64) * len(folds) + n for n, (_, numbers) in enumerate(folds)])
        sizes = np.bincount(columns, np.median(errors**2, axis=0)) / np.maximum(np.bincount(columns), 1)
        errors /= np.sqrt(sizes[columns] + TINY)
        pooled = errors @ errors.T / columns.size
        for column in np.unique(columns):
            own, gap = errors[:, columns == column], np.unique(gaps[columns == column], return_inverse=True)[1]
            best = least_on_the_simplex(own @ own.T + _POOLED * pooled)
            weights[column] = shrunk_toward(best, prior, own, gap, _HALFWAY)
    kept = weights.max(axis=0) > _NEGLIGIBLE
    weights = weights * kept / (weights * kept).sum(axis=1, keepdims=True)
    return {name: shares for name, shares, is_kept in zip(names, weights.T, kept, strict=True) if is_kept}


def _residuals(values: Array, hidden: Array, clock: Clock | None, units: Array, names: list[str], seed: int) -> Array:
    """Return residuals as fillers x held-out readings. The plain Gaussian stands in for a filler this fold lacks."""
    train = np.where(hidden, np.nan, values)
    fillers = learn_fillers(train, clock, units, seed)
    fills = (fillers.get(name, fillers[_PRIORS[0]]).fill(train, clock.steps if clock else None) for name in names)
    return np.array([(fill - values)[hidden] for fill in fills])
