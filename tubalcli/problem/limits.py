"""The natural limits of data: its sign, its type's range, and any level at which it saturates."""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import axes_of
from tubalcli.base.threads import pieces
from tubalcli.problem.problem import Problem

_FEWEST_SATURATED = 10  # the fewest entries at an extreme value for it to count as saturation


def _is_saturated(entries: Array, end: float, other_end: float) -> bool:
    """Return whether over twice as many entries equal the extreme `end` as the next value, as at 100% humidity."""
    parts = [entries[piece] for piece in pieces(entries.size)]  # each stays in the cache

    def count(value: float) -> int:
        return sum(int(np.count_nonzero(part == value)) for part in parts)

    if (on_it := count(end)) < _FEWEST_SATURATED or end == other_end:
        return False
    nearest = np.max if end > other_end else np.min
    beside = nearest([nearest(np.where(part == end, entries.dtype.type(other_end), part)) for part in parts])
    return on_it > 2 * count(beside)


def limits_of(entries: Array) -> tuple[float, float]:
    if not entries.size:
        return -np.inf, np.inf
    least, greatest, low, high = entries.min().item(), entries.max().item(), -np.inf, np.inf
    if least >= 0 and greatest > 0:
        low = 0.0
    elif least < 0 and _is_saturated(entries, least, greatest):
        low = least
    if greatest <= 0 and least < 0:
        high = 0.0
    elif greatest > 0 and _is_saturated(entries, greatest, least):
        high = greatest
    if entries.dtype.kind != "f":
        low, high = max(low, np.iinfo(entries.dtype).min), min(high, np.iinfo(entries.dtype).max)
    return low, high


def natural_limits(problem: Problem) -> tuple[Array, Array]:
    """Return each variable's lower and upper limits, in the data's units, as arrays that broadcast to the data."""
    axes = axes_of(problem.roles, "variable")
    shape = problem.slab_shape(axes)
    limits = np.array([limits_of(entries) for entries in problem.by_slab(axes, problem.entries)])
    return limits[:, 0].reshape(shape), limits[:, 1].reshape(shape)
