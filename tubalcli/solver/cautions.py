"""What a user must be told about a solve: slabs that cannot be filled, regions never seen, readings changed."""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.solver.blanks import unobserved_regions
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem

_MOST_NAMED = 8  # positions in a warning


def cautions(method: Method, problem: Problem, p: Parameters, outliers: Array | None, *, constant: bool) -> list[str]:
    found = [] if method.fills_slabs or constant else _empty_slabs(method, problem)
    if problem.empty is None and (share := unobserved_regions(problem.observed, problem.roles).mean()):
        found.append(
            f"{share:.1%} of the places are never observed at any time, and were filled all the same. "
            "If they are land or the like, add --keep-empty unobserved"
        )
    if problem.empty is None and method.fills_slabs and "time" in problem.roles and "space" not in problem.roles:
        for axis, positions in problem.empty_slabs().items():
            if problem.roles[axis] in ("item", "variable"):
                found.append(
                    f"nothing is ever observed of {problem.roles[axis]} {_named(positions)} (axis {axis}, from 0), "
                    "so its fill is a guess. To leave it empty, add --keep-empty unobserved"
                )
    if outliers is not None and (count := np.count_nonzero(outliers)) and getattr(p, "outliers", None):
        found.append(
            f"{count} observed entries were taken for outliers and replaced, by up to {np.abs(outliers).max():.4g}. "
            "To keep every reading, set outliers=keep"
        )
    return found


def _named(positions: list[int]) -> str:
    named = ", ".join(map(str, positions[:_MOST_NAMED]))
    return f"{named} and {len(positions) - _MOST_NAMED} more" if len(positions) > _MOST_NAMED else named


def _empty_slabs(method: Method, problem: Problem) -> list[str]:
    warnings = []
    for axis, positions in problem.empty_slabs().items():
        if problem.empty is not None:
            positions = [position for position in positions if not problem.empty.take(position, axis).all()]
        if not positions:
            continue
        kind = ("row", "column", "frame")[min(axis, 2)]
        if len(positions) > 1:
            kind += "s"
        named = _named(positions)
        warnings.append(
            f"nothing is observed in {kind} {named} (axis {axis}, from 0), which {method.name} cannot fill; auto can"
        )
    return warnings
