"""The warnings about a solve: variables that stay empty, readings that were changed, and errors that are not known."""

from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import listed_text
from tubalcli.problem.problem import Problem
from tubalcli.solver.parameters import Parameters


def unread_variables(problem: Problem) -> list[str]:
    return [
        f"nothing is ever observed of variable {listed_text(positions)} (axis {axis}, from 0), so it stays empty"
        for axis, positions in (problem.empty_slabs().items() if "variable" in problem.roles else ())
        if problem.roles[axis] == "variable"
    ]


def replacements(outliers: Array | None, p: Parameters) -> list[str]:
    if outliers is None or not outliers.any() or not getattr(p, "outliers", None):
        return []
    return [
        f"{np.count_nonzero(outliers)} observed entries were taken for outliers and replaced, "
        f"by up to {np.abs(outliers).max():.4g}. To keep every reading, set outliers=keep"
    ]


def withheld_columns(columns: list[dict[str, Any]]) -> list[str]:
    """Returns warnings about the columns whose error cannot be estimated, one for each reason."""
    names: dict[str, list[str]] = {}
    for column in columns:
        if column["withheld"]:
            names.setdefault(column["withheld"], []).append(repr(column["name"]))
    return [
        f"the error in {listed_text(these)} cannot be estimated, and any interval is a guess: {reason}"
        for reason, these in names.items()
    ]
