"""Groups of similar patches, which follow motion in a clip. `algebra/patches/groups.py` has their filter.

That filter is the shrinkage of the shared ADMM, and its strength τ falls from round to round. Gaps start from `smooth`.
Their tiles are independent within a round, which bounds the memory and lets one set of filters serve several steps.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field
from scipy.ndimage import maximum_filter

from tubalcli import optim
from tubalcli.algebra.patches.clips import Tile, as_clip, as_tensor, gradient_size, tiles_of
from tubalcli.algebra.patches.groups import WORTH_COMPILING, Groups
from tubalcli.algebra.patches.search import Search, references_in
from tubalcli.base.arrays import Array, Shape, norm
from tubalcli.base.planes import has_several_planes
from tubalcli.base.roles import picture_order
from tubalcli.base.threads import spread
from tubalcli.methods.declared import data_term, with_detector
from tubalcli.methods.priors import smooth
from tubalcli.optim.damped import settle
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import AnyProblem, Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step, last_step, steps_of
from tubalcli.solver.parameters import Cleaning, SpectralParameters

_FIRST = 3.2  # τ in the first round, in units of the start's root mean square gradient
_LAST = 0.25  # and in the last
_STEEPEST_FALL = 1.45  # of τ in a round: a short run cannot come back from a strong start
_NOISE_STRENGTH = 1.1  # the τ that noise adds, in its deviations
_DAMPING = 0.9  # of the multiplier
_NOISY_DAMPING = 0.2  # the same, where noise is cleaned
_MOMENTUM = 0.6
_USUAL = optim.Nonlocal()


class Nonlocal(Cleaning):
    patch: int = Field(
        default=_USUAL.patch, ge=2, le=16, description="a patch's side. In a clip, it also spans two frames"
    )
    group: int = Field(default=_USUAL.group, ge=4, le=200, description="patches in a group")
    stride: int = Field(
        default=_USUAL.stride, ge=1, description="pixels between reference patches. The grid shifts in each round"
    )
    reach: int | None = Field(
        default=None, ge=2, le=50, description="pixels within which similar patches are sought: 16, or 8 in a clip"
    )
    span: int = Field(
        default=_USUAL.span, ge=0, le=8, description="frames before and after, in which they are sought too"
    )
    rounds: int = Field(default=14, ge=1, description="times that the groups' filters are worked out")
    inner: int = Field(default=2, ge=1, description="steps with each set of filters")

    @property
    def regulariser(self) -> optim.Nonlocal:
        return optim.Nonlocal(self.patch, self.group, self.stride, self.reach, self.span)


def has_frames(problem: Problem) -> bool:
    """For a problem whose first two axes are the picture's. Bands do not move, so they are channels."""
    return has_several_planes(problem.shape) and problem.roles[-1] in ("time", "item")


def _any_in_patch(flags: Array, patch: Shape) -> Array:
    """For each place of a patch, whether it holds a flag in any channel."""
    found = np.asarray(flags.any(axis=1))
    for axis, side in enumerate(patch):
        lines = found.swapaxes(0, axis)
        found = lines[: len(lines) - side + 1].copy()
        for shift in range(1, side):
            found |= lines[shift : shift + len(found)]
        found = found.swapaxes(0, axis)
    return found


def _useful(references: Array, observed: Array, search: Search) -> Array:
    """The references that have something to fill, or whose window comes near a patch without any reading.

    Such a patch has only the start's smooth fill to be matched on. Texture reaches it from the groups round its hole.
    """
    patch = search.patch((len(observed), *observed.shape[2:]))
    is_useful = _any_in_patch(~observed, patch)
    if (is_blank := ~_any_in_patch(observed, patch)).any():
        is_useful |= maximum_filter(is_blank, np.add(search.window(is_blank.shape), np.multiply(2, patch)))
    return references[is_useful[tuple(references.T)]]


def _round(
    a: Array, x: Array, data: Array, mask: Array, strength: float, turn: int, p: Nonlocal, *, compiled: bool
) -> None:
    """A few steps on one tile, in place."""
    search = p.regulariser.search(has_frames=len(x) > 1)
    references = references_in(search.places((len(x), *x.shape[2:])), p.stride, turn)
    references = references if p.sigma else _useful(references, mask, search)
    if not len(references):
        return
    groups = Groups(x, references, search, compiled=compiled)
    for _ in range(p.inner):
        before = x.copy()
        x[...] = groups.shrunk(a, strength)
        settle(a, x, before, data, mask, _NOISY_DAMPING if p.sigma else _DAMPING, _MOMENTUM)


def strengths(rounds: int) -> Array:
    """τ for each round."""
    return np.geomspace(min(_FIRST, _LAST * _STEEPEST_FALL**rounds), _LAST, rounds)


def _restored(x: Array, shape: Shape, offset: float) -> Array:
    return as_tensor(x, shape) + np.float64(offset)


def refine(problem: Problem, p: Nonlocal, start: Array, strengths: Array, entries: int) -> Iterator[Step]:
    """A round for each of the `strengths`, from the estimate `start`. The data has `entries` in all its parts."""
    dtype, offset, clip = p.dtype(problem), problem.mean, partial(as_clip, has_frames=has_frames(problem))
    mask, data = clip(problem.observed), clip(problem.filled(offset, dtype) - dtype(offset))
    x = clip((start - offset).astype(dtype))
    a = np.where(mask, data, x)

    def work(tile: Tile, strength: float, turn: int) -> tuple[Array, Array]:
        own_a, own_x, own_data, own_mask = (array[tile.seen].copy() for array in (a, x, data, mask))
        _round(own_a, own_x, own_data, own_mask, strength, turn, p, compiled=entries >= WORTH_COMPILING)
        return own_a[tile.inner], own_x[tile.inner]

    noise = _NOISE_STRENGTH * p.sigma / problem.scale
    for turn, strength in enumerate(np.hypot(gradient_size(x) * strengths, noise).tolist()):
        before, tiles = x.copy(), [tile for tile in tiles_of(x.shape, turn) if p.sigma or not mask[tile.own].all()]
        for tile, solved in zip(tiles, spread(partial(work, strength=strength, turn=turn), tiles), strict=True):
            a[tile.own], x[tile.own] = solved
        record, is_last = {"change": norm(x - before) / problem.unit}, turn == len(strengths) - 1
        yield Step(partial(_restored, x, problem.shape, offset), is_last, record, cleaned=p.sigma > 0)


def _turned_back(step: Step, order: list[int]) -> Array:
    return step.estimate().transpose(np.argsort(order))


def iterate(problem: AnyProblem, p: Nonlocal) -> Iterator[Step]:
    if not isinstance(problem, Problem):
        space = Workspace(problem, SpectralParameters.parse(p.model_dump(include={"tol", "precision"})))
        yield from steps_of(Model([optim.Term(p.regulariser)]), data_term(space, p), p.tol)
        return
    order = picture_order(problem.roles)
    upright = problem.transposed(order)
    settings = smooth.Smooth.model_validate(p.model_dump(include={"tol", "precision", "sigma"}))
    start = last_step(smooth.iterate(upright, settings), settings.max_iter).estimate()
    reach = p.regulariser.search(has_frames=has_frames(upright)).reach
    for step in refine(upright, p, start, strengths(p.rounds), problem.observed.size):
        yield replace(step, estimate=partial(_turned_back, step, order), details={"reach": reach})


METHOD = Method(
    name="nonlocal",
    title="groups of similar patches of low tubal rank",
    model="shrink the singular values of groups of similar patches, which follow motion, with X = M on Ω",
    reference="this project's own, in the line of BM3D and of weighted nuclear norm minimisation",
    departures=(
        "It takes `rounds` steps; `tol` only affects its start. A cube's bands go six at a time.",
        "From other measurements than a mask's, it starts from total variation and always takes 60 steps.",
    ),
    parameters=Nonlocal,
    iterate=with_detector(iterate),
    revision=6,
    fills_slabs=True,
    takes_operators=True,
    is_local=True,
    copies=24,
    cost=14,
)
