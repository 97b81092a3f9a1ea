"""Finds the hours at which a column rests, as solar power does at night, and limits fills there to that level.

No sum of waves and smooth processes is flat for half of each day, so this is a limit and not a model.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from tubalcli.base.arrays import Array
from tubalcli.base.table import DAY, usual_step

_MOST_SLOTS = 48  # the most time slots into which a day is cut
_DAYS = 30  # the most days that are judged together, since nights change with the seasons
_FEWEST_DAYS = 3  # the fewest days with readings in a slot, for those readings to limit its fills
_SHORTEST_REST = 1 / 6  # the shortest rest, as a share of the day. The trough of a sine wave is not flat for so long
_FLAT = 0.03  # the largest range of the readings throughout a rest, as a share of the daily swing
_DAILY = 0.5  # the least share of the variance that the time of day explains. Dry hours between showers are no rest


def _by_slot(slots: Array, days: Array, readings: Array, count: int) -> tuple[Array, Array]:
    """Return the least and the greatest allowed fill in each of `count` slots of the day."""
    free, sizes = np.full(count, np.inf), np.bincount(slots, minlength=count)
    if readings.size <= np.count_nonzero(sizes):
        return -free, free
    means = np.bincount(slots, readings, count) / np.maximum(sizes, 1)
    unexplained = np.sum((readings - means[slots]) ** 2) / (readings.size - np.count_nonzero(sizes))
    if unexplained >= (1 - _DAILY) * readings.var():
        return -free, free
    low, high = free.copy(), -free
    np.minimum.at(low, slots, readings)
    np.maximum.at(high, slots, readings)
    is_shown = np.bincount(np.unique(days * count + slots) % count, minlength=count) >= _FEWEST_DAYS

    length = int(_SHORTEST_REST * count) // 2 * 2 + 1
    least, greatest = minimum_filter1d(low, length, mode="wrap"), maximum_filter1d(high, length, mode="wrap")
    is_middle = (greatest - least <= _FLAT * np.ptp(means[sizes > 0])) & maximum_filter1d(is_shown, length, mode="wrap")
    least = minimum_filter1d(np.where(is_middle, least, np.inf), length, mode="wrap")
    greatest = maximum_filter1d(np.where(is_middle, greatest, -np.inf), length, mode="wrap")
    rests = np.isfinite(least)
    low, high = np.where(is_shown, low, least), np.where(is_shown, high, greatest)
    return np.where(rests, low, -free), np.where(rests, high, free)


def limits_at_rest(times: Array, values: Array, observed: Array) -> tuple[Array, Array] | None:
    """Return the least and greatest allowed fill for each entry of rows x columns, or None if no column rests.

    `times` are the rows' times in seconds.
    """
    count = min(round(DAY / usual_step(times)), _MOST_SLOTS) if times.size > 1 else 0
    if _SHORTEST_REST * count < 2:
        return None
    days, slots = np.divmod(((times - times[0]) * (count / DAY) + 1e-6).astype(np.int64), count)
    low, high = (np.full(values.shape, end, np.float32) for end in (-np.inf, np.inf))
    starts = np.linspace(0, days[-1] + 1, days[-1] // _DAYS + 2)
    for rows in map(slice, (borders := np.searchsorted(days, starts))[:-1], borders[1:]):
        for column in np.flatnonzero(~observed[rows].all(axis=0)):
            seen = observed[rows, column]
            limits = _by_slot(slots[rows][seen], days[rows][seen], values[rows, column][seen], count)
            low[rows, column], high[rows, column] = (each[slots[rows]] for each in limits)
    return (low, high) if np.isfinite(low).any() else None
