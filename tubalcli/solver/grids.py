"""Axes that are no plain row of even steps: longitude, which comes round, and dates with pauses between them.

Each is laid out anew for the method, as positions to take along the axis, and its answers are taken back.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from tubalcli.base.arrays import Array
from tubalcli.base.limits import spare_memory
from tubalcli.base.roles import NO_AXES, Axes, axes_of
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.problem import Problem
from tubalcli.solver.result import Result
from tubalcli.solver.uncertainty.error_model import Assessment

Solved = tuple[Result, Assessment | None]
Solve = Callable[[Problem, Callable[[Array], Array] | None], Solved]
"""Gets a problem, and the function that gives its estimates in the user's layout, if they have one."""

UNEVEN = "its times are unevenly spaced, and are taken as even steps: frames across a long pause count as neighbours"
_SEAM = "its longitudes go round the globe, but its two ends are not taken as neighbours"
_SEAM_REACH = 1 / 8  # of the globe: gaps within this of the seam feel it
_MOST_FRAMES = 3  # times the data's own, with the empty ones that stand for pauses


def ignored(axes: Axes) -> list[str]:
    """The warnings of a solve that takes the axes as they lie."""
    return [UNEVEN] * (axes.times is not None) + [_SEAM] * (axes.around is not None)


def solve_on_a_grid(problem: Problem, solve: Solve, bytes_each: int) -> Solved:
    """`bytes_each` is the memory that the method needs for an entry."""
    times, around = problem.axes.times, problem.axes.around
    plain = replace(problem, axes=NO_AXES)

    def on_the_globe(even: Problem, back: Callable[[Array], Array] | None) -> Solved:
        return solve(even, back) if around is None else _round_the_globe(even, around, solve, back)

    if times is None or not problem.gaps.any():
        return on_the_globe(plain, np.asarray)
    axes = [axis for axis in axes_of(problem.roles, "time") if problem.shape[axis] == times.size]
    room = min(_MOST_FRAMES, spare_memory() / (bytes_each * problem.observed.size))
    if len(axes) != 1 or room <= 1:
        result, assessment = on_the_globe(plain, np.asarray)
        return replace(result, warnings=[*result.warnings, *[UNEVEN] * bool(axes)]), assessment
    slots = _slots(times, int(room * times.size))
    frames = np.full(slots[-1] + 1, -1)
    frames[slots] = np.arange(times.size)
    solved = on_the_globe(_taken(plain, frames, axes[0]), lambda estimate: estimate.take(slots, axes[0]))
    return _taken_back(solved, slots, axes[0])


def _slots(times: Array, most: int) -> Array:
    """Each time's frame on an even grid of at most so many. Its step is the shortest pause, or as short as fits."""
    pauses = np.abs(np.diff(times))
    for step in np.geomspace(pauses.min(), pauses.max()):
        slots = np.r_[0, np.maximum(np.rint(pauses / step), 1).cumsum()].astype(int)
        if slots[-1] < most:
            break
    return slots


def _round_the_globe(problem: Problem, axis: int, solve: Solve, back: Callable[[Array], Array] | None) -> Solved:
    """The globe is cut where it has the fewest gaps. Any near the cut are solved again, in a strip across it.

    To repeat a margin at both ends would be simpler, but a held-out reading's copy would give it away.
    """
    n, gaps = problem.shape[axis], problem.gaps.sum(axis=tuple(a for a in range(len(problem.shape)) if a != axis))
    reach = max(round(_SEAM_REACH * n), 1)
    crowding = uniform_filter1d(uniform_filter1d(gaps.astype(float), reach, mode="wrap"), reach, mode="wrap")
    cut = int(np.round(crowding, 9).argmin())
    places = (np.arange(n) - cut) % n
    turned = _taken(problem, np.argsort(places), axis)
    result, assessment = _taken_back(solve(turned, back and (lambda x: back(x.take(places, axis)))), places, axis)

    offsets = np.arange(-2 * reach, 2 * reach)
    across, shares = (cut + offsets) % n, np.clip(2 - 2 * np.abs(offsets + 0.5) / reach, 0, 1)
    strip = _taken(problem, across, axis)
    if gaps[across] @ shares and strip.entries.size:
        weights = strip.gaps * shares.reshape(strip.slab_shape([axis]))
        first = result.estimate.take(across, axis)
        second = np.where(weights, first + weights * (solve(strip, None)[0].estimate - first), first)
        np.moveaxis(result.estimate, axis, 0)[across] = np.moveaxis(second, axis, 0)
    return result, assessment


def _taken(problem: Problem, positions: Array, axis: int) -> Problem:
    """Position −1 is a slab that stays empty."""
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
