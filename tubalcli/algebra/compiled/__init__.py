"""Kernels that Numba compiles on first use. Only large jobs import them, since Numba takes a second to load.

Whether a job uses them follows from its size alone, and never from the cache, so that its rounding is always the same.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

from tubalcli.base.arrays import vector_width
from tubalcli.base.backend.loading import loaded

# The most squarings in the matrix exponential of a patch group's filter; each doubles the rounding error.
MOST_SQUARINGS = 13
# A patch group is flat if its squared norm is under this share of cut². Its filter would keep next to nothing, so it is
# skipped.
FLAT_GROUP = 0.5
WIDTH = vector_width()  # the number of matrices that the eigensolver takes at once, one in each SIMD lane
ROWS_AT_ONCE = 4  # the number of basis rows that the eigensolver rotates at once; bases are padded to a multiple of it

_WORTH_LOADING = 2e6  # the work, as `work_of` counts it, under which loading the eigensolver takes longer than it saves
_BEST_SIDE = 40  # beyond this shorter side of a slice, LAPACK catches up, so the same saving takes more work
_MOST_COST = 4  # the cap on a method's cost in `work_of`. Any cost beyond it is seldom spent in decompositions
_work: ContextVar[float] = ContextVar("work", default=0.0)


def work_of(entries: int, cost: float) -> float:
    """Returns the work of one solve: its entries times the method's `cost` relative to `tnn`, which is capped."""
    return entries * min(cost, _MOST_COST)


@contextmanager
def job_of(work: float) -> Iterator[None]:
    """Declares the total work of the enclosed job. Inside a larger job, such as a sweep, the larger work counts."""
    token = _work.set(max(work, _work.get()))
    try:
        yield
    finally:
        _work.reset(token)


def is_worth_loading(side: int) -> bool:
    """Returns whether the current job is large enough to load the eigensolver, for slices with this shorter side."""
    return _work.get() >= _WORTH_LOADING * max(1, side / _BEST_SIDE)


def kernels(name: str) -> ModuleType:
    """Returns the named module of this package, whose kernels are compiled or loaded from the cache on first use."""
    return loaded(f"{__name__}.{name}")
