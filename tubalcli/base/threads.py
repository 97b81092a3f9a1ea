"""Threads over independent pieces of work, with BLAS held to one thread inside each.

NumPy and SciPy each load a BLAS with a thread pool of its own. Leaving both pools on beside
our threads is several times slower than one thread, so `use_threads` switches them off.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.backend.tensors import is_tensor
from tubalcli.base.limits import usable_cpus

T = TypeVar("T")
R = TypeVar("R")

BLOCK = 1 << 17  # the most entries in one piece of an element-wise pass, chosen so that the piece stays in the cache
_SMALL_SOLVE = 4 * BLOCK  # solves with fewer entries than this run in parallel with each other
_SHORT_PASS = 4  # a pass of at most this many pieces stays on one thread
_PRODUCT_BLOCK = 1 << 25  # multiplications in one piece of a matrix product
# A product is split among threads only if it has more rows or columns than this, since BLAS repacks the other factor
# for each piece.
_NARROWEST_PRODUCT = 256
_threads: ContextVar[int] = ContextVar("threads", default=1)
_idle: ContextVar[threading.Semaphore | None] = ContextVar("idle", default=None)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (the controller only sees libraries that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Returns the thread pool of this process. Each process needs its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix=f"tubal-{process}")


class _SerialBlas:
    """Holds BLAS to one thread for as long as any solve in this process runs."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits = _blas().limit(limits=1)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


_serial_blas = _SerialBlas()


@contextmanager
def use_threads(count: int | None = None) -> Iterator[int]:
    """Let `spread` use `count` threads, by default one for each usable CPU."""
    token = _threads.set(count or usable_cpus())
    try:
        with _serial_blas:
            yield _threads.get()
    finally:
        _threads.reset(token)


def thread_count() -> int:
    return _threads.get()


def spread(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Returns `[work(item) for item in items]`, computed on the threads. A nested call borrows any idle threads."""
    if len(items) < 2:
        return [work(item) for item in items]
    if thread_count() > 1:
        helpers = min(thread_count(), len(items)) - 1
        return _shared(work, items, helpers, threading.Semaphore(thread_count() - 1 - helpers))
    idle, helpers = _idle.get(), 0
    while idle and helpers < len(items) - 1 and idle.acquire(blocking=False):
        helpers += 1
    if not (idle and helpers):
        return [work(item) for item in items]
    try:
        return _shared(work, items, helpers, None)
    finally:
        idle.release(helpers)


def _shared(work: Callable[[T], R], items: Sequence[T], helpers: int, idle: threading.Semaphore | None) -> list[R]:
    """Runs `work` on the items, on this thread and `helpers` others. `idle` counts the threads that have finished."""
    results: dict[int, R] = {}
    queue = iter(range(len(items)))

    def drain() -> None:
        _threads.set(1)
        _idle.set(idle)
        try:
            for index in queue:
                results[index] = work(items[index])
        finally:
            for _ in queue:  # after an error or a signal, the other threads stop too
                pass
            if idle:
                idle.release()

    futures = [_helpers(os.getpid()).submit(copy_context().run, drain) for _ in range(helpers)]
    try:
        copy_context().run(drain)
    finally:
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
    return [results[index] for index in range(len(items))]


def spread_pass(work: Callable[[T], R], parts: Sequence[T]) -> list[R]:
    """Works like `spread`, for the pieces of an element-wise pass. A short pass stays on this thread.

    Threads hand the GIL over at each of NumPy's calls, and waking one takes as long as such a call on one piece.
    """
    return spread(work, parts) if len(parts) > _SHORT_PASS else [work(part) for part in parts]


def in_pieces(work: Callable[..., R], *arrays: Array) -> list[R]:
    """Calls `work` on flat, matching pieces of contiguous arrays. Each piece stays in the cache throughout its call.

    A device takes its arrays whole.
    """
    flat = [array.reshape(-1) for array in arrays]
    if is_tensor(flat[0]):
        return [work(*flat)]
    return spread_pass(lambda piece: work(*(each[piece] for each in flat)), pieces(len(flat[0])))


def spread_solves(work: Callable[[T], R], items: Sequence[T], entries: int) -> list[R]:
    """Works like `spread`, for whole solves of `entries` entries each.

    Large solves run in turn, since each can use the threads itself, and needs the memory.
    """
    return spread(work, items) if entries < _SMALL_SOLVE else [work(item) for item in items]


def blas_threads() -> AbstractContextManager[Any]:
    """Returns a context in which BLAS may use all of the solve's threads."""
    return nullcontext() if thread_count() == 1 else _blas().limit(limits=thread_count())


def one_by_one(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Runs `work` on each item in turn, with the threads given to BLAS. It suits items too large to process at once."""
    with blas_threads():
        return [work(item) for item in items]


def pieces(length: int, size: int = BLOCK) -> list[slice]:
    """Cuts `range(length)` evenly into slices of at most `size`."""
    count = -(-length // max(size, 1))
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def matmul(a: Array, b: Array) -> Array:
    """Multiplies two matrices on the threads. The split depends only on the shapes, so the rounding does too."""
    if is_tensor(a):
        return a @ b
    out = np.empty((len(a), b.shape[1]), np.result_type(a, b))
    longer = max(out.shape)
    parts = pieces(longer, max(_NARROWEST_PRODUCT, longer * _PRODUCT_BLOCK // (out.size * len(b) + 1)))
    if longer == len(a):
        spread(lambda rows: np.matmul(a[rows], b, out=out[rows]), parts)
    else:
        spread(lambda columns: np.matmul(a, b[:, columns], out=out[:, columns]), parts)
    return out
