"""What a user must be told about a solve: slabs that cannot be filled, regions never seen, readings changed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.solver.gap_kinds import unobserved_regions
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Parameters, TubeParameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.tables.sentinels import sentinel_warning, sentinels_in

_MOST_NAMED = 8  # positions in a warning
_SAMPLE = 1_000_000  # entries, in which a code for a gap is looked for


def unobserved_parts(method: Method, problem: Problem, p: Parameters, *, constant: bool) -> list[str]:
    found = [] if method.fills_slabs or constant else _empty_slabs(method, problem, p)
    if problem.empty is None and (share := unobserved_regions(problem.observed, problem.roles).mean()):
        found.append(
            f"{share:.1%} of the places are never observed at any time, and were filled all the same. "
            "If they are land or the like, add --keep-empty unobserved"
        )
    is_series = "time" in problem.roles and "space" not in problem.roles
    for axis, positions in problem.empty_slabs().items():
        unread = f"nothing is ever observed of {problem.roles[axis]} {_named(positions)} (axis {axis}, from 0)"
        if problem.roles[axis] == "variable":
            found.append(f"{unread}, so it stays empty")
        elif problem.roles[axis] == "item" and is_series and problem.empty is None and method.fills_slabs:
            found.append(f"{unread}, so its fill is a guess. To leave it empty, add --keep-empty unobserved")
    return found


def replacements(outliers: Array | None, p: Parameters) -> list[str]:
    if outliers is None or not outliers.any() or not getattr(p, "outliers", None):
        return []
    return [
        f"{np.count_nonzero(outliers)} observed entries were taken for outliers and replaced, "
        f"by up to {np.abs(outliers).max():.4g}. To keep every reading, set outliers=keep"
    ]


def undeclared_codes(problem: Problem) -> list[str]:
    sample = problem.entries[:: 1 + problem.entries.size // _SAMPLE].astype(float)
    if not (codes := sentinels_in(sample)):
        return []
    count = int(np.isin(problem.entries, codes).sum())
    return [sentinel_warning({code: [] for code in codes}, count, "They were taken for readings")]


def withheld_columns(columns: list[dict[str, Any]]) -> list[str]:
    """One warning for each reason."""
    names: dict[str, list[str]] = {}
    for column in columns:
        if column["withheld"]:
            names.setdefault(column["withheld"], []).append(repr(column["name"]))
    return [
        f"the error in {_named(these)} cannot be estimated, and any interval is a guess: {reason}"
        for reason, these in names.items()
    ]


def _named(positions: Sequence[object]) -> str:
    named = ", ".join(map(str, positions[:_MOST_NAMED]))
    return f"{named} and {len(positions) - _MOST_NAMED} more" if len(positions) > _MOST_NAMED else named


def _tube_axes(order: int, tube_axis: int) -> list[int]:
    """The transform runs along all but the two axes of a slice."""
    others = [axis for axis in range(max(order, 3)) if axis != tube_axis % max(order, 3)]
    return [tube_axis % max(order, 3), *others[2:]]


def _empty_slabs(method: Method, problem: Problem, p: Parameters) -> list[str]:
    warnings = []
    for axis, positions in problem.empty_slabs().items():
        if problem.empty is not None:
            positions = [position for position in positions if not problem.empty.take(position, axis).all()]
        if not positions:
            continue
        kind = ("row", "column", "frame")[min(axis, 2)]
        if len(positions) > 1:
            kind += "s"
        fate = f"which {method.name} cannot fill; auto can"
        if isinstance(p, TubeParameters) and axis in _tube_axes(len(problem.shape), p.tube_axis):
            fate = f"which {method.name} fills well only if the data is regular along that axis; auto is safer"
        warnings.append(f"nothing is observed in {kind} {_named(positions)} (axis {axis}, from 0), {fate}")
    return warnings
