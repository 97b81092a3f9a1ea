"""Builds the problem that a method gets from sorted entries, and converts its result back to the user's data."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import Array, Box
from tubalcli.base.errors import InputError
from tubalcli.base.roles import Roles
from tubalcli.problem.posing.census import Census, Findings
from tubalcli.problem.posing.entries import Entries
from tubalcli.problem.posing.outages import without_unfillable
from tubalcli.problem.posing.vacancies import part_of
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import whole
from tubalcli.problem.result import Result

Experiment = Callable[[Problem], tuple[Array, Array]]
"""A function that damages data. Given the intact problem, it returns the array with any noise, and a mask to keep."""

REVISION = 3  # raise this when the same data gives a different problem, so that sweeps repeat the affected runs


@dataclass(frozen=True)
class Posed:
    problem: Problem
    given: Array  # the data, with any noise of an experiment
    aside: Array | None = None  # the entries that take no part and keep their value, such as codes
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def has_a_value(self) -> Array:
        """The entries that the user would call observed."""
        return self.problem.observed if self.aside is None else self.problem.observed | self.aside

    @property
    def rate(self) -> float:
        """The share of the entries that the user would call observed."""
        return self.problem.rate if self.aside is None else float(self.has_a_value.mean())

    def restored(self, result: Result) -> Result:
        """Return the result with the entries that were set aside restored, and with the warnings from posing added."""
        for array in (result.estimate, result.lower, result.upper):
            if array is not None and self.aside is not None:
                array[self.aside] = self.given[self.aside]
        return replace(result, warnings=[*self.warnings, *result.warnings])


def pose(entries: Entries, experiment: Experiment | None = None, *, is_scored: bool = False) -> Posed:
    """Build the problem for data held whole in memory. `is_scored` says that fills will be compared with a truth."""
    data, box = entries.data, whole(entries.known.shape)
    problem = _selected(entries, data.array, entries.known, None, is_scored=is_scored)
    census = Census(entries, problem.shape, problem.roles, is_scored=is_scored)
    census.add(box, entries)
    findings = census.findings()
    coded = findings.coded(entries, box)
    warnings = [*data.warnings, *findings.warnings_with(0 if coded is None else int(coded.sum()))]
    aside, empty = _apart(entries, findings, box)
    observed, given = entries.known if aside is None else entries.known & ~aside, data.array
    if not observed.any():
        raise InputError(
            warnings[-1] if findings.codes else "every observed entry is to be kept empty; check that mask"
        )
    if empty is not None:
        problem = _selected(entries, given, observed, empty, is_scored=is_scored)
    if experiment:  # the experiment's damage must not change the axes' roles
        given, kept = experiment(problem)
        problem = replace(_selected(entries, given, kept, empty, is_scored=is_scored), hints=problem.roles)
    # The papers test their models on phantoms and charts as plain numbers, so an experiment on a picture does too.
    if experiment and not data.readings and not data.classes:
        findings = replace(findings, classes=None)
    if findings.classes:
        problem = replace(problem, hints=problem.roles, classes=findings.classes)
    problem, notes = without_unfillable(problem, entries.wishes.max_gap)
    if data.unread_times and problem.roles[0] == "time" and problem.gaps.any() and not entries.wishes.roles:
        raise InputError(data.unread_times)
    if entries.outside is not None and data.opacity is not None and entries.damaged is None and entries.outside.any():
        notes.append("its clear ground is no gap; to paint it in, add --keep-empty none")
    return Posed(problem, given, aside, tuple(warnings), (*notes, *findings.all_notes))


def is_plain(entries: Entries, posed: Posed) -> bool:
    """Return whether posing had nothing to decide, as for a complete picture that an experiment damages."""
    data, hints = entries.data, entries.hints
    is_whole = posed.problem.empty is None and bool(entries.known.all())
    infers_roles = data.pictorial and not (hints and all(hints))
    return is_whole and not (infers_roles or data.readings or data.classes or "variable" in posed.problem.roles)


def pose_box(entries: Entries, box: Box, findings: Findings, roles: Roles) -> Posed:
    """Build the problem for one box of data too large for memory, using the findings for all of the data.

    The box may have no reading. Its scale is 1, until the caller sets that of the whole.
    """
    array, (aside, empty) = entries.data.array, _apart(entries, findings, box)
    observed = entries.known if aside is None else entries.known & ~aside
    problem = Problem(array[observed], observed, 1.0, roles, empty, classes=findings.classes)
    problem = without_unfillable(replace(problem, is_exact=entries.wishes.keeps_readings), entries.wishes.max_gap)[0]
    return Posed(problem, array, aside)


def _selected(entries: Entries, array: Array, observed: Array, empty: Array | None, *, is_scored: bool) -> Problem:
    data, wishes = entries.data, entries.wishes
    try:
        problem = Problem.select(array, observed, entries.file_roles, data.table)
    except InputError as error:
        if entries.known.any() or not data.warnings:
            raise
        raise InputError(f"{error}. {data.warnings[0]}") from None
    return replace(
        problem, empty=empty, rules=wishes.rules, axes=data.axes, is_exact=wishes.keeps_readings, is_scored=is_scored
    )


def _union(*masks: Array | None) -> Array | None:
    """Return the union of the masks, or None if no mask is true anywhere."""
    found = [mask for mask in masks if mask is not None and mask.any()]
    return np.logical_or.reduce(found) if found else None


def _apart(entries: Entries, findings: Findings, box: Box) -> tuple[Array | None, Array | None]:
    """Return two masks: the entries set aside with their values, and all entries not to be filled, those included."""
    vacant = None if findings.vacant is None else part_of(findings.vacant, box) & ~entries.known
    if vacant is not None and entries.named is not None and not entries.wishes.keep_empty:
        vacant &= ~entries.named
    aside = _union(findings.coded(entries, box), None if entries.left is None else entries.left & entries.known)
    return aside, _union(aside, vacant, entries.left, entries.outside)
