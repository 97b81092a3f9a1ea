"""A sweep's runs on a dask.distributed cluster. The workers need the same files, at the same paths."""

import os
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from tubalcli import __version__
from tubalcli.base.errors import InputError, require_extra
from tubalcli.run.folder import staged
from tubalcli.run.source import FILE_FIELDS
from tubalcli.sweep.assignment import Assignment

_CONNECT_SECONDS, _WORKER_SECONDS = 8, 20


def _unseen(paths: Sequence[str], version: str) -> str | None:
    """What keeps this worker from taking part, if anything."""
    if version != __version__:
        return f"has tubal {__version__}, not {version}; install the same version there"
    for path in paths:
        if not os.path.exists(path):
            return f"cannot see {path}; the workers need a shared file system, with the same paths"
    return None


def _perform(assignment: Assignment, threads: int, token: str, version: str) -> str | None:
    """A worker that joins late is checked too, or its results would land on a disk of its own."""
    problem = _unseen([token], version)
    return f"its worker {problem}" if problem else assignment.perform(threads)


def _check(client: Any, address: str, paths: list[str]) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"{address} has no workers; start some with `dask worker {address}`") from None
    try:
        answers = client.run(_unseen, paths, __version__)
    except Exception as error:
        raise InputError(f"a worker of {address} cannot run tubal ({error}); install it there") from None
    for worker, problem in answers.items():
        if problem:
            raise InputError(f"worker {worker} {problem}")


def run_on_dask(
    assignments: Sequence[Assignment], root: Path, address: str, threads: int
) -> Generator[tuple[Assignment, str | None], None, None]:
    """Each assignment as it ends, with the reason if it failed. Dask gives a dead worker's runs to the others."""
    distributed = require_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); start one, or check the address") from None
    names = {getattr(assignment.cell.run.source, field) for assignment in assignments for field in FILE_FIELDS}
    with client, staged(root.absolute()) as token:  # an empty folder with a fresh name, which only a shared disk shows
        _check(client, address, [str(token), *sorted(name for name in names if name and os.path.isabs(name))])
        futures = client.map(_perform, assignments, threads=threads, token=str(token), version=__version__, pure=False)
        assignment_of = dict(zip(futures, assignments, strict=True))
        for future in distributed.as_completed(futures):
            assignment = assignment_of[future]
            try:
                error_text = future.result()
            except Exception as error:
                error_text = assignment.fail(f"Dask gave it up: {type(error).__name__}: {error}")
            yield assignment, error_text
