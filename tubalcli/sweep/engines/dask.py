"""A sweep's runs on a dask.distributed cluster. The workers need the same files, at the same paths."""

from collections.abc import Generator, Sequence
from pathlib import Path

from tubalcli import __version__
from tubalcli.run.cluster import as_they_end, connected, unseen
from tubalcli.run.writing import staged
from tubalcli.sweep.assignment import Assignment


def _perform(assignment: Assignment, threads: int, token: str, version: str) -> str | None:
    """A worker that joins late is checked too, or its results would land on a disk of its own."""
    problem = unseen([token], version)
    return f"its worker {problem}" if problem else assignment.perform(threads)


def run_on_dask(
    assignments: Sequence[Assignment], root: Path, address: str, threads: int
) -> Generator[tuple[Assignment, str | None], None, None]:
    """Each assignment as it ends, with the reason if it failed. Dask gives a dead worker's runs to the others."""
    files = {str(file) for assignment in assignments for file in assignment.cell.run.source.files if file.is_absolute()}
    files |= {each.code.origin for each in assignments if each.code and not each.code.installed}
    # The token is an empty folder with a fresh name, which only a shared disk shows.
    with staged(root.absolute()) as token, connected(address, [str(token), *sorted(files)]) as client:
        futures = client.map(_perform, assignments, threads=threads, token=str(token), version=__version__, pure=False)
        assignment_of = dict(zip(futures, assignments, strict=True))
        for future, outcome in as_they_end(client, address, futures):
            assignment = assignment_of[future]
            if isinstance(outcome, BaseException):
                outcome = assignment.fail(f"Dask gave it up: {type(outcome).__name__}: {outcome}")
            yield assignment, outcome
