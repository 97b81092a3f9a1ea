"""ADMM's step for one nonconvex term on the estimate itself, which most t-SVD methods have.

With the threshold t, the damping c and the momentum β, a step on a mask Ω is

    X ← S_f(A)
    A ← M + c·(A − X) on Ω,  X + β·(X − X_before) off Ω

On Ω, A − M is the scaled multiplier. Its damping makes a fixed point stationary for
½‖P_Ω(X − M)‖² + (1 − c)/c·Ψ_t(X), where f is the shrinkage of Ψ_t, and X meets M as t falls to zero.
For an operator other than a mask, Ω stands for its row space. With outliers, M may change as far as the data term
allows.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tubalcli.algebra.compiled import kernels
from tubalcli.base.arrays import Array, pending_norm
from tubalcli.base.backend.tensors import copied, fetched, is_tensor, namespace, square
from tubalcli.base.threads import in_pieces
from tubalcli.optim.data_term import DataTerm
from tubalcli.optim.regularisers import Prox
from tubalcli.optim.schedule import Movement
from tubalcli.optim.sensing import Masking

_WORTH_COMPILING = 1e7  # the number of entries under which loading the kernel takes longer than it saves


def _settle_piece(
    a: Array, x: Array, moved: Array, data: Array, mask: Array, damping: float, momentum: float
) -> tuple[float, float, float]:
    xp, on = namespace(x), copied(mask, x.dtype)  # the gaps of `data` hold zeros, so multiplying selects
    xp.subtract(x, moved, out=moved)
    moved -= moved * on
    a -= x
    a *= on
    on *= x
    residual = xp.subtract(data, on, out=on)
    squares = square(moved), square(residual), square(a)
    a *= damping
    a += residual
    a += x
    moved *= momentum
    a += moved
    return squares


def settle(a: Array, x: Array, before: Array, data: Array, mask: Array, damping: float, momentum: float) -> Movement:
    """Turns `a` into the next A, in one pass over contiguous arrays. Overwrites `before`."""
    is_compiled = not is_tensor(a) and a.size >= _WORTH_COMPILING and a.dtype == np.float32
    update: Callable[..., Any] = kernels("passes").settle_piece if is_compiled else _settle_piece
    squares = in_pieces(lambda *piece: update(*piece, damping, momentum), a, x, before, data, mask)
    return Movement(*np.sqrt(fetched(*map(sum, zip(*squares, strict=True)))).tolist())


class Damped:
    def __init__(self, prox: Prox, weight: float, data: DataTerm, momentum: Callable[..., float], start: Array) -> None:
        """`start` must agree with the measurements, and is overwritten."""
        self._prox, self._weight, self._data, self._momentum = prox, weight, data, momentum
        self._sensing = data.space.sensing
        self._a = start
        xp = self._xp = namespace(self._a)
        self.x, self._before = copied(self._a), xp.empty_like(self._a)
        self._is_fused = isinstance(self._sensing, Masking) and data.is_exact
        if not self._is_fused:
            self._measured = self._sensing.apply(self.x)  # Φ·X
            self._multiplier, self._tolerated = xp.zeros_like(self._measured), xp.zeros_like(self._measured)

    @property
    def state(self) -> tuple[Array, ...]:
        return (self.x, *self._data.state)

    def step(self, threshold: float, damping: float) -> Movement:
        self.x, self._before = self._before, self.x
        self._prox(self._a, threshold, self.x)
        momentum = self._momentum(self.x, self._before, threshold)
        if self._is_fused:
            masking = self._data.space.masking
            return settle(self._a, self.x, self._before, masking.data, masking.mask, damping, momentum)
        return self._settle(threshold / self._weight, damping, momentum)

    def _settle(self, step: float, damping: float, momentum: float) -> Movement:
        """Does what `settle` does, for any operator and data term.

        The multiplier is stored as a vector z in the space of the measurements, and stands for Φᵀz.
        """
        sensing, earlier = self._sensing, (self._measured, self._tolerated)
        self._measured = sensing.apply(self.x)
        misfit = self._measured - sensing.gram(self._multiplier) - sensing.values
        force = self._data.correction(misfit, step)
        gap, seen = self._multiplier + force, sensing.solve_gram(self._measured - earlier[0])
        moved = self._xp.subtract(self.x, self._before, out=self._before)
        sensing.subtract(moved, seen)
        change = pending_norm(moved)
        if not self._data.is_exact:
            self._tolerated = misfit - sensing.gram(force)
            change = (change**2 + sensing.size(sensing.solve_gram(self._tolerated - earlier[1])) ** 2) ** 0.5
        moved *= momentum
        self._xp.add(self.x, moved, out=self._a)
        self._multiplier = -damping * force
        sensing.subtract(self._a, gap - self._multiplier)
        change, residual, force_size = fetched(change, sensing.size(gap), sensing.size(force))
        return Movement(change, residual, force_size)
