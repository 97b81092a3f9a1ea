"""The rules that readings show beyond chance. A column's name lowers the burden of proof, and never replaces it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammaincc, ndtr

from tubalcli.base.arrays import TINY, Array, rms
from tubalcli.problem.rules.cells import successive
from tubalcli.problem.rules.domains import DEGREES, RADIANS, ROUNDED_TURN, turn_of
from tubalcli.problem.rules.relations import DUST, Relation
from tubalcli.problem.tables.kinds import Kind

_CHANCE = 1e-4  # the probability of a column's evidence in data without the rule, at most
_CHANCE_IF_NAMED = 0.05  # likewise, for a column whose name suggests it
_SURPRISE = -np.log(1e-6)  # likewise for a relation, since a table has many sets of columns
_FEWEST = 20  # independent readings that keep a rule, if each had an even chance to break it

_ANGLE_NAME = re.compile(r"dir|\bwd\b|\blo?ng?\b|longitude|heading|bearing|azimuth|angle|phase|course|aspect|yaw")
_LIKE_A_STEP = 4  # times the usual step between readings: a step across the end of the turn is no longer
_NEAREST = 1e-4  # of half a turn. A reading that is nearer to its end counts as this near
_RISES_FOR_A_RESTART = 100
_NEAR_ITS_START = 0.1  # of a counter's range: a restart takes it back to within this

_SAMPLE = 1000  # rows, on which relations are looked for. All rows then have to bear them out
_NEIGHBOURS = (4, 8, 16)  # columns, among which a sum is looked for where few rows are whole
_SPARE_ROWS = 8  # whole ones, beyond the number of those columns
_ON_A_WHOLE_NUMBER = 0.25  # how near a fitted coefficient must be to 0, 1 or −1
_SINGLE = 1e-6  # of a column's size: its least step, since it may have been worked out in single precision
_MISTAKES = 0.02  # the share of the rows that may miss a sum
_LOW = "min(imum)?|low(er|est)?"
_HIGH = "max(imum)?|high(er|est)?|upper"
_QUALIFIER = re.compile(rf"{_LOW}|{_HIGH}|mean|av(era)?ge?|median|mid|open|close|[\W_]")


def _independent(series: Array) -> float:
    """The number of independent values that a series is worth, by its correlation from one to the next."""
    centred = series - series.mean()
    following = np.clip(centred[1:] @ centred[:-1] / (centred @ centred + TINY), 0, 1)
    return float(series.size * (1 - following) / (1 + following))


def shown_turn(values: Array, name: str) -> tuple[float, float] | None:
    """The start and the length of a turn, if times x series of readings leave it at one end and come in at the other.

    By chance, a jump over more than half of the range could start and end anywhere in its halves.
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
        chance = gammaincc(2 * crosses.sum(), 2 * surprise)  # by Fisher's method
        is_named = _ANGLE_NAME.search(name.lower().replace("_", " "))
        is_a_step = np.median(sum(ends) / steps[crosses]) <= _LIKE_A_STEP * usual
        if is_a_step and chance < (_CHANCE_IF_NAMED if is_named else _CHANCE):
            return start, period
    return None


def shows_a_counter(values: Array) -> bool:
    """Whether times x series of readings rise again and again, and never fall but for a rare restart."""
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
    """An equation that the readings do not meet exactly may be missed by half a step of each column."""
    whole = ~np.isnan(relation.excess(readings))
    if not relation.is_equation or (whole.any() and relation.misses(readings)[whole].mean() <= _MISTAKES):
        return relation
    columns = (column[~np.isnan(column)] for column in readings[:, relation.columns].T)
    grains = (max(Kind.unbounded(column).grain, _SINGLE * np.abs(column).max(initial=0)) for column in columns)
    return replace(relation, slack=float(sum(grains)) / 2)


def shown_sums(readings: Array, columns: Sequence[int]) -> list[Relation]:
    """Among these `columns`. A column that follows from earlier ones is left out of the search for more."""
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
    """The column's regression on the others, if each coefficient is about 0, 1 or −1."""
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
    """With its constant, if the rows meet it, and seldom do when any one column comes from other rows."""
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
        if len(shuffled) * -np.log(1 - relation.misses(shuffled).mean() + TINY) < 2 * _SURPRISE + _MISTAKES * len(
            whole
        ):
            return None
    return relation


def shown_orders(readings: Array, columns: Sequence[int], names: Sequence[str]) -> Iterator[Relation]:
    """Pairs of which one never passes the other. A pair that follows from two others is left out."""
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
    """Columns that merely lie apart have no order to keep: their distance must come up against zero."""
    both = ~np.isnan(low + high)
    low, high, names = low[both], high[both], (low_name.lower(), high_name.lower())
    distances = high - low
    if np.count_nonzero(distances > 0) < _FEWEST or (distances < 0).any():
        return False
    is_qualified = re.search(_LOW, names[0]) or re.search(_HIGH, names[1])
    if is_qualified and _QUALIFIER.sub("", names[0]) == _QUALIFIER.sub("", names[1]):
        return True
    by_shuffling = 1 - np.searchsorted(np.sort(low), high, side="right").mean() / low.size
    if_normal = ndtr(-distances.mean() / (distances.std() + TINY))
    return bool(_independent(distances) * min(by_shuffling, if_normal) > _SURPRISE)
