"""A sweep's runs on a dask.distributed cluster. The workers need the same files, at the same paths."""

from collections.abc import Generator, Sequence
from pathlib import Path

from tubalcli import __version__
from tubalcli.base.backend.devices import require_device
from tubalcli.base.errors import InputError
from tubalcli.run.cluster import as_they_end, connected, unseen
from tubalcli.run.writing import staged
from tubalcli.sweep.assignment import Assignment


def _perform(assignment: Assignment, threads: int, device: str, token: str, version: str) -> str | None:
    """Carries out an assignment on a Dask worker, after checking the worker.

    A worker that joined late might otherwise write its results to a disk that is not shared.
    """
    problem = unseen([token], version)
    return f"its worker {problem}" if problem else assignment.perform(threads, device)


def _lacks(device: str) -> str | None:
    try:
        require_device(device)
    except InputError as error:
        return str(error)
    return None


def run_on_dask(
    assignments: Sequence[Assignment], root: Path, address: str, threads: int, device: str
) -> Generator[tuple[Assignment, str | None], None, None]:
    """Yields each assignment as it ends, with the reason if it failed. Dask gives a dead worker's runs to others."""
    files = {str(file) for assignment in assignments for file in assignment.cell.run.source.files if file.is_absolute()}
    files |= {each.code.origin for each in assignments if each.code and not each.code.installed}
    # The token is an empty folder with a fresh name, which a worker can see only on a shared disk.
    with staged(root.absolute()) as token, connected(address, [str(token), *sorted(files)]) as client:
        if lacking := next(filter(None, client.run(_lacks, device).values()), None):
            raise InputError(f"on a worker of {address}, {lacking}")
        futures = client.map(
            _perform, assignments, threads=threads, device=device, token=str(token), version=__version__, pure=False
        )
        assignment_of = dict(zip(futures, assignments, strict=True))
        for future, outcome in as_they_end(client, address, futures):
            assignment = assignment_of[future]
            if isinstance(outcome, BaseException):
                outcome = assignment.fail(f"Dask gave it up: {type(outcome).__name__}: {outcome}")
            yield assignment, outcome
