"""The arrays and tables that a run keeps beside its record."""

import csv
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np

from tubalcli.metrics.score import Scores
from tubalcli.run.inputs import RunInput
from tubalcli.solver.driver import Result


def write_outputs(folder: Path, inputs: RunInput, result: Result, scores: Scores, keep: Collection[str]) -> None:
    data = inputs.loaded.data
    if "arrays" in keep or ("recovered" in keep and data.write is None):
        np.save(folder / "recovered.npy", result.estimate)
    if "arrays" in keep:
        np.save(folder / "observed.npy", inputs.problem.observed)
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
