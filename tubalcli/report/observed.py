"""Scores the methods' input, with zeros in its gaps, for the "Observed" line of a table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.threads import use_threads
from tubalcli.report.rows import Row, grouped
from tubalcli.report.stored import Absent, inputs_of
from tubalcli.run.folder import read_json, strict, write_json
from tubalcli.run.identity import Run
from tubalcli.run.in_memory import scores_of

_FILE = "observed.json"


def _task(row: Row) -> object:
    """Returns a key that is equal for runs that saw the same entries."""
    return row.dataset, row.setting, row.rate, row.seed


def _hash(run: Run) -> str:
    shared = {key: getattr(run, key) for key in ("source", "content", "damage", "seed", "conventions", "posing")}
    return Run(**shared, method="", revision=0, parameters={}).hash


class Observed:
    """Computes the scores of the observed data.

    They are cached in the sweep's folder, so that a later report neither recomputes them nor needs the data.
    """

    def __init__(self, root: Path, notes: list[str]) -> None:
        self._path, self._notes = root / _FILE, notes
        self._known: dict[str, dict[str, Any]] = (read_json(self._path) or {}).get("scores", {})

    def rows_beside(self, rows: Sequence[Row]) -> list[Row]:
        """Returns a row of observed scores for each dataset, setting, rate and seed among `rows`.

        If any of the data is unavailable, it adds a note and returns no rows, since their mean would cover other data
        than the methods' means do.
        """
        count = len(self._known)
        try:
            return [self._beside(task) for task in grouped(rows, _task).values()]
        except Absent as reason:
            self._notes.append(f"A table lacks its Observed line: {reason}")
            return []
        finally:
            if len(self._known) > count:
                write_json(self._path, {"scores": self._known})

    def _beside(self, task: Sequence[Row]) -> Row:
        row = next((row for row in task if row.progress.status == "done"), task[0])
        run = row.progress.cell.run
        if (key := _hash(run)) not in self._known:
            inputs = inputs_of(row)
            with use_threads():
                zero_filled = np.where(inputs.problem.observed, inputs.given, 0)
                self._known[key] = strict(scores_of(inputs, zero_filled, run.conventions).metrics)
        values = {name: None if (value := self._known[key].get(name)) is None else float(value) for name in row.values}
        progress = replace(row.progress, status="done", record=row.progress.record | {"cleaned": None})
        return replace(row, progress=progress, values=values)
