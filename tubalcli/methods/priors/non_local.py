"""Groups of similar patches, each a tensor of low tubal rank: pixels x members x channels.

The tubes are turned to their principal components. In each slice G, less its mean patch, a singular
value s is scaled by (1 − exp(−s²/Kτ²))², for K members.
The patches are averaged back, and that is the shrinkage of the shared ADMM, from `smooth`.
τ falls from round to round. Tiles are independent within a round, which bounds the memory.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from tubalcli.algebra.patches import FastGroups, PlainGroups, can_compile, searches_in
from tubalcli.base.arrays import TINY, Array, Box, Shape, norm
from tubalcli.base.roles import picture_order
from tubalcli.base.threads import pieces, spread
from tubalcli.methods.priors import smooth
from tubalcli.optim.damped import settle
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import grown, within
from tubalcli.solver.method import Method, Step, last_step
from tubalcli.solver.parameters import Parameters, Sigma

_TILE = 256  # pixels a side
_MARGIN = 8  # pixels that a tile sees beyond that
_DEPTH = 6  # the most channels in a tile
_FIRST = 1.8  # τ in the first round, in units of the start's root mean square gradient
_LAST = 0.22  # and in the last
_STEEPEST_FALL = 2.5  # of τ in a round: a short run cannot come back from a strong start
_NOISE_STRENGTH = 1.1  # the τ that noise adds, in its deviations
_DAMPING = 0.95  # of the multiplier
_NOISY_DAMPING = 0.2  # the same, where noise is cleaned
_MOMENTUM = 0.55
_WORTH_COMPILING = 15_000  # entries; on fewer, loading the kernels takes longer than they save
_GUIDES = 3  # the principal components on which patches are matched


class Nonlocal(Parameters):
    patch: int = Field(default=6, ge=2, le=16, description="a patch's side")
    group: int = Field(default=40, ge=4, le=200, description="patches in a group")
    stride: int = Field(default=5, ge=1, description="pixels between reference patches. The grid shifts in each round")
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


def _components(planes: Array) -> Array:
    """As rows, those of the differences between neighbours, the strongest first."""
    steps = np.hstack([np.diff(planes, axis=axis).reshape(len(planes), -1) for axis in (1, 2)])
    return np.linalg.eigh(steps @ steps.T)[1].T[::-1].copy()


def _gradient_size(planes: Array) -> float:
    """The unit of τ."""
    return float(max(norm(np.diff(planes, axis=axis)) for axis in (1, 2)) * (3 / planes.size) ** 0.5 + TINY)


def _any_in_patch(flags: Array, patch: int) -> Array:
    """For each place of a patch, whether it holds a flag in any channel."""
    found = np.asarray(flags.any(axis=0))
    for axis in (0, 1):
        shifted = np.moveaxis(sliding_window_view(found, min(patch, found.shape[axis]), axis), -1, 0)
        found = reduce(np.logical_or, shifted)
    return found


def _any_in_window(flags: Array, searches: Array) -> Array:
    sums = np.pad(flags.cumsum(axis=0).cumsum(axis=1), (1, 0))
    top, left, height, width = searches.T[2:]
    bottom, right = top + height, left + width
    return np.asarray(sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left] > 0)


def _useful(searches: Array, observed: Array, patch: int) -> Array:
    """The searches whose reference has something to fill, or whose window holds a patch without any reading.

    Such a patch has only the start's smooth fill to be matched on. Texture reaches it from the groups round its hole.
    """
    is_useful = _any_in_patch(~observed, patch)[searches[:, 0], searches[:, 1]]
    if (is_blank := ~_any_in_patch(observed, patch)).any():
        is_useful |= _any_in_window(is_blank, searches)
    return searches[is_useful]


def _round(
    a: Array, x: Array, data: Array, mask: Array, strength: float, turn: int, p: Nonlocal, *, compiled: bool
) -> None:
    """A few steps on one tile, in place."""
    basis = _components(x)
    kind = FastGroups if compiled and can_compile(x, p.patch) else PlainGroups
    searches = searches_in(x.shape[1:], p.patch, p.stride, p.reach, turn)
    searches = searches if p.sigma else _useful(searches, mask, p.patch)
    if not len(searches):
        return
    groups = kind(_mixed(basis[:_GUIDES], x), p.patch, searches, p.group)
    for _ in range(p.inner):
        before = x.copy()
        x[...] = _mixed(basis.T, groups.shrunk(_mixed(basis, a), strength))
        settle(a, x, before, data, mask, _NOISY_DAMPING if p.sigma else _DAMPING, _MOMENTUM)


def strengths(rounds: int) -> Array:
    """τ for each round."""
    return np.geomspace(min(_FIRST, _LAST * _STEEPEST_FALL**rounds), _LAST, rounds)


def _tiles(shape: Shape, colours: int) -> Iterator[Box]:
    """A frame's colours stay together."""
    depths = [slice(s.start * colours, s.stop * colours) for s in pieces(shape[0] // colours, _DEPTH // colours)]
    return product(depths, pieces(shape[1], _TILE), pieces(shape[2], _TILE))


def refine(problem: Problem, p: Nonlocal, start: Array, strengths: Array, entries: int) -> Iterator[Step]:
    """A round for each of the `strengths`, from the estimate `start`. The data has `entries` in all its parts."""
    dtype, offset, mask = p.dtype(problem), problem.mean, _planes(problem.observed)
    data = _planes(problem.filled(offset, dtype) - dtype(offset))
    x = _planes((start - offset).astype(dtype))
    a = np.where(mask, data, x)
    tiles = [
        tile for tile in _tiles(x.shape, 3 if problem.shape[2:3] == (3,) else 1) if p.sigma or not mask[tile].all()
    ]

    def work(tile: Box, strength: float, turn: int) -> tuple[Array, Array]:
        wide = grown(tile, (0, _MARGIN, _MARGIN), x.shape)
        own_a, own_x, own_data, own_mask = (array[wide].copy() for array in (a, x, data, mask))
        _round(own_a, own_x, own_data, own_mask, strength, turn, p, compiled=entries >= _WORTH_COMPILING)
        return own_a[within(tile, wide)], own_x[within(tile, wide)]

    noise = _NOISE_STRENGTH * p.sigma / problem.scale
    for taken, strength in enumerate(np.hypot(_gradient_size(x) * strengths, noise).tolist(), 1):
        before = x.copy()
        for tile, (new_a, new_x) in zip(
            tiles, spread(partial(work, strength=strength, turn=taken - 1), tiles), strict=True
        ):
            a[tile], x[tile] = new_a, new_x
        record = {"change": norm(x - before) / problem.unit}
        yield Step(partial(_restored, x, problem.shape, offset), taken == len(strengths), record, cleaned=p.sigma > 0)


def _turned_back(step: Step, order: list[int]) -> Array:
    return step.estimate().transpose(np.argsort(order))


def iterate(problem: Problem, p: Nonlocal) -> Iterator[Step]:
    order = picture_order(problem.roles)
    upright = problem.transposed(order)
    settings = smooth.Smooth.model_validate(p.model_dump(include={"tol", "precision", "sigma"}))
    start = last_step(smooth.iterate(upright, settings), settings.max_iter).estimate()
    for step in refine(upright, p, start, strengths(p.rounds), problem.observed.size):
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
    revision=5,
    fills_slabs=True,
    is_local=True,
    copies=24,
    cost=14,
)
