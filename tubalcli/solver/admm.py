"""ADMM for a spectral penalty on the observed entries, which most t-SVD methods share.

With the threshold t, the damping c and the momentum β, a step is

    X ← S_f(A)
    A ← M + c·(A − X) on Ω,  X + β·(X − X_before) off Ω

On Ω, A − M is the scaled multiplier. Its damping makes a fixed point stationary for
½‖P_Ω(X − M)‖² + (1 − c)/c·Ψ_t(X), where f is the shrinkage of Ψ_t, and X meets M as t falls to zero.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from tubalcli.algebra.compiled import kernels
from tubalcli.algebra.penalties import p_shrink
from tubalcli.algebra.svd import Shrinker
from tubalcli.base.arrays import Array, norm
from tubalcli.base.threads import pieces, spread
from tubalcli.solver.method import Step
from tubalcli.solver.schedule import PLENTY, QUICK, Movement, Pace, Schedule
from tubalcli.solver.workspace import Workspace

_WORTH_COMPILING = 1e7  # entries. On fewer, loading the kernel takes longer than it saves


def _settle_piece(
    a: Array, x: Array, moved: Array, data: Array, mask: Array, damping: float, momentum: float
) -> tuple[float, float, float]:
    on = mask.astype(x.dtype)  # the gaps of `data` hold zeros, so multiplying selects
    np.subtract(x, moved, out=moved)
    moved -= moved * on
    a -= x
    a *= on
    on *= x
    residual = np.subtract(data, on, out=on)
    squares = float(moved @ moved), float(residual @ residual), float(a @ a)
    a *= damping
    a += residual
    a += x
    moved *= momentum
    a += moved
    return squares


def settle(a: Array, x: Array, before: Array, data: Array, mask: Array, damping: float, momentum: float) -> Movement:
    """Turns `a` into the next A, in one pass over contiguous arrays. `before` is used up as scratch space."""
    flat = [v.reshape(-1) for v in (a, x, before, data, mask)]
    is_compiled = a.size >= _WORTH_COMPILING and a.dtype == np.float32
    update: Callable[..., Any] = kernels("passes").settle_piece if is_compiled else _settle_piece
    squares = spread(lambda piece: update(*(v[piece] for v in flat), damping, momentum), pieces(a.size))
    return Movement(*np.sqrt(np.sum(squares, axis=0)).tolist())


class Admm:
    def __init__(self, space: Workspace) -> None:
        self.space = space
        self.a = space.mean_filled()
        self.x = self.a.copy()
        self._before = np.empty_like(self.a)

    @property
    def state(self) -> tuple[Array, ...]:
        """The arrays that the result is read from."""
        return (self.x,)

    def corrupted(self) -> Array:
        """The observed entries that the model does not take at their value."""
        return np.zeros(self.space.layout.shape, bool)

    def shrink(self, shrinker: Shrinker) -> None:
        """X ← S_f(A)."""
        self.x, self._before = self._before, self.x
        self.space.spectral(self.a, shrinker, out=self.x)
        self.space.transform.adapt(self.x)

    def settle(self, threshold: float, damping: float, momentum: float) -> Movement:
        """The next A."""
        return settle(self.a, self.x, self._before, self.space.data, self.space.mask, damping, momentum)


class RobustAdmm(Admm):
    """The same with X + N = M on Ω. `split(T, t)` is the prox of N's penalty at the threshold t.

    With the multiplier U:  T = U + M − X;  N ← split(T);  U ← c·(T − N);  A ← M − N + U on Ω.
    """

    def __init__(self, space: Workspace, split: Callable[[Array, float], Array]) -> None:
        super().__init__(space)
        self._split = split
        self._data = space.data.take(space.index)
        self.noise = np.zeros_like(self._data)

    def settle(self, threshold: float, damping: float, momentum: float) -> Movement:
        index = self.space.index
        x = self.x.take(index)
        pull = self.a.take(index) + self.noise - x
        before, self.noise = self.noise, self._split(pull, threshold)
        pull -= self.noise
        moved = self.x - self._before
        moved.reshape(-1)[index] = self.noise - before
        np.add(self.x, momentum * moved, out=self.a)
        self.a.reshape(-1)[index] = self._data - self.noise + damping * pull
        return Movement(norm(moved), norm(self._data - self.noise - x), norm(pull))

    @property
    def state(self) -> tuple[Array, ...]:
        return self.x, self.noise

    def corrupted(self) -> Array:
        mask = np.zeros(self.x.shape, bool)
        mask.reshape(-1)[self.space.index] = self.noise != 0
        return self.space.layout.tensor(mask)


def follow(
    admm: Admm, shrinker_at: Callable[[float], Shrinker], tol: float, sigma: float = 0.0, pace: Pace = QUICK
) -> Iterator[Step]:
    """The steps of ADMM as the schedule lowers the threshold."""
    schedule = Schedule(admm.space, tol, sigma, pace)
    while True:
        admm.shrink(shrinker_at(schedule.threshold))
        moved = admm.settle(schedule.threshold, schedule.damping, schedule.pace.momentum)
        done = schedule.advance(moved, admm.space.spectral, *admm.state)
        yield Step(partial(admm.space.layout.tensor, admm.x), done, schedule.record, cleaned=sigma > 0)


def lowering(threshold: float) -> Shrinker:
    """Singular value thresholding."""
    return lambda s, _: np.maximum(s - threshold, 0)


def half_shrinkage(threshold: float) -> Shrinker:
    """p-shrinkage at p = ½: ir-ttnn's default, for the pilot fits of other methods."""
    return lambda s, _: p_shrink(s, threshold, 0.5)


SCHEDULE_NOTE = (
    "The threshold starts at the data's top singular value and falls at a pace set by the iterates' progress, "
    "with a damped multiplier and a relative stop, in place of a fixed schedule for μ. "
    f"Under {PLENTY:.0%} of samples it starts higher and falls more slowly."
)
