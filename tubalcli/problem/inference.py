"""The roles of a bare array's axes, from its observed entries.

An axis is ordered if neighbours along it differ less than entries any distance apart. Two axes that are
strongly ordered, and alike in that, are space. Only a near tie is settled by the axes' positions.
"""

from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.base.roles import Hints, Roles

_SAMPLE = 60_000  # about the most observed entries that are sampled for comparison with others
_HUGE = 8_000_000  # in an array with more entries than this, only a random part is looked at
_FEWEST_PAIRS = 12
_LAGS = (1, 2, 3, 4, 6, 8)  # the distances to try along an axis; the first two that have enough observed pairs are used
# Thresholds on `_Order.near`, the difference between neighbours as a share of the difference at any distance:
_STRONG = 0.57  # an axis of space lies under this
_ORDERED = 0.64  # an axis of time lies under this; stations listed along a road or a line lie above it
_WEAK = 0.9  # an axis under this is ordered too, if the share rises at the next lag
_RISING = 0.8  # the share counts as rising if it is under this fraction of the share at the next lag
_CLEAR = 0.45  # if no axis is under this, the data counts as noisy, which hides its order
_NOISY = 0.8  # replaces `_ORDERED` for noisy data
_FAINT = 0.95  # both axes of a grainy picture lie under this
_ALIKE = 2.0  # the two axes of a grainy picture are within this factor of each other, unless it is in colour
_LONG = 32  # the fewest entries along each axis of a grainy picture
_SPECTRAL = 0.2  # an axis of spectral bands has `_Order.near` under this
_VARIED = 0.4  # an axis of spectral bands has `_Order.far`, its share of all the variation, over this
# The diagonal difference replaces the difference between neighbours if it is under this share of it.
_ALONG_TRACKS = 0.5
_SHORTEST_SPACE = 5
_LENGTH_WEIGHT = 0.25  # the weight of the log ratio of two axes' lengths, in the distance that pairs the axes of space
_ADJACENT_BONUS = 0.15  # subtracted from the distance between two axes if they are adjacent
_OTHER_UNITS = 300.0  # slices whose standard deviations differ by more than this factor are separate variables
# Slices are separate variables if their means span more than this many times the largest standard deviation.
_OTHER_LEVELS = 30.0
_MOST_VARIABLES = 32  # the longest axis that is tested for holding separate variables
_FEWEST_ROWS = 8  # the fewest readings in a column for its order to be tested
# Standard errors by which a correlation must exceed zero, before allowing for the number of columns.
_BEYOND_CHANCE = 3.0
# A correlation between successive rows under the first value never shows an order, and one over the second always does.
_FOLLOWING = (0.1, 0.6)


class _Order(NamedTuple):
    """Typical differences between entries along one axis."""

    near: float  # the difference between neighbours, as a share of the difference at any distance along the axis
    next: float  # the difference at the next lag, as a share of the difference at any distance
    far: float  # the difference at any distance along the axis, as a share of that between any two entries


def _typical(differences: Array) -> float:
    """Return a robust mean size of the differences, which a few outliers or highly variable items do not dominate."""
    return float(np.sqrt(np.abs(differences)).mean() ** 2) + TINY


def _orders(tensor: Array, observed: Array) -> list[_Order | None]:
    """Return the typical differences along each axis, or None for an axis with too few observed pairs."""
    rng, numbers, is_seen = np.random.default_rng(0), tensor.ravel(), observed.ravel()
    places = np.flatnonzero(observed) if observed.size <= _HUGE else rng.integers(observed.size, size=_HUGE // 16)
    places = places[is_seen[places]]
    if not places.size:
        places = np.flatnonzero(observed)
    places = places[:: 1 + places.size // _SAMPLE]
    index, values = np.array(np.unravel_index(places, observed.shape)), numbers[places].astype(float)
    unit = np.abs(values).max() or np.float64(1)
    values /= unit
    overall = _typical(values - rng.permutation(values))

    def apart(axis: int, positions: Array, across: int = 0) -> float | None:
        moved = {k: along + across for k, along in enumerate(index) if across} | {axis: positions}
        others, is_pair = places, positions != index[axis]
        for k, along in moved.items():
            others = others + (along - index[k]) * prod(observed.shape[k + 1 :])
            is_pair &= (along >= 0) & (along < observed.shape[k])
        pairs = np.flatnonzero(is_pair & is_seen.take(others, mode="clip"))
        if pairs.size < _FEWEST_PAIRS:
            return None
        return _typical(numbers[others[pairs]] / unit - values[pairs])

    def order(axis: int) -> _Order | None:
        far = apart(axis, rng.integers(observed.shape[axis], size=places.size))
        close = (size for lag in _LAGS if (size := apart(axis, index[axis] + lag)))
        if far is None or (near := next(close, None)) is None:
            return None
        following = next(close, near)
        for across in (1, -1) if observed.ndim == 2 else ():  # readings along slanting tracks show their order there
            if (slanting := apart(axis, index[axis] + 1, across)) and slanting < _ALONG_TRACKS * near:
                near = slanting
        return _Order(near / far, following / far, far / overall)

    return [order(axis) for axis in range(observed.ndim)]


def _space_pair(orders: dict[int, _Order], shape: tuple[int, ...]) -> list[int]:
    def distance(pair: tuple[int, int]) -> float:
        first, second = (orders[axis].near * orders[axis].far for axis in pair)
        lengths = abs(np.log(shape[pair[0]] / shape[pair[1]]))
        bonus = _ADJACENT_BONUS if pair[1] - pair[0] == 1 else 0.0
        return float(abs(np.log(first / second)) + _LENGTH_WEIGHT * lengths - bonus)

    axes = [axis for axis, order in orders.items() if order.near < _STRONG and shape[axis] >= _SHORTEST_SPACE]
    return list(min(combinations(axes, 2), key=distance, default=()))


def _grainy_pair(orders: dict[int, _Order], shape: tuple[int, ...]) -> list[int]:
    """Return the two axes of space of a grainy or noisy picture, or an empty list.

    Grain and noise weaken a picture's order. Its two sides are still long and the most ordered axes, and either they
    are about equally ordered or the picture is in colour.
    """
    pair = sorted((axis for axis in orders if shape[axis] > MOST_COLOURS), key=lambda axis: orders[axis].near)[:2]
    if len(pair) < 2 or min(shape[axis] for axis in pair) < _LONG or orders[pair[1]].near > _FAINT:
        return []
    in_colour = len(shape) == 3 and 3 in shape
    return sorted(pair) if in_colour or orders[pair[1]].near < _ALIKE * orders[pair[0]].near else []


def _has_other_units(tensor: Array, observed: Array, axis: int) -> bool:
    if tensor.shape[axis] > _MOST_VARIABLES:
        return False
    scaled = tensor / (np.abs(tensor, dtype=float).max() or np.float64(1))
    slabs = zip(np.moveaxis(scaled, axis, 0), np.moveaxis(observed, axis, 0), strict=True)
    columns = [slab[seen] for slab, seen in slabs if seen.any()]
    spreads, levels = [spread for each in columns if (spread := np.std(each))], [each.mean() for each in columns]
    if not spreads:
        return False
    return bool(max(spreads) > _OTHER_UNITS * min(spreads) or np.ptp(levels) > _OTHER_LEVELS * max(spreads))


def smoothest(tensor: Array, observed: Array, axes: list[int]) -> int:
    """Return the one of `axes` along which neighbours differ least."""
    orders = _orders(tensor, observed)
    return min(axes, key=lambda axis: order.near * order.far if (order := orders[axis]) else np.inf)


def role_of_rows(table: Array, observed: Array) -> str:
    """Return the role of a table's rows, "time" or "item".

    The rows are time if, in any column, the ranks of successive readings correlate more than by chance, or if no column
    can be tested. Ranks make the test independent of units.
    """
    chance = _BEYOND_CHANCE + np.sqrt(np.log(table.shape[1]))
    testable = False
    for column, seen in zip(table.T, observed.T, strict=True):
        levels, positions, counts = np.unique(column[seen][:_SAMPLE], return_inverse=True, return_counts=True)
        if positions.size < _FEWEST_ROWS or levels.size < 2:
            continue
        ranks, testable = (counts.cumsum() - counts / 2)[positions] - positions.size / 2, True
        if ranks[1:] @ ranks[:-1] / (ranks @ ranks) > np.clip(chance / np.sqrt(ranks.size), *_FOLLOWING):
            return "time"
    return "item" if testable else "time"


def infer_roles(tensor: Array, observed: Array, hints: Hints) -> Roles:
    """Return each axis's role, inferring those not in `hints`. Without evidence, the array is taken for a picture.

    `tensor` may have any type and unit: only a sample of a large one is converted.
    """
    shape = observed.shape
    if sum(n > 1 for n in shape) == 1:
        return tuple(hint or ("time" if n > 1 else "item") for hint, n in zip(hints, shape, strict=True))
    orders = {axis: order for axis, order in enumerate(_orders(tensor, observed)) if order and not hints[axis]}
    noisy = not any(hints) and all(order.near > _CLEAR for order in orders.values())
    space = [axis for axis, hint in enumerate(hints) if hint == "space"]
    if not any(hints):
        unseen = [axis for axis, n in enumerate(shape) if axis not in orders and n >= _SHORTEST_SPACE]
        like_a_picture = dict.fromkeys(unseen, _Order(_CLEAR, 1.0, 1.0))
        space = _space_pair(dict(sorted((like_a_picture | orders).items())), shape) or _grainy_pair(orders, shape)

    def role(axis: int) -> str:
        order = orders.get(axis)
        if axis in space:
            return "space"
        if space and shape[axis] <= MOST_COLOURS:
            return "band"
        if order is None:
            return "time" if shape[axis] > MOST_COLOURS else "item"
        if space and order.near < _SPECTRAL and order.far > _VARIED:
            return "band"
        rising = order.near < min(_WEAK, _RISING * order.next)
        if shape[axis] > MOST_COLOURS and (rising or order.near < (_NOISY if noisy else _ORDERED)):
            return "time"
        return "variable" if len(shape) == 2 and _has_other_units(tensor, observed, axis) else "item"

    return tuple(hint or role(axis) for axis, hint in enumerate(hints))
