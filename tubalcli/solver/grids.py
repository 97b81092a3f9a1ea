"""Axes that are not evenly spaced lines: longitude, which wraps round, and dates with uneven pauses between them.

The data are re-indexed along such an axis for the method, and its results are mapped back to the original layout.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.limits import spare_memory
from tubalcli.base.roles import MOST_TIMES, Axes, axes_of
from tubalcli.problem.assessment import Assessment
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.problem.result import Result
from tubalcli.solver.method import Method

Solved = tuple[Result, Assessment | None]
Back = Callable[[Array], Array] | None
"""A function that converts a problem's estimate to the user's layout, or None if there is no such conversion."""
Solve = Callable[[Problem, Back], Solved]

_UNEVEN = "its times are unevenly spaced, and the model of {} knows only their order; auto and kriging follow them"
_SEAM_REACH = 1 / 8  # gaps within this share of the globe's circumference from the cut are affected by it
# The most frames in an even grid, including the empty ones that stand for pauses, as a multiple of the data's frames.
_MOST_FRAMES = 3


def solve_on_a_grid(method: Method, problem: Problem, solve: Solve, precision: str) -> Solved:
    """Solves the problem, with uneven times laid on an even grid and longitude wrapped, where the method needs that.

    Methods that take no account of neighbours, and the papers' models, get the axes unchanged.
    """
    times, around = problem.axes.times, problem.axes.around if method.is_local else None
    has_time = times is not None and [problem.shape[a] for a in axes_of(problem.roles, "time")] == [times.size]

    def on_the_globe(even: Problem, times: Array | None, back: Back) -> Solved:
        even = even.along(Axes(times=times))
        return solve(even, back) if around is None else _round_the_globe(even, around, solve, back)

    if times is None or not has_time or not problem.gaps.any():
        return on_the_globe(problem, None, np.asarray)
    if method.follows_dates and times.size <= MOST_TIMES:
        return on_the_globe(problem, times, np.asarray)
    if not method.is_local:
        result, assessment = on_the_globe(problem, None, np.asarray)
        return replace(result, warnings=[*result.warnings, _UNEVEN.format(method.name)]), assessment
    room = min(_MOST_FRAMES, spare_memory() / method.memory(problem.shape, precision))
    if room <= 1:
        raise InputError("its times are uneven, and the memory holds no even grid of them; give a smaller --tile")
    axis, slots = problem.roles.index("time"), _slots(times, int(room * times.size))
    frames = np.full(slots[-1] + 1, -1)
    frames[slots] = np.arange(times.size)
    solved = on_the_globe(_taken(problem, frames, axis), None, lambda estimate: estimate.take(slots, axis))
    return _taken_back(solved, slots, axis)


def _slots(times: Array, most: int) -> Array:
    """Returns each time's frame number on an even grid of at most `most` frames.

    The grid's step is the shortest pause, or else the shortest step with which the grid fits.
    """
    pauses = np.abs(np.diff(times))
    for step in np.geomspace(pauses.min(), pauses.max()):
        slots = np.r_[0, np.maximum(np.rint(pauses / step), 1).cumsum()].astype(int)
        if slots[-1] < most:
            break
    return slots


def _round_the_globe(problem: Problem, axis: int, solve: Solve, back: Back) -> Solved:
    """Solves with the globe cut where it has the fewest gaps.

    Any gaps near the cut are solved again, in a strip across it. Repeating a margin at both ends would be simpler, but
    the copy of a held-out reading would leak its value.
    """
    n, gaps = problem.shape[axis], problem.gaps.sum(axis=tuple(a for a in range(len(problem.shape)) if a != axis))
    reach = max(round(_SEAM_REACH * n), 1)
    nearness = np.exp(-np.minimum(np.arange(n) - 0.5, n + 0.5 - np.arange(n)).clip(0.5) / reach)
    cut = int(np.fft.irfft(np.fft.rfft(gaps) * np.fft.rfft(nearness), n).argmin())
    places = (np.arange(n) - cut) % n
    turned = _taken(problem, np.argsort(places), axis)
    result, assessment = _taken_back(solve(turned, back and (lambda x: back(x.take(places, axis)))), places, axis)

    offsets = np.arange(-3 * reach, 3 * reach)
    across, shares = (cut + offsets) % n, np.clip(2 - np.abs(offsets + 0.5) / reach, 0, 1)
    strip = _taken(problem, across, axis)
    if gaps[across] @ (shares == 1) and strip.entries.size:
        weights = strip.gaps * shares.reshape(strip.slab_shape([axis]))
        first = result.estimate.take(across, axis)
        second = np.where(weights, first + weights * (solve(strip, None)[0].estimate - first), first)
        np.moveaxis(result.estimate, axis, 0)[across] = np.moveaxis(second, axis, 0)
    return result, assessment


def _taken(problem: Problem, positions: Array, axis: int) -> Problem:
    """Returns the problem with the slabs at `positions` along `axis`. The position −1 gives a slab that stays empty."""
    is_there = np.reshape(positions >= 0, [-1 if a == axis else 1 for a in range(len(problem.shape))])
    observed, gaps = (mask.take(positions, axis) & is_there for mask in (problem.observed, problem.gaps))
    entries, empty = problem.dense().take(positions, axis)[observed], ~(observed | gaps)
    stays_empty = problem.empty is not None or empty.any()
    return replace(
        problem, entries=entries, observed=observed, hints=problem.roles, empty=empty if stays_empty else None
    )


def _taken_back(solved: Solved, positions: Array, axis: int) -> Solved:
    result, assessment = solved
    outliers = None if result.outliers is None else result.outliers.take(positions, axis)
    result = replace(result, estimate=result.estimate.take(positions, axis), outliers=outliers)
    if assessment is None:
        return result, None
    kinds = assessment.gaps
    usual, lost, unseen = (kind.take(positions, axis) for kind in (kinds.usual, kinds.lost, kinds.unseen))
    return result, replace(assessment, rms=assessment.rms.take(positions, axis), gaps=Gaps(usual, lost, unseen))
