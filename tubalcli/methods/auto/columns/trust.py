"""Each column's expected errors, from its own held-out readings."""

from collections.abc import Sequence

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.methods.auto.columns.column import Column, Version
from tubalcli.methods.auto.columns.terms import Rows
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.holdout import Fold
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.assessment import TOO_FEW, Assessment, Trial, assess
from tubalcli.solver.uncertainty.features import Feature, depth

_FEWEST_READINGS = 8


def _extra(column: Column, version: Version, rows: Rows) -> list[Feature]:
    """How much further the nearest reading is in time than in rows, and how many of its regressors fail too."""
    seen = version.seen[:, column.index]
    read = rows.steps[seen]
    after = np.searchsorted(read, rows.steps)
    distances = (np.abs(read[at.clip(0, read.size - 1)] - rows.steps) for at in (after - 1, after))
    stretch = np.maximum(np.minimum(*distances), 0.1) / np.maximum(depth(seen, [0]), 1)
    failed = (~version.seen[:, column.regressors]).sum(axis=1) / max(len(column.regressors), 1)
    return [Feature(np.log(stretch), prior=0.3, open_ended=True), Feature(failed, prior=0.3)]


def _assess(column: Column, versions: Sequence[Version], rows: Rows, gaps: Array) -> Assessment | None:
    nothing = np.zeros(gaps.shape, bool)
    trials = [
        Trial(Fold(hidden, nothing, (column.cell,)), column.mixed(number), _extra(column, version, rows))
        for number, version in enumerate(versions[:-1])
        if (hidden := version.hidden[:, column.index]).any()
    ]
    if not trials:
        return None
    problem = Problem(column.values[column.seen], column.seen, 1.0, ("time" if rows.ordered else "item",))
    return assess(
        problem, Gaps(gaps, nothing, nothing), trials, column.mixed(-1), extra=_extra(column, versions[-1], rows)
    )


def assess_columns(columns: Sequence[Column], versions: Sequence[Version], rows: Rows, problem: Problem) -> Assessment:
    gaps, width = problem.gaps, problem.shape[1]
    sizes, standardised, doubts = np.zeros(problem.shape, np.float32), [np.ones(1)] * width, {}
    for column in columns:
        own = _assess(column, versions, rows, gaps[:, column.index])
        sizes[:, column.index] = own.rms if own else ~column.seen  # in deviations
        standardised[column.index] = own.standardised[0] if own else np.full(1, 2.0)
        if reason := TOO_FEW if not own or column.seen.sum() < _FEWEST_READINGS else own.withheld:
            doubts[column.index] = reason
    nothing = np.zeros(problem.shape, bool)
    return Assessment(sizes / problem.scale, standardised, Gaps(gaps, nothing, nothing), None, np.arange(width), doubts)
