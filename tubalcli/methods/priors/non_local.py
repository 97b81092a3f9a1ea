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

from tubalcli.algebra.patches import Groups, low_rank_filters
from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.base.roles import picture_order
from tubalcli.base.threads import pieces, spread
from tubalcli.methods.priors import smooth
from tubalcli.solver.admm import settle
from tubalcli.solver.method import Method, Step, last_step
from tubalcli.solver.parameters import Parameters, Sigma
from tubalcli.solver.problem import Problem

_TILE, _MARGIN, _DEPTH = 176, 8, 6  # a tile's side, what it sees beyond that, and its most channels
_FIRST, _LAST = 1.8, 0.22  # τ, in units of the start's root mean square gradient
_STEEPEST_FALL = 2.5  # of τ in a round: a short run cannot come back from a strong start
_NOISE_STRENGTH = 1.1  # the τ that noise adds, in its deviations
_DAMPING, _NOISY_DAMPING, _MOMENTUM = 0.9, 0.2, 0.4
_GUIDES = 3  # the principal components on which patches are matched


class Nonlocal(Parameters):
    patch: int = Field(default=6, ge=2, le=16, description="a patch's side")
    group: int = Field(default=40, ge=4, le=200, description="patches in a group")
    stride: int = Field(default=5, ge=1, description="pixels between reference patches, up to a patch's side")
    reach: int = Field(default=10, ge=2, le=50, description="how far away similar patches are sought")
    rounds: int = Field(default=8, ge=1, description="times that the groups' filters are worked out")
    inner: int = Field(default=3, ge=1, description="steps with each set of filters")
    sigma: Sigma = 0.0


def _channels_last(tensor: Array) -> Array:
    """Height x width x channels, with the colours of a frame side by side."""
    tensor = tensor.reshape(*tensor.shape, *[1] * (3 - tensor.ndim))
    return np.ascontiguousarray(tensor.transpose(0, 1, *range(tensor.ndim - 1, 1, -1))).reshape(*tensor.shape[:2], -1)


def _restored(x: Array, shape: tuple[int, ...], offset: float) -> Array:
    full = (*shape, 1, 1)[: max(3, len(shape))]
    turned = x.reshape(*full[:2], *full[:1:-1]).transpose(0, 1, *range(len(full) - 1, 1, -1))
    return turned.reshape(shape) + np.float64(offset)


def _round(a: Array, x: Array, data: Array, mask: Array, strength: float, p: Nonlocal) -> None:
    """A few steps on one tile, in place."""
    steps = np.concatenate([np.diff(x, axis=axis).reshape(-1, x.shape[2]) for axis in (0, 1)])
    basis = np.linalg.eigh(steps.T @ steps)[1][:, ::-1].copy()
    groups = Groups((x @ basis)[:, :, :_GUIDES], p.patch, min(p.stride, p.patch), p.reach, p.group)
    filters: dict[int, Array] = {}
    for _ in range(p.inner):
        planes = np.moveaxis(a @ basis, 2, 0).copy()
        for k, plane in enumerate(planes):
            members = groups.gather(plane)
            mean = np.full((1, members.shape[1]), 1 / members.shape[1], members.dtype) @ members
            members -= mean
            if k not in filters:
                filters[k] = low_rank_filters(members, strength * members.shape[1] ** 0.5)
            members = members @ filters[k]
            members += mean
            plane[...] = groups.average(members)
        before = x.copy()
        x[...] = np.moveaxis(planes, 0, 2) @ basis.T
        settle(a, x, before, data, mask, _NOISY_DAMPING if p.sigma else _DAMPING, _MOMENTUM)


def refine(problem: Problem, p: Nonlocal, start: Array, *, first: float = _FIRST) -> Iterator[Step]:
    """The rounds, from an estimate and from τ = `first`."""
    dtype, mask = p.dtype(problem), _channels_last(problem.observed)
    data = _channels_last(problem.filled(problem.mean) - problem.mean).astype(dtype)
    x = _channels_last(start - problem.mean).astype(dtype)
    a = np.where(mask, data, x)
    unit = max(norm(np.diff(x, axis=axis)) for axis in (0, 1)) * (3 / x.size) ** 0.5 + TINY
    colours = 3 if problem.shape[2:3] == (3,) else 1
    depths = [slice(s.start * colours, s.stop * colours) for s in pieces(x.shape[2] // colours, _DEPTH // colours)]
    tiles = [
        t for t in product(pieces(x.shape[0], _TILE), pieces(x.shape[1], _TILE), depths) if p.sigma or not mask[t].all()
    ]

    def work(tile: tuple[slice, ...], strength: float) -> tuple[Array, Array]:
        wide = (*(slice(max(s.start - _MARGIN, 0), s.stop + _MARGIN) for s in tile[:2]), tile[2])
        core = tuple(slice(s.start - w.start, s.stop - w.start) for s, w in zip(tile, wide, strict=True))
        parts = [array[wide].copy() for array in (a, x, data, mask)]
        _round(parts[0], parts[1], parts[2], parts[3], strength, p)
        return parts[0][core], parts[1][core]

    first = min(first, _LAST * _STEEPEST_FALL**p.rounds)
    strengths = np.hypot(unit * np.geomspace(first, _LAST, p.rounds), _NOISE_STRENGTH * p.sigma / problem.scale)
    for taken, strength in enumerate(strengths.tolist(), 1):
        before = x.copy()
        for tile, (new_a, new_x) in zip(tiles, spread(partial(work, strength=strength), tiles), strict=True):
            a[tile], x[tile] = new_a, new_x
        record = {"change": norm(x - before) / problem.unit}
        yield Step(partial(_restored, x, problem.shape, problem.mean), taken == p.rounds, record, cleaned=p.sigma > 0)


def _turned_back(step: Step, order: list[int]) -> Array:
    return step.estimate().transpose(np.argsort(order))


def iterate(problem: Problem, p: Nonlocal) -> Iterator[Step]:
    order = picture_order(problem.roles)
    upright = problem.transposed(order)
    settings = smooth.Smooth.model_validate(p.model_dump(include={"tol", "precision", "sigma"}))
    for step in refine(upright, p, last_step(smooth.iterate(upright, settings), settings.max_iter).estimate()):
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
    revision=2,
    fills_slabs=True,
    copies=24,
    cost=14,
)
