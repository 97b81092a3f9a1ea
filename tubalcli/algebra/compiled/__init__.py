"""Kernels that Numba compiles on first use. Only large jobs import them, since Numba takes a second to load.

Whether a job uses them follows from its size alone, and never from the cache, so that its rounding is always the same.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from threading import Lock
from time import perf_counter
from types import ModuleType

from tubalcli.base.arrays import vector_width

MOST_SQUARINGS = 13  # in the exponential of a group's filter; each doubles the rounding error
FLAT_GROUP = 0.5  # its squared norm over the cut's, under which its filter would keep next to nothing, and is skipped
WIDTH = vector_width()  # matrices that the eigensolver takes at once, one in each lane of a vector
ROWS_AT_ONCE = 4  # that it rotates; its bases are padded to a multiple

_WORTH_LOADING = 2e6  # of work. On less, loading the eigensolver takes longer than it saves
_BEST_SIDE = 40  # beyond it, LAPACK catches up, so the same saving takes more work
_MOST_COST = 4  # that counts; what a method costs beyond it is seldom in decompositions
_work: ContextVar[float] = ContextVar("work", default=0.0)
_loading_times: list[float] = []
_loaded: dict[str, ModuleType] = {}
_loading = Lock()


def work_of(entries: int, cost: float) -> float:
    """Of one solve, by a method whose `cost` is a multiple of `tnn`'s."""
    return entries * min(cost, _MOST_COST)


@contextmanager
def job_of(work: float) -> Iterator[None]:
    """What runs meanwhile is a part of so much work, or of more if it lies within a larger job, such as a sweep."""
    token = _work.set(max(work, _work.get()))
    try:
        yield
    finally:
        _work.reset(token)


def is_worth_loading(side: int) -> bool:
    """The eigensolver, for slices with this shorter side."""
    return _work.get() >= _WORTH_LOADING * max(1, side / _BEST_SIDE)


def kernels(name: str) -> ModuleType:
    """One of the modules here, compiled or loaded from the cache."""
    with _loading:
        if name not in _loaded:
            start = perf_counter()
            _loaded[name] = import_module(f"{__name__}.{name}")
            _loading_times.append(perf_counter() - start)
    return _loaded[name]


def solving_clock() -> float:
    """Seconds, without those of loading. A process pays them once, and no method should be charged with them."""
    return perf_counter() - sum(_loading_times)
