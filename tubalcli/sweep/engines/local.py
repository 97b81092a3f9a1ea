"""Local worker processes, through pebble. The death of one, or its timeout, costs only its own run."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, suppress
from importlib import import_module
from operator import methodcaller
from typing import TYPE_CHECKING

import psutil
from pebble import ProcessExpired, ProcessPool

if TYPE_CHECKING:
    from tubalcli.sweep.assignment import Assignment

_CONTEXT = multiprocessing.get_context("spawn")  # a fork would inherit the parent's threads and locks
_BLAS_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_CHECK_SECONDS = 1.0  # the time between checks that the pools are still working


def _leave(*_: object) -> None:
    """Ends this worker, and kills any programs that a user's own method has started."""
    for program in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            program.kill()
    os._exit(1)


def _leave_with_parent() -> None:
    """Ends this worker when its parent ends, so that even a parent that is killed leaves no worker behind."""
    if parent := multiprocessing.parent_process():
        parent.join()
        _leave()


def _prepare_worker() -> None:
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    # This must be set before NumPy loads. Tubal manages a run's threads itself.
    os.environ.update(dict.fromkeys(_BLAS_SETTINGS, "1"))
    import_module("tubalcli.sweep.assignment")  # loading the libraries does not count towards the timeout


def _stop(pool: ProcessPool) -> None:
    pool.stop()
    pool.join()


def _reason(future: "Future[str | None]", assignment: "Assignment", timeout: float | None) -> str | None:
    try:
        if not future.done():
            raise BrokenExecutor
        return future.result()
    except TimeoutError:
        return assignment.fail(f"it timed out after {timeout:g} s")
    except ProcessExpired as death:
        return assignment.fail(f"its worker died with status {death.exitcode}; out of memory?")
    except BrokenExecutor:
        return assignment.fail("its worker died before it began; out of memory?")


def run_locally(
    assignments: Sequence["Assignment"], devices: Sequence[str], threads: int, timeout: float | None
) -> Generator[tuple["Assignment", str | None], None, None]:
    """Yields each assignment as it ends, with the reason if it failed. Closing the generator stops every worker.

    There is one worker for each of the `devices`. Each has a pool of its own, since a worker that died between two runs
    would break a shared pool.
    """
    waiting = deque(assignments)
    idle: list[tuple[str, ProcessPool | None]] = [(device, None) for device in reversed(devices)]
    running: dict[Future[str | None], tuple[Assignment, str, ProcessPool]] = {}
    with ExitStack() as pools:
        while waiting or running:
            while waiting and idle:
                device, pool = idle.pop()
                if not (pool and pool.active):
                    pools.callback(_stop, pool := ProcessPool(1, initializer=_prepare_worker, context=_CONTEXT))
                future = pool.schedule(methodcaller("perform", threads, device), [waiting[0]], timeout=timeout)
                running[future] = waiting.popleft(), device, pool
            wait(running, _CHECK_SECONDS, FIRST_COMPLETED)
            # A pool that breaks just as it is handed a task never finishes that task's future.
            for done in [future for future, (*_, pool) in running.items() if future.done() or not pool.active]:
                assignment, device, pool = running.pop(done)
                idle.append((device, pool))
                yield assignment, _reason(done, assignment, timeout)
