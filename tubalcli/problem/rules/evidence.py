"""Finds the rules that readings show beyond chance. A column's name lowers the evidence needed, but never to none."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from tubalcli.base.arrays import TINY, Array, rms
from tubalcli.problem.rules.cells import successive
from tubalcli.problem.rules.domains import DEGREES, RADIANS, ROUNDED_TURN, turn_of
from tubalcli.problem.rules.relations import DUST, Relation
from tubalcli.problem.tables.kinds import Kind

_CHANCE = 1e-4  # the significance level: the largest probability of a column's evidence in data without the rule
_CHANCE_IF_NAMED = 0.05  # the significance level for a column whose name suggests the rule
# Minus the log of the significance level for a relation. It is stricter, since a table has many sets of columns.
_SURPRISE = -np.log(1e-6)
_FEWEST = 20  # the fewest independent readings that must obey a rule, if each had an even chance to break it

_ANGLE_NAME = re.compile(r"dir|\bwd\b|\blo?ng?\b|longitude|heading|bearing|azimuth|angle|phase|course|aspect|yaw")
_LIKE_A_STEP = 4  # a step across the end of the turn may be at most this many times the usual step between readings
# The least distance of a reading from the end of the turn, as a share of half a turn; nearer ones are clipped to it.
_NEAREST = 1e-4
_RISES_FOR_A_RESTART = 100
_NEAR_ITS_START = 0.1  # a restart takes a counter back to within this share of its height above its least reading

_SAMPLE = 1000  # about how many rows are searched for relations. All rows then have to bear them out
_NEIGHBOURS = (4, 8, 16)  # how many preceding columns are searched for a sum, where few rows are complete
_SPARE_ROWS = 8  # the complete rows needed to fit a sum, beyond the number of columns searched
_ON_A_WHOLE_NUMBER = 0.25  # how near a fitted coefficient must be to 0, 1 or −1
# A column's least resolution, as a share of its magnitude, since it may have been computed in single precision.
_SINGLE = 1e-6
_MISTAKES = 0.02  # the largest share of the rows that may break a sum
_LOW = "min(imum)?|low(er|est)?"
_HIGH = "max(imum)?|high(er|est)?|upper"
_QUALIFIER = re.compile(rf"{_LOW}|{_HIGH}|mean|av(era)?ge?|median|mid|open|close|[\W_]")


def _independent(series: Array) -> float:
    """Return a series' effective number of independent values, from its lag-1 autocorrelation."""
    centred = series - series.mean()
    following = np.clip(centred[1:] @ centred[:-1] / (centred @ centred + TINY), 0, 1)
    return float(series.size * (1 - following) / (1 + following))


def shown_turn(values: Array, name: str) -> tuple[float, float] | None:
    """Return the start and length of a turn if the readings, as times x series, wrap round like angles, or else None.

    Angles leave the turn near one end and come back near the other. By chance, a jump over more than half of the range
    could start and end anywhere in its two halves.
    """
    before, after = successive(values)
    first, second, steps = values.flat[before], values.flat[after], (after - before) // values.shape[1]
    if not first.size:
        return None
    least, greatest = np.nanmin(values), np.nanmax(values)
    for period in (RADIANS, DEGREES):
        start, half = turn_of(least, greatest, period)[0], period / 2
        crosses = np.abs(second - first) > half
        if max(greatest - start, start + period - least) > ROUNDED_TURN * period or crosses.all() or not crosses.any():
            continue
        ends = np.minimum(first, second)[crosses] - start, start + period - np.maximum(first, second)[crosses]
        usual = rms(((second - first) / steps)[~crosses])
        surprise = min(-np.log(1 - (1 - (end / half).clip(_NEAREST, 1)) ** 2).sum() for end in ends)
        chance = scipy.special.gammaincc(2 * crosses.sum(), 2 * surprise)  # by Fisher's method
        is_named = _ANGLE_NAME.search(name.lower().replace("_", " "))
        is_a_step = np.median(sum(ends) / steps[crosses]) <= _LIKE_A_STEP * usual
        if is_a_step and chance < (_CHANCE_IF_NAMED if is_named else _CHANCE):
            return start, period
    return None


def shows_a_counter(values: Array) -> bool:
    """Return whether the readings, as times x series, rise repeatedly and never fall except for a rare restart."""
    before, after = successive(values)
    rises = values.flat[after] - values.flat[before]
    times, falls = np.unique(after[rises > 0] // values.shape[1]).size, rises < 0
    if times < _FEWEST or _RISES_FOR_A_RESTART * falls.sum() > np.count_nonzero(rises > 0):
        return False
    least, rates = np.nanmin(values), (rises / (after - before))[~falls]
    restarts = values.flat[after[falls]] - least <= _NEAR_ITS_START * (values.flat[before[falls]] - least)
    return bool(restarts.all()) and _independent(rates) * np.mean(rates > 0) >= _FEWEST / 2


def _sample(readings: Array) -> Array:
    return readings[:: 1 + len(readings) // _SAMPLE]


def with_slack(relation: Relation, readings: Array) -> Relation:
    """Return the relation, with a slack of half of each column's resolution if it is an equation met only roughly."""
    whole = ~np.isnan(relation.excess(readings))
    if not relation.is_equation or (whole.any() and relation.misses(readings)[whole].mean() <= _MISTAKES):
        return relation
    columns = (column[~np.isnan(column)] for column in readings[:, relation.columns].T)
    grains = (max(Kind.unbounded(column).grain, _SINGLE * np.abs(column).max(initial=0)) for column in columns)
    return replace(relation, slack=float(sum(grains)) / 2)


def shown_sums(readings: Array, columns: Sequence[int]) -> list[Relation]:
    """Return the sums found among `columns`. A column that follows from earlier ones is left out of later searches."""
    found, sample, left = list[Relation](), _sample(readings), list(columns)
    tried: set[tuple[tuple[int, ...], tuple[float, ...]]] = set()
    for column in columns[1:]:
        earlier = left[: left.index(column)]
        for others in dict.fromkeys([*(tuple(earlier[-count:]) for count in _NEIGHBOURS), tuple(earlier)]):
            guess = _fitted_sum(sample, others, column)
            if guess is None or (key := (guess.columns, guess.signs)) in tried:
                continue
            tried.add(key)
            if relation := _proven_sum(guess, readings):
                found.append(relation)
                left.remove(column)
                break
    return found


def _fitted_sum(sample: Array, others: Sequence[int], column: int) -> Relation | None:
    """Regress the column on the others, and return the sum if each coefficient is about 0, 1 or −1, or else None."""
    rows = sample[:, [*others, column]]
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) < len(others) + _SPARE_ROWS:
        return None
    rows = rows - rows.mean(axis=0)
    fitted = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    signs = np.rint(fitted).clip(-1, 1)
    if not signs.any() or np.abs(fitted - signs).max() > _ON_A_WHOLE_NUMBER:
        return None
    signs = np.r_[signs, -1] * (1 if signs.sum() >= 1 else -1)  # with the parts on the left
    return Relation(tuple(np.array([*others, column])[signs != 0].tolist()), tuple(signs[signs != 0]), 0.0, True)


def _proven_sum(guess: Relation, readings: Array) -> Relation | None:
    """Return the guessed sum with its constant if the evidence bears it out, or else None.

    The rows must meet the sum, and seldom do so once any one of its columns is shuffled.
    """
    whole = readings[~np.isnan(guess.excess(readings))]
    middle, relation = float(np.median(guess.excess(whole))), with_slack(guess, whole)
    if abs(middle) > relation.slack + DUST * np.abs(whole[:, guess.columns]).max():
        rounder = (round(middle, digits) for digits in range(-2, 12))
        constant = next((each for each in rounder if abs(each - middle) <= relation.slack), middle)
        relation = with_slack(replace(guess, constant=constant), whole)
    if len(whole) < _FEWEST or relation.misses(whole).mean() > _MISTAKES:
        return None
    for column in relation.columns:
        shuffled = _sample(whole).copy()
        shuffled[:, column] = np.random.default_rng(0).permutation(shuffled[:, column])
        surprise = len(shuffled) * -np.log(1 - relation.misses(shuffled).mean() + TINY)
        if surprise < 2 * _SURPRISE + _MISTAKES * len(shuffled):
            return None
    return relation


def shown_orders(readings: Array, columns: Sequence[int], names: Sequence[str]) -> Iterator[Relation]:
    """Yield an inequality for each pair of columns of which one never exceeds the other, unless two others imply it."""
    sample = _sample(readings)[:, columns]
    pairs = [
        (low, columns[other])
        for place, low in enumerate(columns)
        for other in np.flatnonzero(~(sample[:, [place]] > sample).any(axis=0)).tolist()
        if other != place
        and _is_ordered(readings[:, low], readings[:, columns[other]], names[low], names[columns[other]])
    ]
    known = set(pairs)
    for low, high in pairs:
        if not any((low, middle) in known and (middle, high) in known for middle in columns):
            yield Relation((low, high), (1.0, -1.0), 0.0, False)


def _is_ordered(low: Array, high: Array, low_name: str, high_name: str) -> bool:
    """Return whether `low` <= `high` is a rule.

    Columns that merely lie far apart have no order to enforce. Their difference must come close to zero, unless their
    names show a pair such as a minimum and a maximum.
    """
    both = ~np.isnan(low + high)
    low, high, names = low[both], high[both], (low_name.lower(), high_name.lower())
    distances = high - low
    if np.count_nonzero(distances > 0) < _FEWEST or (distances < 0).any():
        return False
    is_qualified = re.search(_LOW, names[0]) or re.search(_HIGH, names[1])
    if is_qualified and _QUALIFIER.sub("", names[0]) == _QUALIFIER.sub("", names[1]):
        return True
    by_shuffling = 1 - np.searchsorted(np.sort(low), high, side="right").mean() / low.size
    if_normal = scipy.special.ndtr(-distances.mean() / (distances.std() + TINY))
    return bool(_independent(distances) * min(by_shuffling, if_normal) > _SURPRISE)
