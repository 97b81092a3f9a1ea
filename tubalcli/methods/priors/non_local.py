"""Groups of similar patches, each a tensor of low tubal rank: pixels x members x channels.

The tubes are turned to their principal components. In each slice G, less its mean patch, a singular
value s is scaled by (1 − exp(−s²/Kτ²))², for K members.
The patches are averaged back, and that is the shrinkage of the shared ADMM, from `smooth`.
τ falls from round to round. Tiles are independent within a round, which bounds the memory.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from pydantic import Field

from tubalcli.algebra.patches import FastGroups, PlainGroups, can_compile, searches_in
from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.base.roles import picture_order
from tubalcli.base.threads import pieces, spread
from tubalcli.methods.priors import smooth
from tubalcli.solver.admm import settle
from tubalcli.solver.method import Method, Step, last_step
from tubalcli.solver.parameters import Parameters, Sigma
from tubalcli.solver.problem import Problem

_TILE, _MARGIN, _DEPTH = 256, 8, 6  # a tile's side, what it sees beyond that, and its most channels
_FIRST, _LAST = 1.8, 0.22  # τ, in units of the start's root mean square gradient
_STEEPEST_FALL = 2.5  # of τ in a round: a short run cannot come back from a strong start
_NOISE_STRENGTH = 1.1  # the τ that noise adds, in its deviations
DAMPING, _NOISY_DAMPING, MOMENTUM = 0.9, 0.2, 0.4
_WORTH_COMPILING = 15_000  # entries; on fewer, loading the kernels takes longer than they save
_GUIDES = 3  # the principal components on which patches are matched


class Nonlocal(Parameters):
    patch: int = Field(default=6, ge=2, le=16, description="a patch's side")
    group: int = Field(default=40, ge=4, le=200, description="patches in a group")
    stride: int = Field(default=5, ge=1, description="pixels between reference patches, up to a patch's side")
    reach: int = Field(default=10, ge=2, le=50, description="how far away similar patches are sought")
    rounds: int = Field(default=8, ge=1, description="times that the groups' filters are worked out")
    inner: int = Field(default=3, ge=1, description="steps with each set of filters")
    sigma: Sigma = 0.0


def _planes(tensor: Array) -> Array:
    """Channels x height x width, with the colours of a frame side by side."""
    tensor = tensor.reshape(*tensor.shape, *[1] * (3 - tensor.ndim))
    return np.ascontiguousarray(tensor.transpose(*range(tensor.ndim - 1, 1, -1), 0, 1)).reshape(-1, *tensor.shape[:2])


def _restored(x: Array, shape: tuple[int, ...], offset: float) -> Array:
    full = (*shape, 1, 1)[: max(3, len(shape))]
    turned = x.reshape(*full[:1:-1], *full[:2]).transpose(-2, -1, *range(len(full) - 3, -1, -1))
    return turned.reshape(shape) + np.float64(offset)


def _mixed(matrix: Array, planes: Array) -> Array:
    return (matrix @ planes.reshape(len(planes), -1)).reshape(-1, *planes.shape[1:])


def components(planes: Array) -> Array:
    """As rows, those of the differences between neighbours, the strongest first."""
    steps = np.hstack([np.diff(planes, axis=axis).reshape(len(planes), -1) for axis in (1, 2)])
    return np.linalg.eigh(steps @ steps.T)[1].T[::-1].copy()


def gradient_size(planes: Array) -> float:
    """The unit of τ."""
    return float(max(norm(np.diff(planes, axis=axis)) for axis in (1, 2)) * (3 / planes.size) ** 0.5 + TINY)


def _round(a: Array, x: Array, data: Array, mask: Array, strength: float, p: Nonlocal, *, compiled: bool) -> None:
    """A few steps on one tile, in place."""
    basis = components(x)
    kind = FastGroups if compiled and can_compile(x, p.patch) else PlainGroups
    searches = searches_in(x.shape[1:], p.patch, min(p.stride, p.patch), p.reach)
    groups = kind(_mixed(basis[:_GUIDES], x), p.patch, searches, p.group)
    for _ in range(p.inner):
        before = x.copy()
        x[...] = _mixed(basis.T, groups.shrunk(_mixed(basis, a), strength))
        settle(a, x, before, data, mask, _NOISY_DAMPING if p.sigma else DAMPING, MOMENTUM)


def strengths(rounds: int, first: float = _FIRST) -> Array:
    return np.geomspace(min(first, _LAST * _STEEPEST_FALL**rounds), _LAST, rounds)


class Refinement:
    """The rounds, from an estimate. `go_on` takes up the same state with more observed entries."""

    def __init__(self, problem: Problem, p: Nonlocal, start: Array) -> None:
        self._p, self._offset = p, problem.mean
        self._x = _planes((start - self._offset).astype(p.dtype(problem)))
        self._a, self._mask, self._unit = self._x.copy(), np.zeros(self._x.shape, bool), gradient_size(self._x)
        self.go_on(problem)

    def go_on(self, problem: Problem) -> None:
        mask, self._problem = _planes(problem.observed), problem
        self._data = _planes(problem.filled(self._offset, self._x.dtype) - self._x.dtype.type(self._offset))
        self._a, self._mask = np.where(mask & ~self._mask, self._data, self._a), mask

    def _tiles(self) -> list[tuple[slice, ...]]:
        depth, height, width = self._x.shape
        colours = 3 if self._problem.shape[2:3] == (3,) else 1
        depths = [slice(s.start * colours, s.stop * colours) for s in pieces(depth // colours, _DEPTH // colours)]
        tiles = product(depths, pieces(height, _TILE), pieces(width, _TILE))
        return [tile for tile in tiles if self._p.sigma or not self._mask[tile].all()]

    def _work(self, tile: tuple[slice, ...], strength: float) -> tuple[Array, Array]:
        wide = (tile[0], *(slice(max(s.start - _MARGIN, 0), s.stop + _MARGIN) for s in tile[1:]))
        core = tuple(slice(s.start - w.start, s.stop - w.start) for s, w in zip(tile, wide, strict=True))
        a, x, data, mask = (array[wide].copy() for array in (self._a, self._x, self._data, self._mask))
        _round(a, x, data, mask, strength, self._p, compiled=self._x.size >= _WORTH_COMPILING)
        return a[core], x[core]

    def steps(self, strengths: Array) -> Iterator[Step]:
        problem, tiles, x = self._problem, self._tiles(), self._x
        noise = _NOISE_STRENGTH * self._p.sigma / problem.scale
        for taken, strength in enumerate(np.hypot(self._unit * strengths, noise).tolist(), 1):
            before = x.copy()
            for tile, (new_a, new_x) in zip(tiles, spread(partial(self._work, strength=strength), tiles), strict=True):
                self._a[tile], x[tile] = new_a, new_x
            estimate, record = (
                partial(_restored, x, problem.shape, self._offset),
                {"change": norm(x - before) / problem.unit},
            )
            yield Step(estimate, taken == len(strengths), record, cleaned=self._p.sigma > 0)


def _turned_back(step: Step, order: list[int]) -> Array:
    return step.estimate().transpose(np.argsort(order))


def iterate(problem: Problem, p: Nonlocal) -> Iterator[Step]:
    order = picture_order(problem.roles)
    upright = problem.transposed(order)
    settings = smooth.Smooth.model_validate(p.model_dump(include={"tol", "precision", "sigma"}))
    start = last_step(smooth.iterate(upright, settings), settings.max_iter).estimate()
    for step in Refinement(upright, p, start).steps(strengths(p.rounds)):
        yield replace(step, estimate=partial(_turned_back, step, order))


METHOD = Method(
    name="nonlocal",
    title="groups of similar patches of low tubal rank",
    model="shrink the singular values of every group of similar patches, with X = M on Ω",
    reference="this project's own, in the line of BM3D and of weighted nuclear norm minimisation",
    departures=(
        "It takes `rounds` steps; `tol` only affects its start. Long tubes are cut into parts of six channels.",
    ),
    parameters=Nonlocal,
    iterate=iterate,
    revision=3,
    fills_slabs=True,
    is_local=True,
    copies=24,
    cost=14,
)
