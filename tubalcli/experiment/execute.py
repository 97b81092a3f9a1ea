"""Carries out one run: solve, score, and write its folder. `complete` and `sweep` both come through here."""

import csv
import platform
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from tubalcli import __version__
from tubalcli.arrays import Array, norm
from tubalcli.bounds import decibels
from tubalcli.experiment.run import Run
from tubalcli.experiment.store import FORMAT, KEEP, RESULT, staged, strict, to_json
from tubalcli.experiment.trial import Trial
from tubalcli.methods.driver import Result, solve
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
    record = _record(run, trial, result, scores, threads) | dict(extra or {})
    with staged(folder, replacing) as scratch:
        _write_outputs(scratch, trial, result, scores, keep)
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


def _estimated(run: Run, trial: Trial, result: Result) -> dict[str, float | None]:
    """The method's own estimate of its error, with PSNR on this run's peak. It uses no truth."""
    if result.estimated is None:
        return dict.fromkeys(("psnr_missing", "rel_error_missing", "rms_missing"))
    peak = run.conventions.peak_value(trial.loaded.bounds.span, trial.problem.scale)
    return {**result.estimated, "psnr_missing": decibels(peak, result.estimated["rms_missing"] ** 2).item()}


def _record(run: Run, trial: Trial, result: Result, scores: Scores, threads: int) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "hash": run.hash,
        "method": run.method,
        "parameters": run.parameters,
        "oracle": trial.reveal(run),
        "shape": trial.problem.shape,
        "sampling_rate": trial.problem.rate,
        "damage": run.damage.model_dump(),
        "seed": run.seed,
        "iterations": result.iterations,
        "converged": result.converged,
        "seconds": result.seconds,
        "metrics": scores.metrics,
        "estimated": _estimated(run, trial, result),
        "metric_notes": scores.notes,
        "conventions": scores.conventions or run.conventions.model_dump(),
        "details": result.details,
        "warnings": result.warnings,
        "provenance": {
            "input": run.source.model_dump(exclude_defaults=True),
            "input_hash": run.content["path"],
            "method_revision": run.revision,
            "versions": {
                "tubal": __version__,
                "python": platform.python_version(),
                "numpy": np.__version__,
                "scipy": scipy.__version__,
            },
            "threads": threads,
            "command": ["tubal", *sys.argv[1:]],
            "finished": datetime.now(UTC).isoformat(timespec="milliseconds"),
        },
    }


def _write_outputs(folder: Path, trial: Trial, result: Result, scores: Scores, keep: Collection[str]) -> None:
    data = trial.loaded.data
    if "arrays" in keep or ("recovered" in keep and data.write is None):
        np.save(folder / "recovered.npy", result.estimate)
    if "arrays" in keep:
        np.save(folder / "observed.npy", trial.problem.observed)
        if result.outliers is not None:
            np.save(folder / "outliers.npy", result.outliers)
    if "recovered" in keep and data.write:
        data.write(folder / "recovered", result.estimate)
    if "history" in keep or "errors" in keep:
        _write_rows(folder / "history.csv", result.history)
    frames = list(zip(*scores.per_frame.values(), strict=True))
    if "history" in keep and len(frames) > 1:
        rows = ({"frame": i, **dict(zip(scores.per_frame, values, strict=True))} for i, values in enumerate(frames))
        _write_rows(folder / "frames.csv", rows)


def _write_rows(path: Path, rows: Iterable[Mapping[str, float]]) -> None:
    rows = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(
            {key: "" if np.isnan(value) else f"{value:.10g}" for key, value in row.items()} for row in rows
        )
