"""Carries out one run: solve, score, and write its folder. `complete` and `sweep` both come through here."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, norm
from tubalcli.base.roles import picture_order
from tubalcli.base.threads import use_threads
from tubalcli.methods.table import find_method
from tubalcli.methods.tuning import tune
from tubalcli.metrics.score import Scores, score, score_interval
from tubalcli.run.folder import KEEP, RESULT, staged, strict, to_json
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput
from tubalcli.run.outputs import rehearse, write_outputs
from tubalcli.run.record import make_record
from tubalcli.solver.driver import solve
from tubalcli.solver.method import Method
from tubalcli.solver.result import Result

Draw = Callable[[Path, RunInput, Result, Scores], Mapping[str, Any]]
"""Draws a run's pictures into a folder, and returns where their panels are. `report` has the one that is used."""


def execute(
    run: Run,
    inputs: RunInput,
    folder: Path,
    draw: Draw,
    *,
    keep: Collection[str] = frozenset(KEEP) - {"errors"},
    threads: int | None = None,
    scheduler: str | None = None,
    on_step: Callable[[dict[str, float]], None] | None = None,
    replacing: Sequence[Path] = (),
    extra: Mapping[str, Any] | None = None,
    method: Method | None = None,
) -> dict[str, Any]:
    """Returns the record that it wrote to `result.json`, which also takes the keys of `extra`."""
    method = method or find_method(run.method)
    error = _error_meter(inputs.truth) if inputs.truth is not None and "errors" in keep else None

    def watch(row: dict[str, float], estimate: Callable[[], Array]) -> None:
        if error:
            row["rel_error"] = error(estimate())
        if on_step:
            on_step(row)

    rehearse(folder, inputs, keep, bounds=bool(run.parameters.get("interval")))
    pieces, tuning, asked = None, None, threads
    with use_threads(threads) as threads:
        if run.tile:
            from tubalcli.run.tiles.held import solve_held

            result, pieces = solve_held(run, inputs.problem, folder, asked, scheduler)
        else:
            tuning = tune(method, inputs.problem, run.parameters, run.tune, threads) if run.tune else None
            parameters = method.resolve(run.parameters | inputs.reveal(run) | (tuning.chosen if tuning else {}))
            result = solve(method, inputs.problem, parameters, threads=threads, callback=watch)
        result = replace(result, warnings=[*inputs.warnings, *result.warnings])
        scores = _scores(run, inputs, result)
    record = make_record(run, inputs, result, scores, threads, tuning) | dict(extra or {})
    with staged(folder, replacing) as scratch:
        write_outputs(scratch, inputs, result, scores, keep)
        if "pictures" in keep:
            record["panels"] = draw(scratch, inputs, result, scores)
        (scratch / RESULT).write_text(to_json(record), encoding="utf-8")
    if pieces:
        pieces.discard()
    return dict(strict(record))


def _scores(run: Run, inputs: RunInput, result: Result) -> Scores:
    if inputs.truth is None:
        return Scores.without_truth()
    truth, estimate, observed = map(inputs.upright, (inputs.truth, result.estimate, inputs.problem.observed))
    roles = [inputs.problem.roles[axis] for axis in picture_order(inputs.problem.roles)]
    scores = score(
        truth, estimate, inputs.loaded.bounds, run.conventions, colour=inputs.is_colour, observed=observed, roles=roles
    )
    if result.lower is not None and result.upper is not None:
        filled = inputs.problem.gaps & np.isfinite(inputs.truth)
        score_interval(
            scores, inputs.truth[filled], result.lower[filled], result.upper[filled], run.parameters["interval"]
        )
    return scores


def _error_meter(truth: Array) -> Callable[[Array], float]:
    known = np.isfinite(truth)
    truth = np.where(known, truth, 0).astype(float)
    size = norm(truth) or np.nan
    return lambda estimate: norm((estimate - truth) * known) / size
