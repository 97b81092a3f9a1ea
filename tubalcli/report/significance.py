"""Tests whether a lead is real, with ranks, wins, and paired t-tests against the best method.

The sampling units are the datasets, each with its mean over the seeds, since seeds of one picture are not independent
pictures. With a single dataset, the units are its seeds. The best method is picked from the same scores that are
tested, so Bonferroni's correction covers all pairs of methods, and not only the pairs that include the best. With too
few units the test would miss even a clear lead and report a tie, so it is not run.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from math import comb
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.report.rows import Row, grouped

LEVEL = 0.95
# The effect size of a clear lead, which wins on practically every unit, in standard deviations of the paired
# differences.
_PLAIN_LEAD = 3.0
_POWER = 0.8  # the probability with which the test must detect a lead of `_PLAIN_LEAD`
_ROUNDING = 1e-4  # the relative difference that two runs of one method can show on other threads or processors


class Standing(NamedTuple):
    label: str
    mean: float
    mean_rank: float
    wins: float  # the number of units on which the method is best; tied methods split a win
    difference: float  # the method's mean minus the best method's
    # The confidence interval of `difference`; None for the best method, and where no test is possible.
    interval: tuple[float, float] | None
    differs: bool


@dataclass(frozen=True)
class Standings:
    measure: str
    unit: str  # the sampling unit: "dataset" or "seed"
    count: int
    lines: list[Standing]  # the best first
    left_out: list[str]  # methods that lack some of the runs, or gave their input back
    are_copies: bool  # whether the seeds change no result, as on a file's own gaps, and so are only one observation

    @property
    def is_tested(self) -> bool:
        return self.count >= units_needed(len(self.lines)) and not self.are_copies

    @property
    def tied(self) -> set[str]:
        """The labels of the methods that were tested and not shown to differ from the best."""
        return {line.label for line in self.lines if line.interval and not line.differs}


def _level_for(methods: int) -> float:
    return 1 - (1 - LEVEL) / comb(methods, 2)


@cache
def units_needed(methods: int) -> int:
    """Returns the fewest datasets or seeds with which the test can detect a clear lead among `methods` methods.

    The chance of detecting it must be at least `_POWER`.
    """
    from scipy.special import nctdtr, stdtrit

    def power(units: int) -> float:
        critical = stdtrit(units - 1, (1 + _level_for(methods)) / 2)
        return float(1 - nctdtr(units - 1, _PLAIN_LEAD * units**0.5, critical))

    return next(units for units in count(2) if power(units) >= _POWER)


def untested_note(comparisons: Iterable[Standings]) -> str:
    """Returns a note on how many more datasets or seeds it would take to test every lead, or no text if none.

    Without the note, a reader would take the absence of a tie mark for a significant win.
    """
    lacking = {"dataset": 0, "seed": 0}
    for standings in comparisons:
        unit, units = ("dataset", 1) if standings.are_copies else (standings.unit, standings.count)
        lacking[unit] = max(lacking[unit], units_needed(len(standings.lines)) - units)
    uses = {"dataset": "a mean over datasets", "seed": "a single dataset"}
    more = [f"{n} more {unit}{'s' * (n > 1)} for {uses[unit]}" for unit, n in lacking.items() if n]
    if not more:
        return ""
    return f"Where results are too few, no lead is tested and no tie is marked. A test takes {', and '.join(more)}"


def _by_unit(rows: Sequence[Row], measure: str) -> tuple[str, dict[str, list[float]]]:
    """Returns the kind of sampling unit, and the value on each unit for every method that has all its runs."""
    values = {(row.label, row.dataset, row.seed): row.values[measure] for row in rows if not row.is_idle}
    cases = list(dict.fromkeys((row.dataset, row.seed) for row in rows if row.values[measure] is not None))
    unit = "dataset" if len({dataset for dataset, _ in cases}) > 1 else "seed"
    found = {}
    for label in grouped(rows, lambda row: row.label):
        units: dict[object, list[float]] = {}
        for dataset, seed in cases:
            if (value := values.get((label, dataset, seed))) is None:
                break
            units.setdefault(dataset if unit == "dataset" else seed, []).append(value)
        else:
            found[label] = [fmean(each) for each in units.values()]
    return unit, found if cases else {}


def _ranks_and_wins(losses: Array) -> tuple[Array, Array]:
    """Returns each method's mean rank and number of wins, from `losses` of shape methods x units.

    Values within rounding of one another are tied.
    """
    same = np.isclose(losses[:, None], losses[None], rtol=_ROUNDING, atol=0)
    beaten_by = ((losses[None] < losses[:, None]) & ~same).sum(axis=1)
    first = beaten_by == 0
    return (beaten_by + (same.sum(axis=1) + 1) / 2).mean(axis=1), (first / first.sum(axis=0)).sum(axis=1)


def _intervals(differences: Array, level: float) -> Array:
    """Returns the confidence interval of each row of paired differences, from SciPy's t-test, as methods x 2.

    A row that is not finite gives NaN.
    """
    from scipy.stats import ttest_1samp  # slow to load, and a single method needs none

    finite = np.asarray(np.isfinite(differences).all(axis=1))
    differences = np.where(finite[:, None], differences, 0)
    means, ends = differences.mean(axis=1), np.full((len(differences), 2), np.nan)
    ends[finite] = means[finite, None]
    if (varied := np.ptp(differences, axis=1) > 0).any():
        centred = differences[varied] - means[varied, None]  # so that a nearly constant gain loses no digits
        ends[varied] += np.transpose(ttest_1samp(centred, 0, axis=1).confidence_interval(level))
    return ends


def compare(rows: Sequence[Row], measure: str) -> Standings | None:
    """Ranks and tests the methods, for runs that differ only in method, dataset and seed.

    Returns None unless at least two methods have all their runs.
    """
    unit, found = _by_unit(rows, measure)
    if len(found) < 2:
        return None
    labels, values = list(found), np.array(list(found.values()))
    are_copies = unit == "seed" and values.shape[1] > 1 and bool((values == values[:, :1]).all())
    losses, means = values if rows[0].lower_is_better(measure) else -values, values.mean(axis=1)
    ranks, wins = _ranks_and_wins(losses)
    order = np.lexsort((ranks, losses.mean(axis=1)))
    best, units = order[0], values.shape[1]
    differences = np.subtract(values, values[best], out=np.zeros(values.shape), where=values != values[best])
    ends = np.full((len(labels), 2), np.nan)
    if units >= units_needed(len(labels)) and not are_copies:
        ends = _intervals(differences, _level_for(len(labels)))

    def standing(index: int) -> Standing:
        (low, high), each = ends[index].tolist(), differences[index]
        difference = float(each.mean()) if np.isfinite(each).all() or np.ptp(np.sign(each)) < 2 else np.nan
        differs = (low > 0 or high < 0) and abs(difference) > _ROUNDING * abs(means[best])
        interval = None if np.isnan(low) or index == best else (low, high)
        return Standing(labels[index], means[index], ranks[index], wins[index], difference, interval, bool(differs))

    left_out = [label for label in grouped(rows, lambda row: row.label) if label not in found]
    return Standings(measure, unit, units, list(map(standing, order)), left_out, are_copies)
