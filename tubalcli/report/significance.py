"""Whether a lead is real: ranks, wins, and paired t-tests against the best method.

The units are the datasets, each with its mean over the seeds, since seeds of one picture are not independent pictures.
A single dataset has its seeds as the units. The best is picked from the same figures, so Bonferroni's correction is
for all pairs of methods, and not only for those with the best. With too few units the test would miss even a
plain lead, and call it a tie. Then it is not made.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from math import comb
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.report.rows import Row, count_datasets, grouped

LEVEL = 0.95
_PLAIN_LEAD = 3.0  # deviations of the paired differences: a lead so large that it wins on practically every unit
_POWER = 0.8  # the chance with which the test must find such a lead
_ROUNDING = 1e-4  # of a value: two copies of one method can differ this much, on other threads or processors


class Standing(NamedTuple):
    label: str
    mean: float
    mean_rank: float
    wins: float  # units in which it is the best; a shared first place is shared out
    difference: float  # its mean minus the best's
    interval: tuple[float, float] | None  # of that difference. None where nothing can be tested
    differs: bool


@dataclass(frozen=True)
class Standings:
    measure: str
    unit: str  # dataset or seed
    count: int
    lines: list[Standing]  # the best first
    left_out: list[str]  # methods that lack some of the runs, or gave their input back

    @property
    def is_tested(self) -> bool:
        return self.count >= units_needed(len(self.lines))

    @property
    def tied(self) -> set[str]:
        """Those that were tested, and not shown to differ from the best."""
        return {line.label for line in self.lines if line.interval and not line.differs}


def _level_for(methods: int) -> float:
    return 1 - (1 - LEVEL) / comb(methods, 2)


@cache
def units_needed(methods: int) -> int:
    """The fewest datasets or seeds with which the test has the power to find a plain lead among so many methods."""
    from scipy.special import nctdtr, stdtrit

    def power(units: int) -> float:
        critical = stdtrit(units - 1, (1 + _level_for(methods)) / 2)
        return float(1 - nctdtr(units - 1, _PLAIN_LEAD * units**0.5, critical))

    return next(units for units in count(2) if power(units) >= _POWER)


def untested_note(rows: Sequence[Row]) -> str:
    """Says how many more datasets or seeds it would take to test every lead. Otherwise no mark would read as a win."""
    lacking = {"dataset": 0, "seed": 0}
    for group in grouped(rows, lambda row: (row.setting, row.rate)).values():
        if (methods := len({row.label for row in group})) > 1:
            datasets, seeds = count_datasets(group), len({row.seed for row in group})
            unit, units = ("dataset", datasets) if datasets > 1 else ("seed", seeds)
            lacking[unit] = max(lacking[unit], units_needed(methods) - units)
    uses = {"dataset": "a mean over datasets", "seed": "a single dataset"}
    more = [f"{n} more {unit}{'s' * (n > 1)} for {uses[unit]}" for unit, n in lacking.items() if n]
    if not more:
        return ""
    return f"Where results are too few, no lead is tested and no tie is marked. A test takes {', and '.join(more)}"


def _by_unit(rows: Sequence[Row], measure: str) -> tuple[str, dict[str, list[float]]]:
    """The kind of unit, and each one's value for the methods that have every run."""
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
    """`losses` is methods x units. Values within rounding of one another share their ranks."""
    same = np.isclose(losses[:, None], losses[None], rtol=_ROUNDING, atol=0)
    beaten_by = ((losses[None] < losses[:, None]) & ~same).sum(axis=1)
    first = beaten_by == 0
    return (beaten_by + (same.sum(axis=1) + 1) / 2).mean(axis=1), (first / first.sum(axis=0)).sum(axis=1)


def _intervals(differences: Array, level: float) -> Array:
    """Methods x 2, from SciPy's t-test of each row of paired differences. NaN where a row is not finite."""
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
    """Of runs that differ only in method, dataset and seed. None without two methods that have all their runs."""
    unit, found = _by_unit(rows, measure)
    if len(found) < 2:
        return None
    labels, values = list(found), np.array(list(found.values()))
    losses, means = values if rows[0].lower_is_better(measure) else -values, values.mean(axis=1)
    ranks, wins = _ranks_and_wins(losses)
    order = np.lexsort((ranks, losses.mean(axis=1)))
    best, units = order[0], values.shape[1]
    differences = np.subtract(values, values[best], out=np.zeros(values.shape), where=values != values[best])
    ends = np.full((len(labels), 2), np.nan)
    if units >= units_needed(len(labels)):
        ends = _intervals(differences, _level_for(len(labels)))

    def standing(index: int) -> Standing:
        (low, high), each = ends[index].tolist(), differences[index]
        difference = float(each.mean()) if np.isfinite(each).all() or np.ptp(np.sign(each)) < 2 else np.nan
        differs = (low > 0 or high < 0) and abs(difference) > _ROUNDING * abs(means[best])
        interval = None if np.isnan(low) or index == best else (low, high)
        return Standing(labels[index], means[index], ranks[index], wins[index], difference, interval, bool(differs))

    left_out = [label for label in grouped(rows, lambda row: row.label) if label not in found]
    return Standings(measure, unit, units, list(map(standing, order)), left_out)
