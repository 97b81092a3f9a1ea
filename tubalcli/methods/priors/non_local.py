"""Completion by filtering groups of similar patches, which follow motion in a clip.

The filter, in `algebra/patches/groups.py`, is the shrinkage step of the shared ADMM, and its strength τ falls from
round to round. The gaps start from the estimate of `smooth`. The data is cut into tiles that are independent within a
round, which bounds the memory and lets one set of filters serve several steps.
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

_FIRST = 3.2  # τ in the first round, in units of the starting estimate's root mean square gradient
_LAST = 0.25  # τ in the last round, in units of the starting estimate's root mean square gradient
_STEEPEST_FALL = 1.45  # limits the factor by which τ falls per round: a short run cannot recover from a strong start
_NOISE_STRENGTH = 1.1  # the τ that noise adds in quadrature, in standard deviations of the noise
_DAMPING = 0.9  # the damping of the ADMM multiplier
_NOISY_DAMPING = 0.2  # the damping of the ADMM multiplier when `sigma` is given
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
        default=_USUAL.span,
        ge=0,
        le=8,
        description="frames before and after a patch's own, in which similar patches are also sought",
    )
    rounds: int = Field(default=14, ge=1, description="the number of times that the groups' filters are computed")
    inner: int = Field(default=2, ge=1, description="steps with each set of filters")

    @property
    def regulariser(self) -> optim.Nonlocal:
        return optim.Nonlocal(self.patch, self.group, self.stride, self.reach, self.span)


def has_frames(problem: Problem) -> bool:
    """Returns whether the last axis holds frames, given that the first two axes are the picture's.

    Spectral bands show no motion, so they count as channels.
    """
    return has_several_planes(problem.shape) and problem.roles[-1] in ("time", "item")


def _any_in_patch(flags: Array, patch: Shape) -> Array:
    """Returns, for each position of a patch, whether the patch holds a True flag in any channel."""
    found = np.asarray(flags.any(axis=1))
    for axis, side in enumerate(patch):
        lines = found.swapaxes(0, axis)
        found = lines[: len(lines) - side + 1].copy()
        for shift in range(1, side):
            found |= lines[shift : shift + len(found)]
        found = found.swapaxes(0, axis)
    return found


def _useful(references: Array, observed: Array, search: Search) -> Array:
    """Returns the reference patches that have gaps, or whose search window comes near a wholly missing patch.

    A wholly missing patch can be matched only on its smooth starting fill. It gets its texture from the groups round
    its hole.
    """
    patch = search.patch((len(observed), *observed.shape[2:]))
    is_useful = _any_in_patch(~observed, patch)
    if (is_blank := ~_any_in_patch(observed, patch)).any():
        is_useful |= maximum_filter(is_blank, np.add(search.window(is_blank.shape), np.multiply(2, patch)))
    return references[is_useful[tuple(references.T)]]


def _round(
    a: Array, x: Array, data: Array, mask: Array, strength: float, turn: int, p: Nonlocal, *, compiled: bool
) -> None:
    """Takes `p.inner` ADMM steps on one tile. Overwrites `a` and `x`."""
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
    """Returns the filter's strength τ for each round."""
    return np.geomspace(min(_FIRST, _LAST * _STEEPEST_FALL**rounds), _LAST, rounds)


def _restored(x: Array, shape: Shape, offset: float) -> Array:
    return as_tensor(x, shape) + np.float64(offset)


def refine(problem: Problem, p: Nonlocal, start: Array, strengths: Array, entries: int) -> Iterator[Step]:
    """Refines the estimate `start`, and yields a step for each of the `strengths`.

    `entries` is the size of the whole data, of which `problem` may be a part. It decides whether compiling pays.
    """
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
        "The method always takes `rounds` steps; `tol` affects only its starting estimate. The bands of a spectral "
        "cube are processed six at a time.",
        "For measurements other than observed entries, the method starts from a total variation estimate and always "
        "takes 60 steps.",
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
