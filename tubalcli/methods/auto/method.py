"""`auto`: which way a problem takes. Tables, thin gaps and gaps in a few places have their own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tubalcli.methods.auto.columns.search import Search
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.search import search
from tubalcli.methods.auto.surroundings import by_surroundings, surroundings
from tubalcli.methods.auto.thin import ThinGaps
from tubalcli.methods.outliers.detector import find_outliers
from tubalcli.solver.method import Method, Step
from tubalcli.solver.problem import Problem


def _on_a_table(table: Problem, p: Auto) -> Iterator[Step]:
    wrong = find_outliers(table, p) if p.outliers == "replace" else np.zeros(table.shape, bool)
    wrong &= 2 * wrong.sum(axis=0) < table.observed.sum(axis=0)
    for step in Search(table.without(wrong), table.gaps, p).steps(quick=p.effort == "quick"):
        details = {**step.details, "outliers": int(wrong.sum())}
        yield replace(step, cleaned=wrong if wrong.any() else False, details=details)


def iterate(given: Problem, p: Auto) -> Iterator[Step]:
    if p.sigma:  # every entry is cleaned
        yield from search(given, p)
    elif not given.gaps.any():
        yield Step(given.filled, True, {"change": 0.0}, details={"reason": "there are no gaps to fill"})
    elif given.table and given.roles[1:] == ("variable",) and given.roles[0] in ("time", "item"):
        yield from _on_a_table(given, p)
    elif thin := ThinGaps.of(given, p):
        yield thin.step()
    elif (boxes := surroundings(given)) and (step := by_surroundings(given, boxes, p)):
        yield step
    else:
        yield from search(given, p)


METHOD = Method(
    name="auto",
    title="the best blend of methods, chosen on held-out entries",
    model="the blend of interpolation, ir-ttnn, tnn, tctv, smooth, nonlocal and kriging with the least held-out error",
    reference="this project's own; it is stacked regression",
    departures=(
        "A step is one candidate, and its `change` is the held-out error so far, over the data's deviation. "
        "The other parameters go to the candidates that take them, and `holdout` is the share that it sets aside.",
        "Outliers are found as in log-norm. Noise is not: give `sigma`, or observed entries come back as they are.",
        "Estimates keep the data's natural limits: its sign, its type's range, and a level at which it saturates.",
        "On skewed data of one sign, kriging is also tried on the square root and on the logarithm.",
        "On a table, each column gets a blend of its own, and a step is a stage of that search. See tables.md.",
    ),
    parameters=Auto,
    iterate=iterate,
    revision=5,
    fills_slabs=True,
    is_local=True,
    keeps_limits=True,
    reads_times=True,
    copies=56,
    thread_bytes=100_000_000,
    cost=25,
)
