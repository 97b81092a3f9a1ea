"""Local worker processes, through pebble. The death of one, or its timeout, costs only its own run."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import Future, as_completed
from contextlib import suppress
from importlib import import_module
from operator import methodcaller
from typing import TYPE_CHECKING

import psutil
from pebble import ProcessExpired, ProcessPool

if TYPE_CHECKING:
    from tubalcli.sweep.assignment import Assignment

_BLAS_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _leave(*_: object) -> None:
    """The programs that a user's own method has started go too."""
    for program in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            program.kill()
    os._exit(1)


def _leave_with_parent() -> None:
    """Even a parent that is killed outright leaves no worker behind."""
    if parent := multiprocessing.parent_process():
        parent.join()
        _leave()


def _prepare_worker() -> None:
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    os.environ.update(dict.fromkeys(_BLAS_SETTINGS, "1"))  # before NumPy loads; a run's threads are our own
    import_module("tubalcli.sweep.assignment")  # loading the libraries does not count towards the timeout


def run_locally(
    assignments: Sequence["Assignment"], jobs: int, threads: int, timeout: float | None
) -> Generator[tuple["Assignment", str | None], None, None]:
    """Each assignment as it ends, with the reason if it failed. Closing the generator stops every worker."""
    workers = max(min(jobs, len(assignments)), 1)
    pool = ProcessPool(workers, initializer=_prepare_worker, context=multiprocessing.get_context("spawn"))
    try:
        perform = methodcaller("perform", threads)
        running: dict[Future[str | None], Assignment] = {
            pool.schedule(perform, [each], timeout=timeout): each for each in assignments
        }
        for future in as_completed(running):
            assignment = running[future]
            try:
                reason = future.result()
            except TimeoutError:
                reason = assignment.fail(f"it timed out after {timeout:g} s")
            except ProcessExpired as death:
                reason = assignment.fail(f"its worker died with status {death.exitcode}; out of memory?")
            yield assignment, reason
    finally:
        pool.stop()
        pool.join()
