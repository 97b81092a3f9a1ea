"""The problem that a method gets in place of a table, and its answers in the table's own rows and units."""

from dataclasses import replace
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.errors import InputError
from tubalcli.base.table import Table
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.method import Method
from tubalcli.solver.problem import Problem
from tubalcli.solver.tables.kinds import Kind
from tubalcli.solver.tables.pivot import Pivot
from tubalcli.solver.tables.sentinels import coded_cells
from tubalcli.solver.uncertainty.error_model import Assessment
from tubalcli.solver.uncertainty.statements import UNPROVEN_CONSTANT, shows_a_constant

_NEAR_ZERO = 3  # deviations: a column of one sign whose mean is nearer keeps its zero, for a root or a logarithm
_GRAIN = 2.0**-30  # of a deviation. Rounded to this, a column is the same to the last bit in every unit
_SHORT = 50  # readings in a series: too few of these can be held out to weigh the models by
_OTHER_UNITS = 10  # columns whose deviations differ this many times


def is_table(problem: Problem, method: Method) -> bool:
    """A bare array counts only for the methods that follow the roles."""
    if len(problem.shape) != 2:
        return False
    has_variables = sorted(problem.roles) in (["item", "variable"], ["time", "variable"])
    if problem.table is not None and problem.table.times is not None:
        return has_variables or problem.roles == ("time", "item")
    return has_variables and (method.keeps_limits or bool(problem.table and problem.table.names))


def unread_column(name: str) -> str:
    return f"nothing is observed of {name!r}, so it stays empty"


def _centre_and_unit(readings: Array, kind: Kind) -> tuple[float, float]:
    mean, deviation = float(readings.mean()), float(readings.std())
    if not np.ptp(readings):
        return mean, 1.0
    one_sign = kind.low >= 0 or kind.high <= 0
    return 0.0 if one_sign and abs(mean) < _NEAR_ZERO * deviation else mean, deviation


class TableView:
    """With `own_units`, each column loses its unit and keeps its kind. Otherwise the numbers go as they are."""

    def __init__(self, given: Problem, method: Method, *, own_units: bool) -> None:
        self._given, self._own_units = given, own_units
        self._pivot = pivot = Pivot(given, on_a_grid=method.fills_slabs and not (method.reads_times and own_units))
        cells = np.full(given.shape, np.nan)
        cells[given.observed] = given.entries
        self._cells, self._gaps = pivot.forward(cells, np.nan), pivot.forward(given.gaps, False)
        coded, self.warnings = coded_cells(self._cells, pivot.names)
        trusted, told = ~np.isnan(self._cells) & ~coded, given.table or Table()
        readings = [column[seen] for column, seen in zip(self._cells.T, trusted.T, strict=True)]
        self._kinds = [Kind.of(each, told.kind(index)) for index, each in enumerate(readings)]
        solved = [index for index, kind in enumerate(self._kinds) if kind.name != "empty"]
        if not solved:
            raise InputError(self.warnings[0])
        varied = [index for index in solved if self._kinds[index].name != "constant"]
        self._solved = (varied or solved) if own_units else solved

        values, observed = self._cells[:, self._solved], trusted[:, self._solved]
        self._centre, self._unit = np.zeros(len(self._solved)), np.ones(len(self._solved))
        if own_units:
            scales = [_centre_and_unit(readings[index], self._kinds[index]) for index in self._solved]
            self._centre, self._unit = np.array(scales).T
            values = np.rint((values - self._centre) / self._unit / _GRAIN) * _GRAIN
        names = tuple(pivot.names[index] for index in self._solved)
        kinds = tuple("classes" if self._kinds[index].name == "codes" else None for index in self._solved)
        table = Table(names, pivot.times, told.dated, kinds=kinds, groups=self._groups(given, observed))
        roles = (pivot.role, "variable" if "variable" in given.roles else "item")
        empty = ~observed & ~self._gaps[:, self._solved]
        self.problem = replace(Problem.select(values, observed, roles), empty=empty, table=table)
        self._warn_of_limits(method, [float(readings[index].std()) for index in varied])

    def _groups(self, given: Problem, observed: Array) -> tuple[int, ...]:
        """In long form, short series of one column are judged together, as a study's subjects are."""
        if (
            not self._own_units
            or not (given.table and given.table.series_names)
            or np.median(observed.sum(axis=0)) >= _SHORT
        ):
            return ()
        firsts: dict[tuple[int, bool], int] = {}
        keys = ((index % given.shape[1], self._kinds[index].name == "codes") for index in self._solved)
        return tuple(firsts.setdefault(key, place) for place, key in enumerate(keys))

    def _warn_of_limits(self, method: Method, deviations: list[float]) -> None:
        unfilled = self._pivot.forward(~self._given.observed, False).sum(axis=0)
        for name, kind, has_gaps in zip(self._pivot.names, self._kinds, unfilled, strict=True):
            if kind.name == "empty" and has_gaps:
                self.warnings.append(unread_column(name))
        if not self._pivot.is_even and method.fills_slabs and self._pivot.times is None:
            self.warnings.append(
                f"the time stamps keep to no step, which {method.name} only roughly follows; auto does"
            )
        mixed = deviations and max(deviations) > _OTHER_UNITS * min(deviations)
        if mixed and not self._own_units and "variable" in self._given.roles:
            self.warnings.append(
                f"the columns' spreads differ {max(deviations) / min(deviations):.0f} times, and {method.name} takes "
                "them all in one unit here, so the small ones may be filled badly. Plain auto gives each its own"
            )

    def _wide(self, solved: Array, fill: float) -> Array:
        wide = np.full(self._pivot.shape, fill, solved.dtype)
        wide[:, self._solved] = solved
        return wide

    def _snapped(self, wide: Array) -> Array:
        if self._own_units:
            wide = np.column_stack([kind.snapped(column) for kind, column in zip(self._kinds, wide.T, strict=True)])
        return wide

    def estimate(self, solved: Array, changed: Array | bool = False) -> Array:
        """Readings stay exactly as they are, but for those that the method has `changed`."""
        wide = self._wide(solved * self._unit + self._centre, 0.0)
        wide[:, [kind.name == "empty" for kind in self._kinds]] = np.nan
        wanted = self._gaps | self._wide(self.problem.observed & changed, False)
        return self._pivot.back(np.where(wanted, self._snapped(wide), self._cells))

    def bound(self, bound: Array, estimate: Array) -> Array:
        """With the values that each column can take."""
        snapped = self._pivot.back(self._snapped(self._pivot.forward(bound, 0)))
        constant = self._pivot.back(np.array([kind.name == "constant" for kind in self._kinds]))
        return np.where(self._given.gaps, np.where(constant, bound, snapped), estimate)

    def assessment(self, solved: Assessment) -> Assessment:
        """Each series is a group of its own. A constant's error is nil, if its readings show that it is one."""
        sizes = self._wide(solved.rms * self.problem.scale * self._unit / self._given.scale, 0.0)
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
        """For the record: what each series is, what filled it, and how well."""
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
