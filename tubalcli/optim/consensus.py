"""ADMM's step for any sum of terms, Σ α_k·f_k(L_k·X), within what the data term allows.

Each term has a copy Y_k of L_k·X, a scaled multiplier U_k and a share β_k of the penalty. With the threshold t,
the damping c and the relaxation γ, a step is

    Y_k ← the prox of f_k at Z_k, at the level t·α_k/β_k;  U_k ← Z_k − Y_k
    X ← the minimiser of Σ β_k·‖L_k·X − (Y_k − c·U_k)‖², with the data term
    Z_k ← c·U_k + Y_k + γ·(L_k·X − Y_k)

If every L_kᵀL_k is the identity, X is the data term's own prox. Otherwise the data term has a copy too, and X solves a
linear system. That copy's share does not move the minimum. It follows the local sampling rate, so that one step
carries a reading as far as the next one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from tubalcli.base.arrays import Array, pending_inner
from tubalcli.base.backend.tensors import copied, fetched, is_tensor, namespace, square
from tubalcli.base.threads import in_pieces, spread, thread_count
from tubalcli.optim.data_term import DataTerm
from tubalcli.optim.maps import BoundMap, bound_map
from tubalcli.optim.regularisers import Prox
from tubalcli.optim.schedule import Movement
from tubalcli.optim.systems import system_of

R = TypeVar("R")

RELAXATION = 1.7  # the over-relaxation γ. A value over 1 saves about a third of the steps
# The data term's share of the penalty, in units of √(local rate) times the mean share of the terms whose maps are not
# isometries.
_DATA_SHARE = 8.0


class BoundTerm(NamedTuple):
    prox: Prox
    of: BoundMap
    weight: float

    @property
    def share(self) -> float:
        """The term's share β of the penalty. It is proportional to the slope, so all multipliers have one size."""
        return self.weight * self.prox.slope


class _Block:
    """A copy Y of L·X, and the point Z from which `prox(Z, t, Y)` makes it."""

    def __init__(self, prox: Callable[[Array, float, Array], None], of: BoundMap, share: float, start: Array) -> None:
        self.prox, self.of, self.share = prox, of, share
        self.point = copied(of.apply(start))
        self.copy = namespace(start).empty_like(self.point)

    @classmethod
    def of_term(cls, term: BoundTerm, start: Array) -> "_Block":
        return cls(lambda z, threshold, y: term.prox(z, threshold / term.prox.slope, y), term.of, term.share, start)

    @classmethod
    def of_data(cls, data: DataTerm, share: float, start: Array) -> "_Block":
        def prox(z: Array, threshold: float, y: Array) -> None:
            y[...] = z
            data.impose(y, threshold / share)

        return cls(prox, bound_map(None, data.space.layout), share, start)

    def pull(self, damping: float) -> tuple[Array, float]:
        """Returns β·Lᵀ(Y − c·U) and β·‖U‖². To save memory, it leaves c·U in `point` and β·(Y − c·U) in `copy`."""

        def update(u: Array, y: Array) -> float:
            u -= y
            force = square(u)
            u *= damping
            y -= u
            y *= self.share
            return force

        force = sum(in_pieces(update, self.point, self.copy))
        return self.of.adjoint(self.copy), self.share * force

    def follow(self, x: Array) -> float:
        """Updates Z from the new X, and returns β·‖L·X − Y‖²."""

        def update(z: Array, y: Array, image: Array) -> float:
            y *= 1 / self.share
            y += z
            z += y
            residual = namespace(y).subtract(image, y, out=y)
            slack = square(residual)
            residual *= RELAXATION
            z += residual
            return slack

        return self.share * sum(in_pieces(update, self.point, self.copy, self.of.apply(x)))


class Consensus:
    def __init__(self, terms: Sequence[BoundTerm], data: DataTerm, start: Array) -> None:
        """Overwrites `start`."""
        self.x, self._data, self._count, space = start, data, len(terms), data.space
        self._blocks = [_Block.of_term(term, start) for term in terms]
        self._system, self._total = None, sum(term.share for term in terms)
        if coupled := [term.share * (term.of.norm / 2) ** 2 for term in terms if not term.of.is_isometry]:
            self._total = _DATA_SHARE * space.problem.local_rate**0.5 * float(np.mean(coupled))
            self._system = system_of([(term.of, term.share) for term in terms], self._total, space.layout, space.dtype)
            self._blocks.append(_Block.of_data(data, self._total, start))
        self._last_pull: Array | float = 0.0

    @property
    def state(self) -> tuple[Array, ...]:
        return (self.x,)

    def step(self, threshold: float, damping: float) -> Movement:
        def advance(block: _Block) -> tuple[Array, float]:
            block.prox(block.point, threshold, block.copy)
            return block.pull(damping)

        parts = self._each(advance)
        first, force = next(parts)
        pull = copied(first)
        del first
        for part, its_force in parts:
            pull += part
            force += its_force
        change = self._move(pull, threshold * damping)
        slack = sum(self._each(lambda block: block.follow(self.x)))
        change, residual, force = np.sqrt(np.abs(fetched(change, slack, force)) / self._total).tolist()
        return Movement(change, residual, force, self._data.unmet)

    def _each(self, work: Callable[[_Block], R]) -> Iterator[R]:
        """Yields `work` of each block.

        Terms run in parallel as far as they fill all the threads, or if each has only one slice. The other blocks run
        in turn.
        """
        if is_tensor(self.x):  # a device has its own threads
            yield from map(work, self._blocks)
            return
        are_matrices = all(len(block.point) == 1 for block in self._blocks[: self._count])
        whole = self._count if are_matrices else self._count - self._count % thread_count()
        yield from spread(work, self._blocks[:whole])
        yield from map(work, self._blocks[whole:])

    def _move(self, pull: Array, threshold: float) -> float:
        """Updates X, and returns Σ β_k·‖L_k·ΔX‖², where ΔX is the change in X."""
        before = self.x
        if self._system:
            self.x, pulled = self._system(pull, before), pull - self._last_pull
            self._last_pull = pull
            return pending_inner(self.x - before, pulled)
        pull /= self._total
        self.x = pull
        self._data.impose(self.x, threshold / self._total)
        before -= self.x
        return self._total * pending_inner(before, before)
