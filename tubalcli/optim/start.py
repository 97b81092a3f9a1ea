"""A warm start for a convex solve. It does not move the minimum, and saves up to three steps in four.

A step of ADMM moves the estimate by about its threshold, so the best threshold is near the distance that is left to go.
Interpolation makes that distance short on natural data. But gaps that lie together make the minimum so flat that only
a high threshold reaches it. From a warm start they would keep some of the interpolation, and flatter the model.
"""

from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import TINY, Array, rms
from tubalcli.base.backend.devices import to_device
from tubalcli.base.backend.tensors import to_host
from tubalcli.base.planes import long_axes
from tubalcli.base.threads import BLOCK, pieces, spread_pass
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem

_SAMPLE = 1 << 14  # about how many entries are sampled to judge interpolation along an axis
_LEAST_ERROR = 0.01  # the least interpolation error that is assumed, as a share of the data's deviation
_USEFUL = 0.9  # the largest error at which interpolation is any help, as a share of the data's deviation
# The ratio of `top` to the norm of the interpolation error. A smaller one saves a few more steps, but ends further from
# the minimum.
_REACH = 1.0
_SCATTERED = 0.98  # gaps count as scattered if they border on readings at least this often, relative to chance

WARM_NOTE = "Where the gaps are scattered entries, it starts from their linear interpolation, and with a larger μ."


class Start(NamedTuple):
    stack: Array
    top: float  # the threshold under which detail appears, which `Balance` starts from


class _Fit(NamedTuple):
    error: float  # the root mean square of a reading less its prediction
    weight: float  # the weight of the interpolated value; the mean gets the rest
    axis: int


def _judge(centred: Array, observed: Array, axis: int) -> _Fit:
    """Measures how well each reading is predicted from its two neighbours along `axis`, on a sample of lines."""
    others = (*observed.shape[:axis], *observed.shape[axis + 1 :], 1)
    count = observed.size // observed.shape[axis]
    chosen = np.random.default_rng(0).choice(count, min(count, -(-_SAMPLE // observed.shape[axis])), replace=False)
    lines = np.unravel_index(np.sort(chosen), others)
    values, seen = (np.moveaxis(each, axis, -1)[..., None, :][lines] for each in (centred, observed))
    places, values = np.flatnonzero(seen), values[seen].astype(float)
    share = (places[1:-1] - places[:-2]) / (places[2:] - places[:-2])
    predicted, readings = values[:-2] + share * (values[2:] - values[:-2]), values[1:-1]
    weight = float(np.clip(predicted @ readings / (predicted @ predicted + TINY), 0, 1))
    return _Fit(rms(readings - weight * predicted) if readings.size else np.inf, weight, axis)


def _interpolate(centred: Array, observed: Array, fit: _Fit) -> None:
    """Fills the gaps in place by linear interpolation. Lines are joined end to end, so their ends affect each other."""
    values, seen = (np.moveaxis(each, fit.axis, -1)[..., None, :] for each in (centred, observed))

    def fill(piece: slice) -> None:
        if (places := np.flatnonzero(seen[piece])).size:
            readings = values[piece].ravel()[places]
            filled = np.interp(np.arange(seen[piece].size, dtype=float), places, fit.weight * readings)
            filled[places] = readings
            values[piece] = filled.reshape(seen[piece].shape)

    spread_pass(fill, pieces(len(values), len(values) * BLOCK // values.size))


def _are_scattered(observed: Array, rate: float) -> bool:
    """Returns whether the gaps are scattered: along every axis, they adjoin each other no more often than by chance."""
    lines = (np.moveaxis(observed, axis, 0) for axis, n in enumerate(observed.shape) if n > 1)
    by_chance = 2 * rate * (1 - rate)
    return all(np.count_nonzero(each[1:] != each[:-1]) > _SCATTERED * by_chance * each[1:].size for each in lines)


def warm_start(space: Workspace) -> Start | None:
    """Returns a start by interpolation along the axis that predicts best, or None if that would not help."""
    problem = space.problem
    if not isinstance(problem, Problem) or not _are_scattered(problem.observed, problem.rate):
        return None
    stack = to_host(space.centred())
    centred, observed = space.layout.unmerged(stack), space.layout.unmerged(to_host(space.masking.mask))
    fits = [_judge(centred, observed, space.layout.place_of(axis)) for axis in long_axes(problem.shape)]
    if not fits or (best := min(fits)).error > _USEFUL * problem.deviation:
        return None
    _interpolate(centred, observed, best)
    stack += problem.mean
    error = max(best.error, _LEAST_ERROR * problem.deviation)
    return Start(to_device(stack), _REACH * error * (stack.size - space.count) ** 0.5)
