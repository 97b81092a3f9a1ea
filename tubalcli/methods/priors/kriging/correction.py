"""Boosted trees that learn what a Gaussian model misses in series: skew, and items and hours of their own.

Shifted copies of the gaps are hidden in turn. The trees predict the model's error there from each entry's
neighbours along every axis. One copy is kept back, and scales the correction by how well it held.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from threadpoolctl import threadpool_limits

from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.base.roles import ORDERED, Roles
from tubalcli.base.threads import pieces, spread_solves, thread_count
from tubalcli.methods.priors.kriging.model import Gaussian

_SOLVE_STEPS, _TEMPERED_STEPS = (30, 60, 120), 8  # of conjugate gradients
_CONVERGED = 0.01  # twice the steps take less than this share off the error
_TEMPERING = 2.0  # median variances that are added to all, for a second opinion that trusts each reading less
_WINDOWS = (3, 9, 33)  # entries along an ordered axis
_BRISK_STEPS, _BRISKLY_CONVERGED = 8, 0.1
_RIDGE, _FARTHEST, _LEAST_UNIT = 300.0, 4.0, 1e-9  # in examples; in deviations of a feature; of a feature
_PASSES, _FEWEST_ROWS = 8, 70_000  # a row has some 50 features, so the gaps are predicted a part at a time
_TREES = {"max_iter": 150, "learning_rate": 0.07, "min_samples_leaf": 100, "max_features": 0.4, "max_bins": 127}


def _mean_along(values: Array, seen: Array, axes: int | tuple[int, ...]) -> Array:
    return (values * seen).sum(axes, keepdims=True) / (seen.sum(axes, keepdims=True) + 1)


def _along_order(x: Array, surprise: Array, observed: Array, axis: int, at: tuple[Array, ...]) -> Iterator[Array]:
    """The last and the next reading, their distances, and local means."""
    n, seen = x.shape[axis], observed.astype(x.dtype)
    place = np.expand_dims(np.arange(n), [a for a in range(x.ndim) if a != axis])
    last = np.maximum.accumulate(np.where(observed, place, -1), axis)[at]
    following = np.flip(np.minimum.accumulate(np.flip(np.where(observed, place, n), axis), axis), axis)[at]
    steps = []
    for other in (last, following):
        exists, there = (other >= 0) & (other < n), (*at[:axis], other.clip(0, n - 1), *at[axis + 1 :])
        steps.append(exists * (x[there] - x[at]))
        yield from (steps[-1], exists * surprise[there], np.where(exists, np.abs(other - at[axis]), n))
    yield (steps[0] * (following - at[axis]) + steps[1] * (at[axis] - last)) / (following - last)
    for window in _WINDOWS:
        share = uniform_filter1d(seen, window, axis) + 1 / window
        yield uniform_filter1d(x, window, axis)[at] - x[at]
        yield (uniform_filter1d(surprise, window, axis) / share)[at]
        yield (uniform_filter1d(np.abs(surprise), window, axis) / share)[at]


class _Features:
    """What is known round each entry, given the posterior `mean` from the `observed` ones."""

    def __init__(self, model: Gaussian, mean: Array, observed: Array, roles: Roles, steps: int) -> None:
        basis, precisions = model.basis, 1 / model.spectrum.variances
        self._x, self._observed, self._roles = basis.tensor(mean), observed, roles
        self._surprise = basis.tensor(basis.filter(mean, precisions / precisions.mean())) * observed  # at each reading
        self._tempered = basis.tensor(model.tempered(_TEMPERING).mean(mean, ~basis.grid(observed), steps))

    def rows(self, positions: Array) -> Array:
        """A row for each flat position."""
        at = np.unravel_index(positions, self._x.shape)
        return np.array([column.astype(np.float32) for column in self._columns(at)]).T

    def _columns(self, at: tuple[Array, ...]) -> Iterator[Array]:
        x, surprise, observed = self._x, self._surprise, self._observed
        yield from (x[at], self._tempered[at] - x[at])
        for axis in (axis for axis, n in enumerate(x.shape) if n > 1):
            others = tuple(a for a in range(x.ndim) if a != axis)
            summaries = (
                observed.sum(axis, keepdims=True),
                _mean_along(x, observed, axis) - x,
                _mean_along(surprise, observed, axis),
                _mean_along(np.abs(surprise), observed, axis),
                _mean_along(np.abs(surprise), observed, others),
            )
            yield at[axis]
            yield from (np.broadcast_to(summary, x.shape)[at] for summary in summaries)
            if self._roles[axis] in ORDERED:
                yield from _along_order(x, surprise, observed, axis, at)


def _mean_without(model: Gaussian, mean: Array, observed: Array, hidden: Array, steps: int) -> Array:
    return model.mean(mean * ~model.basis.grid(hidden), ~model.basis.grid(observed & ~hidden), steps)


def _steps_to_converge(model: Gaussian, mean: Array, observed: Array, hidden: Array) -> int | None:
    """With fewer, the trees would learn the solver's error, which the final mean does not have."""
    before = np.inf
    for fewer, steps in zip((None, *_SOLVE_STEPS), _SOLVE_STEPS, strict=False):
        error = norm(model.basis.tensor(mean - _mean_without(model, mean, observed, hidden, steps))[hidden])
        if before < (1 + _CONVERGED) * error:
            return fewer
        before = error
    return None


def _has_converged(model: Gaussian, mean: Array, observed: Array, hidden: Array, errors: Array) -> bool:
    """Whether twice the brisk steps leave the `errors` about as they are."""
    longer = _mean_without(model, mean, observed, hidden, 2 * _BRISK_STEPS)
    return norm(errors) < (1 + _BRISKLY_CONVERGED) * norm(model.basis.tensor(mean - longer)[hidden])


def _trees(rows: Array, errors: Array) -> Callable[[Array], Array]:
    from sklearn.ensemble import HistGradientBoostingRegressor

    return HistGradientBoostingRegressor(early_stopping=False, random_state=0, **_TREES).fit(rows, errors).predict


def _ridge(rows: Array, errors: Array) -> Callable[[Array], Array]:
    centre, unit = rows.mean(axis=0), rows.std(axis=0) + _LEAST_UNIT

    def standardised(rows: Array) -> Array:
        result = rows - centre
        result /= unit
        return np.clip(result, -_FARTHEST, _FARTHEST, out=result)

    design = standardised(rows)
    weights = np.linalg.solve(design.T @ design + _RIDGE * np.eye(len(centre)), errors @ design)
    return lambda rows: standardised(rows) @ weights + errors.mean()


def correction(
    model: Gaussian, mean: Array, observed: Array, roles: Roles, copies: Sequence[Array], *, brisk: bool
) -> Array:
    """What to add to the grid `mean`, as a tensor. `copies` are masks of observed entries, like the gaps.

    `brisk` is for scattered gaps, whose solves mostly converge at once. A ridge regression then finds most of what
    the trees would, in a tenth of the time.
    """
    basis, kept_back = model.basis, copies[0]
    steps = _BRISK_STEPS if brisk else _steps_to_converge(model, mean, observed, kept_back)
    result, tempered_steps = np.zeros(observed.shape), _TEMPERED_STEPS // 2 if brisk else _TEMPERED_STEPS
    if steps is None:
        return result

    def examples(hidden: Array) -> tuple[Array, Array]:
        wanted = hidden if hidden is kept_back else hidden & ~kept_back
        without = _mean_without(model, mean, observed, hidden, steps)
        rows = _Features(model, without, observed & ~hidden, roles, tempered_steps).rows(np.flatnonzero(wanted))
        return rows, basis.tensor(mean - without)[wanted]

    (back_rows, back_errors), *others = spread_solves(examples, copies, observed.size)
    if brisk and not _has_converged(model, mean, observed, kept_back, back_errors):
        return result
    rows, errors = map(np.concatenate, zip(*others, strict=True))
    if not errors.size:
        return result
    learn = _ridge if brisk else _trees
    if not brisk:
        import sklearn.ensemble  # noqa: F401  (threads are only limited in libraries that are loaded)
    with threadpool_limits(thread_count(), "openmp"):
        predict = learn(rows, errors)
        predicted = predict(back_rows)
        if trust := np.clip(predicted @ back_errors / (predicted @ predicted + TINY), 0, 1):
            features, gaps = _Features(model, mean, observed, roles, tempered_steps), np.flatnonzero(~observed)
            for piece in pieces(gaps.size, max(_FEWEST_ROWS, observed.size // _PASSES)):
                result.flat[gaps[piece]] = trust * predict(features.rows(gaps[piece]))
    return result
