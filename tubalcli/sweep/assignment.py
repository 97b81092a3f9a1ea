"""One run of a sweep, as a worker on any machine carries it out."""

import json
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.algebra.compiled import job_of
from tubalcli.base.backend.devices import CPU
from tubalcli.base.code import Code
from tubalcli.base.errors import InputError, WriteError, reason_of
from tubalcli.methods.own.metric import add_own_scores, digests_of
from tubalcli.metrics.scores import Scores
from tubalcli.run.execute import Draw, Output, Running, execute
from tubalcli.run.folder import FAILURE, RESULT, read_json, strict, tidy, write_json
from tubalcli.run.in_memory import InMemory
from tubalcli.run.inputs import RunInput
from tubalcli.run.plugins.loading import method_in, metric_in
from tubalcli.run.sources.source import Loaded, Source
from tubalcli.spec.plan import Cell


@lru_cache(maxsize=1)
def load_unchanged(source: Source, content: str, seed: int) -> Loaded:
    """Loads a dataset, and refuses it if its files have changed since the sweep was planned.

    Runs on one dataset are consecutive, so caching the last one is enough.
    """
    if source.identity() != json.loads(content):
        raise InputError(f"{source.path} has changed since the sweep was planned; start the sweep again")
    return source.load(seed)


@dataclass(frozen=True)
class Assignment:
    cell: Cell
    folder: Path
    keep: tuple[str, ...]
    draw: Draw
    code: Code | None = None  # the code of a user's own method or penalty
    # The estimated work of the whole plan, so that it does not depend on the shard, or on which runs are finished.
    sweep_work: float = 0.0
    metric_codes: Mapping[str, Code] = field(default_factory=dict)  # the code of the user's own metrics, by key

    def perform(self, threads: int, device: str = CPU) -> str | None:
        """Carries out the run, unless it is already finished. Returns None on success, or else why it failed."""
        try:
            record = read_json(self.folder / RESULT)  # another sweep on this folder may have done it meanwhile
            if not record or not self.cell.is_scored_by(record):
                self._finish(record, Running(threads, device=device))
            tidy(self.folder)
        except Exception as error:
            return self.fail(reason_of(error), traceback.format_exc())
        return None

    def _finish(self, record: dict[str, Any] | None, running: Running) -> None:
        """Solves and scores the run.

        A run that only lacks a user's metric is scored from its stored estimate instead, if it has kept one.
        """
        run, stored = self.cell.run, self.folder / "recovered.npy"
        loaded = load_unchanged(run.source, json.dumps(run.content), run.seed if run.source.is_synthetic else 0)
        inputs = RunInput.prepare(loaded, run.damage, run.seed, run.source.path)
        metrics = [metric_in(key, code) for key, code in self.metric_codes.items()]
        if record and stored.exists():
            scores = Scores(record["metrics"], record["metric_notes"])
            truth = None if record["metrics"]["rel_error"] is None and inputs.is_undamaged else inputs.truth
            failures = {record["metric_notes"].get(key) for key in self.metric_codes}  # each was also a warning
            warnings = [each for each in record["warnings"] if each not in failures]
            warnings += add_own_scores(scores, metrics, truth, np.load(stored))
            record["metric_code"] = record.get("metric_code", {}) | digests_of(metrics)
            write_json(self.folder / RESULT, strict(record | {"warnings": warnings} | self._place))
            return
        dataset = InMemory(inputs, method_in(run.method, run.parameters, self.code), own_metrics=metrics)
        with job_of(self.sweep_work):
            execute(run, dataset, Output(self.folder, self.draw, self.keep, extra=self._place), running)

    def fail(self, reason: str, trace: str = "") -> str | None:
        """Records a failure and returns `reason`, or returns None if the run turns out to be finished."""
        with suppress(OSError, WriteError):  # on a full disk the run stays pending, so it is still tried again
            if (record := read_json(self.folder / RESULT)) and self.cell.is_scored_by(record):
                return None
            write_json(self.folder / FAILURE, {"error": reason, "traceback": trace, **self._place})
        return reason

    @property
    def _place(self) -> dict[str, Any]:
        return {"cell": self.cell.model_dump(mode="json", exclude_defaults=True)}
