"""The metrics of any two files: what `tubal score` prints."""

from dataclasses import replace
from typing import Any

import numpy as np

from tubalcli.base.errors import InputError
from tubalcli.base.threads import use_threads
from tubalcli.methods.own.metric import add_own_scores
from tubalcli.methods.scoring import roles_for_scores
from tubalcli.methods.table import own_metrics
from tubalcli.metrics.conventions import Conventions
from tubalcli.metrics.score import score
from tubalcli.problem.posing.entries import Entries
from tubalcli.problem.problem import Problem
from tubalcli.problem.rules.cells import Cells
from tubalcli.problem.rules.domains import whole_turns
from tubalcli.problem.rules.rulebook import Rulebook
from tubalcli.run.sources.source import Source, in_units_of


def compare(source: Source, estimate_name: str, conventions: Conventions, estimate_var: str | None) -> dict[str, Any]:
    """Scores an estimate's file against the truth in `source`, whose mask options say which entries were missing."""
    truth = source.open(source.path)
    estimate = source.open_beside(estimate_name, truth, estimate_var)
    values, bounds = in_units_of(truth, estimate, source.path)
    bad = ~np.isfinite(estimate.array) & np.isfinite(values)
    if bad.any():
        raise InputError(
            f"{estimate_name}: the entry at {tuple(np.argwhere(bad)[0].tolist())} is not a number; complete it first"
        )
    damaged = source.damaged(values.shape)[0]
    observed = None if damaged is None else ~damaged
    with use_threads():
        roles = roles_for_scores(values, Entries.of(truth, source.wishes).file_roles, truth.table)
        array = estimate.array
        if source.rules:
            problem = Problem.select(values, np.isfinite(values), roles, truth.table)
            cells = Cells(replace(problem, rules=source.wishes.rules, axes=truth.axes), is_table=bool(truth.table))
            array = array + whole_turns(array, values, Rulebook(cells, searches=False).periods)
        scores = score(values, array, bounds, conventions, colour=truth.is_colour, observed=observed, roles=roles)
    warnings = add_own_scores(scores, own_metrics(), values, array)
    sizes = [float(np.nanmax(np.abs(array), initial=0)) for array in (values, estimate.array)]
    if min(sizes) > 0 and max(sizes) > 50 * min(sizes):
        warnings.append(f"the truth reaches {sizes[0]:g} and the estimate {sizes[1]:g}; are they in the same units?")
    return {
        **scores.metrics,
        "metric_notes": scores.notes,
        "conventions": scores.conventions,
        "per_frame": scores.per_frame,
        "warnings": warnings,
    }
