"""A plan in its folder: what is left of it, and what running that takes."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import prod
from pathlib import Path
from unicodedata import normalize

from tubalcli.algebra.compiled import work_of
from tubalcli.base.backend.devices import ANY_GPU, CPU, TORCH_CPU, gpu_count
from tubalcli.base.code import Code
from tubalcli.base.errors import InputError
from tubalcli.base.limits import memory_limit, usable_cpus
from tubalcli.methods.table import find_method, own_metrics, require_device_path
from tubalcli.run.execute import Draw
from tubalcli.run.folder import RESULT, read_json, require_writable
from tubalcli.run.sources.measurements import operator_bytes
from tubalcli.run.writing import remove_abandoned
from tubalcli.spec.plan import PLAN, Cell, Plan
from tubalcli.sweep.assignment import Assignment
from tubalcli.sweep.progress import Progress
from tubalcli.sweep.sources import store_source

_WORKER_BYTES = 200_000_000  # the memory that a worker's interpreter and libraries take
_REPORT_FILES = ("report.html", "runs.csv", "summary.*", "figures")


def default_folder(plan: Plan) -> Path:
    """Returns results/NAME, keeping only the characters of the plan's name that are safe in a path."""
    return Path("results") / (re.sub(r"[^\w.-]+", "-", normalize("NFC", plan.options.name))[:60].strip("-.") or "sweep")


def settle_in(plan: Plan, root: Path) -> None:
    """Saves `plan` as the current one in `root`. Refuses a folder in which a sweep would overwrite other work."""
    require_writable(root)
    names = (RESULT, PLAN) if (root / "runs").is_dir() else (RESULT, PLAN, *_REPORT_FILES)
    found = [path for name in names for path in root.glob(name)]
    if found and "cells" not in (read_json(root / PLAN) or {}):
        raise InputError(f"{found[0]} is not from a sweep and would be in the way; choose another --out")
    for folder in (root, *(path for path in root.glob("*") if path.is_dir())):
        remove_abandoned(folder)
    plan.save(root / PLAN)
    store_sources(plan, root)


def store_sources(plan: Plan, root: Path) -> None:
    """Copies the users' own code into `root`. Code is skipped unless it is loaded and matches the plan."""
    for cell in {cell.run.code: cell for cell in plan.cells if cell.run.code}.values():
        with suppress(InputError):
            if code := code_of(cell):
                store_source(code, root)
    with suppress(InputError):
        for code in metric_codes(plan).values():
            store_source(code, root)


def metric_codes(plan: Plan) -> dict[str, Code]:
    """Returns the code of the user's own metrics, which all cells share. Refuses any that differs from the plan's."""
    loaded = {metric.key: metric.code for metric in own_metrics() if metric.code}
    for key, planned in plan.cells[0].metrics.items():
        if key not in loaded or loaded[key].digest != planned.code:
            raise InputError(f"the metric {key} is not loaded, or has changed since planning; start from its spec")
    return {key: loaded[key] for key in plan.cells[0].metrics}


def code_of(cell: Cell) -> Code | None:
    """Returns the code of a user's own method, or None for a built-in one.

    Refuses loaded code that differs from the planned code, as can happen with a plan that is read from disk.
    """
    method = find_method(cell.run.method, cell.run.parameters)
    if method.digest != cell.run.code:
        raise InputError(f"the code of {method.name} is not that which this plan was made with; start from its spec")
    return method.code


def unfinished(surveyed: Sequence[Progress], plan: Plan, draw: Draw) -> list[Assignment]:
    left = (progress for progress in surveyed if progress.status != "done")
    work = sum(work_of(prod(cell.shape), find_method(cell.run.method).cost) for cell in plan.distinct)
    keep, metrics = plan.options.keep, metric_codes(plan)
    return [
        Assignment(each.cell, each.folder.absolute(), keep, draw, code_of(each.cell), work, metrics) for each in left
    ]


def peak_memory(cells: Sequence[Cell]) -> int:
    """Returns the bytes that the largest of these runs needs in its worker."""
    needs = (
        find_method(cell.run.method).memory(cell.shape, cell.run.parameters["precision"])
        + operator_bytes(cell.run.damage, cell.shape)
        for cell in cells
    )
    return max(needs, default=0) + _WORKER_BYTES


def require_device_paths(cells: Iterable[Cell], device: str) -> None:
    for name in dict.fromkeys(cell.run.method for cell in cells):
        require_device_path(find_method(name), device)


def share_out(
    assignments: Sequence[Assignment], jobs: int | None, threads: int | None, device: str = CPU
) -> tuple[list[str], int]:
    """Returns each worker's device, and the number of threads per worker.

    By default there is one worker for each CPU or GPU, as far as memory allows. Workers on `cuda` take the visible GPUs
    in turn.
    """
    cpus, needed = usable_cpus(), peak_memory([assignment.cell for assignment in assignments])
    devices = [f"{ANY_GPU}:{index}" for index in range(gpu_count())] if device == ANY_GPU else []
    devices = devices or [device]
    if jobs is None:
        jobs = min(cpus // (threads or 1) if device in (CPU, TORCH_CPU) else len(devices), memory_limit() // needed)
    jobs = max(1, min(jobs, len(assignments)))
    return [devices[worker % len(devices)] for worker in range(jobs)], threads or max(1, cpus // jobs)
