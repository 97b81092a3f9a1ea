"""Carries out one run: solve, score, and write its folder. `complete` and `sweep` both come through here."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.arrays import Array, norm
from tubalcli.experiment.outputs import write_outputs
from tubalcli.experiment.record import make_record
from tubalcli.experiment.run import Run
from tubalcli.experiment.store import KEEP, RESULT, staged, strict, to_json
from tubalcli.experiment.trial import Trial
from tubalcli.methods.driver import solve
from tubalcli.methods.table import find_method
from tubalcli.metrics.score import Scores, score
from tubalcli.parallel import use_threads


def execute(
    run: Run,
    trial: Trial,
    folder: Path,
    *,
    keep: Collection[str] = frozenset(KEEP) - {"errors"},
    threads: int | None = None,
    on_step: Callable[[dict[str, float]], None] | None = None,
    replacing: Sequence[Path] = (),
    extra: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Returns the record that it wrote to `result.json`, which also takes the keys of `extra`."""
    method, loaded = find_method(run.method), trial.loaded
    error = _error_meter(trial.truth) if trial.truth is not None and "errors" in keep else None

    def watch(row: dict[str, float], estimate: Callable[[], Array]) -> None:
        if error:
            row["rel_error"] = error(estimate())
        if on_step:
            on_step(row)

    with use_threads(threads) as threads:
        parameters = method.resolve(run.parameters | trial.reveal(run))
        result = solve(method, trial.problem, parameters, threads=threads, callback=watch)
        if trial.truth is None:
            scores = Scores()
            scores.notes = dict.fromkeys(scores.metrics, "the truth is not known")
        else:
            scores = score(
                trial.truth,
                result.estimate,
                loaded.bounds,
                run.conventions,
                colour=loaded.data.is_colour,
                observed=trial.problem.observed,
            )
    record = make_record(run, trial, result, scores, threads) | dict(extra or {})
    with staged(folder, replacing) as scratch:
        write_outputs(scratch, trial, result, scores, keep)
        if "pictures" in keep:
            from tubalcli.experiment.comparison import draw_comparison

            record["panels"] = draw_comparison(scratch, trial, result.estimate, scores)
        (scratch / RESULT).write_text(to_json(record), encoding="utf-8")
    return dict(strict(record))


def _error_meter(truth: Array) -> Callable[[Array], float]:
    known = np.isfinite(truth)
    truth = np.where(known, truth, 0).astype(float)
    size = norm(truth) or np.nan
    return lambda estimate: norm((estimate - truth) * known) / size
