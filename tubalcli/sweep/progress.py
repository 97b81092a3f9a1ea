"""What has become of a sweep's runs, read from their folders."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tubalcli.base.errors import InputError
from tubalcli.run.folder import FAILURE, RESULT, read_json
from tubalcli.spec.plan import PLAN, Cell, Plan, SweepOptions

STATUSES = ("done", "failed", "pending")


@dataclass(frozen=True)
class Progress:
    cell: Cell
    status: str
    folder: Path
    record: dict[str, Any]  # the contents of `result.json` or `failure.json`; empty for a pending run


def _folders(root: Path) -> list[str]:
    return sorted(os.listdir(root / "runs")) if (root / "runs").is_dir() else []


def survey(cells: Iterable[Cell], root: Path) -> list[Progress]:
    """Returns each cell's progress. A run's folder is found by its hash, so renaming an input does not lose it."""
    runs, names = root / "runs", dict[str, list[str]]()
    for name in _folders(root):
        names.setdefault(name.rpartition("-")[2], []).append(name)

    def progress_of(cell: Cell) -> Progress:
        folders = [runs / name for name in names.get(cell.run.hash, ())]
        for status, file in (("done", RESULT), ("failed", FAILURE)):
            for folder in folders:
                if (record := read_json(folder / file)) and (file == FAILURE or cell.is_scored_by(record)):
                    return Progress(cell, status, folder, record)
        # Runs that are solved, but not yet scored by a new metric.
        solved = (folder for folder in folders if (folder / RESULT).exists())
        return Progress(cell, "pending", next(solved, runs / cell.run.folder_name), {})

    return [progress_of(cell) for cell in cells]


def tally(surveyed: Iterable[Progress]) -> dict[str, int]:
    counts = Counter(progress.status for progress in surveyed)
    return {status: counts[status] for status in STATUSES}


def stored_plan(root: Path) -> Plan:
    """Returns the plan of the sweep that last ran in `root`, or else one rebuilt from the records of its runs."""
    if plan := Plan.load(root / PLAN):
        return plan
    records = (
        read_json(root / "runs" / name / RESULT) or read_json(root / "runs" / name / FAILURE) for name in _folders(root)
    )
    cells = [Cell.parse(record["cell"]) for record in records if record and "cell" in record]
    if not cells:
        raise InputError(f"{root} holds no sweep; give the folder that has {PLAN} and runs/")
    return Plan(options=SweepOptions(name=root.resolve().name), cells=cells)
