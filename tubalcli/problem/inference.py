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

_SAMPLE = 60_000  # observed entries that are compared with others
_HUGE = 8_000_000  # entries, of which only a random part is looked at
_FEWEST_PAIRS = 12
_LAGS = (1, 2, 3, 4, 6, 8)  # the first two that have enough pairs are used
# A neighbour's difference, as a share of that at any distance:
_STRONG = 0.57  # space lies under this
_ORDERED = 0.64  # stations that are listed along a road or a line lie above this
_WEAK = 0.9  # under this, an axis is ordered if the share rises at the next lag
_RISING = 0.8  # the share over that at the next lag, for it to count as rising
_CLEAR = 0.45  # if no axis is under this, noise hides the order
_NOISY = 0.8  # and this is then enough
_FAINT = 0.95  # grainy space lies under this
_ALIKE = 2.0  # and its two axes are within this factor of each other
_LONG = 32  # entries along each of them
_SPECTRAL = 0.2  # bands are smoother than this
_VARIED = 0.4  # and hold this share of all variation
_ALONG_TRACKS = 0.5  # of a neighbour's difference: a diagonal one under this takes its place
_SHORTEST_SPACE = 5
_LENGTH_WEIGHT = 0.25  # of their lengths' ratio, in the logarithmic distance between two axes
_ADJACENT_BONUS = 0.15  # taken off that distance, if they stand side by side
_OTHER_UNITS = 300.0  # spreads that differ this many times are those of variables
_OTHER_LEVELS = 30.0  # and so are means that lie this many of the largest spread apart
_MOST_VARIABLES = 32  # along an axis of up to this length
_FEWEST_ROWS = 8  # readings in a column, to tell its order
_BEYOND_CHANCE = 3.0  # standard errors of a correlation
_FOLLOWING = (0.1, 0.6)  # a correlation between rows under the first never shows an order, and one over the last does


class _Order(NamedTuple):
    """Typical differences between entries along one axis."""

    near: float  # of neighbours, as a share of `far`
    next: float  # one lag further, likewise
    far: float  # at any distance, as a share of that between any two entries


def _typical(differences: Array) -> float:
    """A mean that a few outliers or busy items do not decide."""
    return float(np.sqrt(np.abs(differences)).mean() ** 2) + TINY


def _orders(tensor: Array, observed: Array) -> list[_Order | None]:
    """None for an axis along which too few pairs are observed."""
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
    """Grain and noise weaken a picture's order. Its sides are still long, the most ordered, and alike or in colour."""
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
    """The axis along which neighbours differ least."""
    orders = _orders(tensor, observed)
    return min(axes, key=lambda axis: order.near * order.far if (order := orders[axis]) else np.inf)


def role_of_rows(table: Array, observed: Array) -> str:
    """Time, if in any column a reading's rank follows the one before it more than by chance. Units play no part."""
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
    """`hints` stand, and the rest is inferred. Where there is no evidence, the array is taken for a picture.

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
