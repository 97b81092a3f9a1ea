"""The problem that a method gets in place of a table, and its answers in the table's own rows and units."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.table import Table
from tubalcli.problem.assessment import UNPROVEN_CONSTANT, Assessment, shows_a_constant
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.problem.tables.kinds import Kind
from tubalcli.problem.tables.pivot import Pivot

# A column of one sign is not centred if its mean is within this many standard deviations of zero, so that a root or a
# logarithm can be taken.
_NEAR_ZERO = 3
# Columns are rounded to this share of a standard deviation, which makes them the same to the last bit in every unit.
_GRAIN = 2.0**-30
_SHORT = 50  # a series with fewer readings than this cannot hold out enough of them to weigh the models

Units = Literal["own", "shared", "as given"]
"""How columns are scaled: "own" removes each one's offset and unit, "shared" only its offset, "as given" neither."""


def is_table(problem: Problem, *, even_if_bare: bool) -> bool:
    """Return whether the problem is a table. A bare array is one only if its roles say so and `even_if_bare` is set."""
    if len(problem.shape) != 2:
        return False
    has_variables = sorted(problem.roles) in (["item", "variable"], ["time", "variable"])
    if problem.table is not None and problem.table.times is not None:
        return has_variables or problem.roles == ("time", "item")
    return has_variables and (even_if_bare or bool(problem.table and problem.table.names))


def unread_columns(table: Problem, pivot: Pivot) -> list[str]:
    """Return a warning for each series that has no reading."""
    is_read = pivot.forward(table.observed, False).any(axis=0)
    return [f"nothing is observed of {pivot.names[at]!r}, so it stays empty" for at in np.flatnonzero(~is_read)]


def _centre_and_unit(readings: Array, kind: Kind, *, keeps_zero: bool) -> tuple[float, float]:
    mean, deviation = float(readings.mean()), float(readings.std())
    if not np.ptp(readings):
        return mean, 1.0
    one_sign = kind.low >= 0 or kind.high <= 0
    return 0.0 if keeps_zero and one_sign and abs(mean) < _NEAR_ZERO * deviation else mean, deviation


class TableView:
    """Presents a table to a method as `problem`, and converts the method's answers back.

    With the units "own", fills also keep to each column's kind, such as its sign and its resolution.
    """

    def __init__(self, given: Problem, units: Units, *, on_a_grid: bool, keeps_zeros: bool) -> None:
        """`on_a_grid` is as for `Pivot`. `keeps_zeros` is for a method that makes use of a column's sign."""
        self._given, self._own_units, self._keeps_zeros = given, units == "own", keeps_zeros
        self._pivot = pivot = Pivot(given, on_a_grid=on_a_grid)
        cells = np.full(given.shape, np.nan)
        cells[given.observed] = given.entries
        self._cells, self._gaps = pivot.forward(cells, np.nan), pivot.forward(given.gaps, False)
        known, told = ~np.isnan(self._cells), given.table or Table()
        readings = [column[seen] for column, seen in zip(self._cells.T, known.T, strict=True)]
        self._kinds = [Kind.of(each, told.kind(index)) for index, each in enumerate(readings)]
        solved = [index for index, kind in enumerate(self._kinds) if kind.name != "empty"]
        varied = [index for index in solved if self._kinds[index].name != "constant"]
        self._solved = (varied or solved) if self._own_units else solved

        values, observed = self._cells[:, self._solved], known[:, self._solved]
        self._centre, self._unit = np.zeros(len(self._solved)), np.ones(len(self._solved))
        if self._own_units:
            scales = [_centre_and_unit(readings[i], self._kinds[i], keeps_zero=keeps_zeros) for i in self._solved]
            self._centre, self._unit = np.array(scales).T
            values = np.rint((values - self._centre) / self._unit / _GRAIN) * _GRAIN
        elif units == "shared":
            self._centre = np.array([readings[index].mean() for index in self._solved])
            values = values - self._centre
        names = tuple(pivot.names[index] for index in self._solved)
        kinds = tuple("classes" if self._kinds[index].name == "codes" else None for index in self._solved)
        table = Table(names, pivot.times, told.dated, kinds=kinds, groups=self._groups(given, observed))
        roles = (pivot.role, "variable" if "variable" in given.roles else "item")
        empty = ~observed & ~self._gaps[:, self._solved]
        self.problem = replace(
            Problem.select(values, observed, roles), empty=empty, table=table, is_scored=given.is_scored
        )
        self.warnings = unread_columns(given, pivot)

    def _groups(self, given: Problem, observed: Array) -> tuple[int, ...]:
        """Return group numbers that pool each column's short series in long form, as for a study's subjects, or ()."""
        if (
            not self._own_units
            or not (given.table and given.table.series_names)
            or np.median(observed.sum(axis=0)) >= _SHORT
        ):
            return ()
        firsts: dict[tuple[int, bool], int] = {}
        keys = ((index % given.shape[1], self._kinds[index].name == "codes") for index in self._solved)
        return tuple(firsts.setdefault(key, place) for place, key in enumerate(keys))

    def _wide(self, solved: Array, fill: float) -> Array:
        wide = np.full(self._pivot.shape, fill, solved.dtype)
        wide[:, self._solved] = solved
        return wide

    def _snapped(self, wide: Array) -> Array:
        if self._own_units:
            wide = np.column_stack([kind.snapped(column) for kind, column in zip(self._kinds, wide.T, strict=True)])
        elif self._keeps_zeros:
            wide = wide.clip([kind.low for kind in self._kinds], [kind.high for kind in self._kinds])
        return wide

    def estimate(self, solved: Array, changed: Array | bool = False) -> Array:
        """Return the estimate in the table's rows and units. Readings stay exact, unless the method `changed` them."""
        wide = self._wide(solved * self._unit + self._centre, 0.0)
        wide[:, [kind.name == "empty" for kind in self._kinds]] = np.nan
        wanted = self._gaps | self._wide(self.problem.observed & changed, False)
        return self._pivot.back(np.where(wanted, self._snapped(wide), self._cells))

    def bound(self, bound: Array, estimate: Array) -> Array:
        """Return an interval's `bound`, rounded in the gaps to the values that each column can take."""
        snapped = self._pivot.back(self._snapped(self._pivot.forward(bound, 0)))
        constant = self._pivot.back(np.array([kind.name == "constant" for kind in self._kinds]))
        return np.where(self._given.gaps, np.where(constant, bound, snapped), estimate)

    def assessment(self, solved: Assessment) -> Assessment:
        """Convert an assessment to the table's rows and units, with each series as a group of its own.

        A constant column has zero error, if it has enough readings to show that it is constant.
        """
        sizes = self._wide(solved.rms * (self.problem.scale * self._unit / self._given.scale), 0.0)
        standardised, withheld = [np.ones(1)] * len(self._kinds), {}
        for index, group in zip(self._solved, np.broadcast_to(solved.groups, self.problem.shape)[0], strict=True):
            standardised[index] = solved.standardised[group]
            if group in solved.withheld and self._gaps[:, index].any():
                withheld[index] = solved.withheld[group]
        for index, (kind, cells, gaps) in enumerate(zip(self._kinds, self._cells.T, self._gaps.T, strict=True)):
            if kind.name == "constant" and gaps.any() and not shows_a_constant(np.isfinite(cells).sum(), gaps.sum()):
                sizes[gaps, index], standardised[index], withheld[index] = np.inf, np.ones(1), UNPROVEN_CONSTANT
        lost = self._pivot.back(self._wide(solved.gaps.lost, False))
        kinds = Gaps(self._given.gaps & ~lost, lost, np.zeros(lost.shape, bool))
        groups = self._pivot.back(np.arange(len(self._kinds)))
        return Assessment(self._pivot.back(sizes), standardised, kinds, groups, withheld)

    def columns(self, assessment: Assessment | None, models: dict[str, str]) -> list[dict[str, Any]]:
        """Return each series' entry for the record: its kind, the model that filled it, and the estimated error."""
        sizes = None if assessment is None else self._pivot.forward(assessment.rms * self._given.scale, 0.0)
        found = []
        for index, (name, kind) in enumerate(zip(self._pivot.names, self._kinds, strict=True)):
            gaps, doubt = self._gaps[:, index] & (kind.name != "empty"), assessment and assessment.withheld.get(index)
            known = sizes is not None and gaps.any() and not doubt
            found.append(
                {
                    "name": name,
                    "kind": kind.name,
                    "filled": int(gaps.sum()),
                    "rms_missing": rms(np.asarray(sizes)[gaps, index]) if known else None,
                    "withheld": doubt if gaps.any() else None,
                    "model": models.get(name),
                }
            )
        return found
