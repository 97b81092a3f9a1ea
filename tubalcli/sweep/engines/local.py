"""Local worker processes. Each has a pipe of its own, so the death of one costs only its own run."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from time import monotonic
from typing import TYPE_CHECKING

import psutil

if TYPE_CHECKING:
    from tubalcli.sweep.assignment import Assignment

_BLAS_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _programs_of(worker: int | None) -> list[psutil.Process]:
    """Those that a user's own method has started."""
    try:
        return list(psutil.Process(worker).children(recursive=True))
    except psutil.Error:
        return []


def _kill(programs: list[psutil.Process]) -> None:
    for program in programs:
        with suppress(psutil.Error):
            program.kill()


def _leave_with_parent() -> None:
    """Even a parent that is killed outright leaves no worker behind."""
    if parent := multiprocessing.parent_process():
        parent.join()
        _kill(_programs_of(os.getpid()))
        os._exit(1)


def _serve(connection: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    os.environ.update(dict.fromkeys(_BLAS_SETTINGS, "1"))  # before NumPy loads; `threads` are our own
    with suppress(EOFError, BrokenPipeError, ConnectionResetError):
        while True:
            assignment = connection.recv()
            connection.send(True)  # started: loading the libraries does not count towards the timeout
            connection.send(assignment.perform(threads))


class _Worker:
    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, threads))
        self._process.start()
        theirs.close()
        self.deadline = float("inf")

    def give(self, assignment: "Assignment") -> None:
        self.assignment, self.deadline = assignment, float("inf")
        with suppress(OSError):  # a dead worker is noticed when its answer is read
            self.connection.send(assignment)

    def stop(self) -> int | None:
        programs = _programs_of(self._process.pid) if self._process.is_alive() else []
        self._process.kill()
        _kill(programs)
        self._process.join()
        self.connection.close()
        return self._process.exitcode


def run_locally(
    assignments: Sequence["Assignment"], jobs: int, threads: int, timeout: float | None
) -> Generator[tuple["Assignment", str | None], None, None]:
    """Each assignment as it ends, with the reason if it failed. Closing the generator stops every worker."""
    waiting, workers = deque(assignments), list[_Worker]()
    try:
        while waiting or workers:
            while waiting and len(workers) < jobs:
                workers.append(_Worker(threads))
                workers[-1].give(waiting.popleft())
            patience = min(60.0, *(worker.deadline - monotonic() for worker in workers))
            ready = wait([worker.connection for worker in workers], max(patience, 0))
            for worker in workers.copy():
                assignment, alive = worker.assignment, True
                if worker.connection in ready:
                    try:
                        answer = worker.connection.recv()
                    except (EOFError, OSError):
                        alive, answer = (
                            False,
                            assignment.fail(f"its worker died with status {worker.stop()}; out of memory?"),
                        )
                    if answer is True:
                        worker.deadline = monotonic() + (timeout or float("inf"))
                        continue
                elif monotonic() >= worker.deadline:
                    worker.stop()
                    alive, answer = False, assignment.fail(f"it timed out after {timeout:g} s")
                else:
                    continue
                if alive and waiting:
                    worker.give(waiting.popleft())
                else:
                    worker.stop()
                    workers.remove(worker)
                yield assignment, answer
    finally:
        for worker in workers:
            worker.stop()
