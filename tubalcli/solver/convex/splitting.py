"""ADMM for a sum of spectral penalties, Σ α_k·TNN(L_k·X), within what the readings allow.

Each term has a copy Y_k of L_k·X, a scaled multiplier U_k and a share β_k of the penalty. With the threshold t,
the damping c and the relaxation γ, a step is

    Y_k ← SVT(Z_k) at t·α_k/β_k;  U_k ← Z_k − Y_k
    X ← the minimiser of Σ β_k·‖L_k·X − (Y_k − c·U_k)‖², within the readings' constraint
    Z_k ← c·U_k + Y_k + γ·(L_k·X − Y_k)
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Protocol, TypeVar

import numpy as np

from tubalcli.algebra.penalties import p_shrink
from tubalcli.algebra.spectral import LOOSE, SpectralMap
from tubalcli.algebra.transforms import Transform
from tubalcli.base.arrays import Array, Shape, inner
from tubalcli.base.threads import pieces, spread, thread_count
from tubalcli.solver.convex.balance import ACCURACY
from tubalcli.solver.convex.readings import Readings
from tubalcli.solver.method import Step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.schedule import Movement, Thresholds

R = TypeVar("R")
RELAXATION = 1.7  # γ. Over 1, it saves about a third of the steps


class Operator(Protocol):
    """L, from X to a stack of slices."""

    def apply(self, x: Array) -> Array:
        """L·X. It may be a view of X."""

    def adjoint(self, stack: Array) -> Array:
        """Lᵀ·Y, likewise."""


@dataclass(frozen=True)
class Unfolding:
    """Slices whose rows run along one axis, and whose columns along some others. The rest number the slices."""

    shape: Shape
    row: int
    columns: tuple[int, ...]

    @property
    def _order(self) -> list[int]:
        """The earliest of the other axes runs fastest, as in MATLAB."""
        inner_axes = [self.row, *self.columns]
        return [axis for axis in reversed(range(len(self.shape))) if axis not in inner_axes] + inner_axes

    @property
    def stack_shape(self) -> tuple[int, int, int]:
        rows, columns = self.shape[self.row], prod(self.shape[axis] for axis in self.columns)
        return prod(self.shape) // (rows * columns), rows, columns

    def apply(self, x: Array) -> Array:
        return x.transpose(self._order).reshape(self.stack_shape)

    def adjoint(self, stack: Array) -> Array:
        return stack.reshape([self.shape[axis] for axis in self._order]).transpose(np.argsort(self._order))


class Identity:
    def apply(self, x: Array) -> Array:
        return x

    def adjoint(self, stack: Array) -> Array:
        return stack


class _Block:
    """A copy Y of L·X, and the point Z from which it is made."""

    def __init__(self, operator: Operator, start: Array) -> None:
        self.operator, self.share = operator, 1.0
        self.point = np.array(operator.apply(start), order="C")
        self.copy = np.empty_like(self.point)

    def prox(self, threshold: float) -> None:
        """Y from Z."""
        raise NotImplementedError

    def pull(self, damping: float) -> tuple[Array, float]:
        """β·Lᵀ(Y − c·U), and β·‖U‖². To save memory, it leaves c·U in `point` and β·(Y − c·U) in `copy`."""

        def update(piece: slice) -> float:
            u, y = (each.reshape(-1)[piece] for each in (self.point, self.copy))
            u -= y
            force = float(u @ u)
            u *= damping
            y -= u
            y *= self.share
            return force

        force = sum(spread(update, pieces(self.copy.size)))
        return self.operator.adjoint(self.copy), self.share * force

    def follow(self, x: Array) -> float:
        """The next Z. Returns β·‖L·X − Y‖²."""
        image = self.operator.apply(x).reshape(-1)

        def update(piece: slice) -> float:
            z, y = (each.reshape(-1)[piece] for each in (self.point, self.copy))
            y *= 1 / self.share
            y += z
            z += y
            residual = np.subtract(image[piece], y, out=y)
            slack = float(residual @ residual)
            residual *= RELAXATION
            z += residual
            return slack

        return self.share * sum(spread(update, pieces(image.size)))


class Term(_Block):
    """α·TNN(L·X). An `exponent` under 1 gives p-shrinkage in place of the nuclear norm's.

    `slice_weights` weigh each slice's norm, for a transform that has no tubes of its own.
    """

    def __init__(
        self,
        weight: float,
        operator: Operator,
        transform: Transform,
        start: Array,
        p: Parameters,
        exponent: float = 1,
        slice_weights: Array | None = None,
    ) -> None:
        super().__init__(operator, start)
        self.weight, self._exponent = weight, exponent
        self.spectral = SpectralMap(
            transform, *self.point.shape[1:], always_single=p.precision == "single", looseness=LOOSE
        )
        self._slice_weights = np.ones(len(self.spectral.weights)) if slice_weights is None else slice_weights
        # A subgradient has about this norm. Shares in proportion to it give all multipliers one size.
        self.share = weight * (min(self.point.shape[1:]) * transform.length / transform.gain) ** 0.5

    def prox(self, threshold: float) -> None:
        levels = threshold * self.weight / self.share * self._slice_weights[:, None]
        self.spectral(self.point, lambda s, slices: p_shrink(s, levels[slices], self._exponent), out=self.copy)

    def top(self, centred: Array) -> float:
        """The threshold under which detail appears in this term."""
        stack = np.ascontiguousarray(self.operator.apply(centred))
        return self.spectral.largest_singular_value(stack) * self.share / self.weight


class _ReadingsBlock(_Block):
    """The readings as one more term, for operators whose Σ LᵀL is no multiple of the identity."""

    def __init__(self, readings: Readings, share: float, start: Array) -> None:
        super().__init__(Identity(), start)
        self._readings, self.share = readings, share

    def prox(self, threshold: float) -> None:
        self.copy[...] = self.point
        self._readings.impose(self.copy, threshold / self.share)


@dataclass(frozen=True)
class System:
    """How X follows from the terms' pull: `solve` applies (share·I + Σ β_k·L_kᵀL_k)⁻¹."""

    share: float  # that of the readings
    solve: Callable[[Array], Array]


class Splitting:
    """Without a `system`, each L_kᵀL_k must be the identity. It uses `start` up."""

    def __init__(self, terms: Sequence[Term], readings: Readings, start: Array, system: System | None = None) -> None:
        self.x, self._terms, self._readings, self._system = start, terms, readings, system
        self._blocks = [*terms, _ReadingsBlock(readings, system.share, start)] if system else [*terms]
        self._total = system.share if system else sum(term.share for term in terms)
        self._last_pull: Array | float = 0.0

    def top(self, mean: float) -> float:
        """The threshold under which detail appears."""
        centred = self.x - self.x.dtype.type(mean)
        tops = [term.top(centred) for term in self._terms]
        return float(np.average(tops, weights=[term.share for term in self._terms])) or 1.0

    def steps(self, thresholds: Thresholds, tensor: Callable[[Array], Array] = np.asarray) -> Iterator[Step]:
        """`tensor` gives X in the data's shape."""
        while True:
            moved = self._step(thresholds.threshold, thresholds.damping)
            simplest = min((term.spectral for term in self._terms), key=lambda spectral: spectral.freedom)
            done = thresholds.advance(moved, simplest, self.x)
            for term in self._terms:
                term.spectral.sharpen(ACCURACY * moved.dual)
            self._readings.allow_for(simplest.freedom)
            for transform in {term.spectral.transform for term in self._terms}:
                transform.adapt(self.x)
            yield Step(partial(tensor, self.x), done, thresholds.record)

    def _step(self, threshold: float, damping: float) -> Movement:
        def advance(block: _Block) -> tuple[Array, float]:
            block.prox(threshold)
            return block.pull(damping)

        parts = self._each(advance)
        first, force = next(parts)
        pull = np.array(first, order="C")
        del first
        for part, square in parts:
            pull += part
            force += square
        change = self._move(pull, threshold * damping)
        slack = sum(self._each(lambda block: block.follow(self.x)))
        change, residual, force = np.sqrt(np.abs([change, slack, force]) / self._total).tolist()
        return Movement(change, residual, force, self._readings.unmet)

    def _each(self, work: Callable[[_Block], R]) -> Iterator[R]:
        """Terms go side by side where they fill the threads or have one slice each. The rest go in turn."""
        count = len(self._terms)
        whole = count if all(len(term.point) == 1 for term in self._terms) else count - count % thread_count()
        yield from spread(work, self._blocks[:whole])
        yield from map(work, self._blocks[whole:])

    def _move(self, pull: Array, threshold: float) -> float:
        """The next X. Returns Σ β_k·‖L_k·(its change)‖²."""
        before = self.x
        if self._system:
            self.x, pulled = self._system.solve(pull), pull - self._last_pull
            self._last_pull = pull
            return inner(self.x - before, pulled)
        self.x = np.divide(pull, self._total, out=pull)
        self._readings.impose(self.x, threshold / self._total)
        before -= self.x
        return self._total * inner(before, before)
