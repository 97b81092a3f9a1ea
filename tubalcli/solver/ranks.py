"""Ranks from the observed data, for methods whose authors took them from the truth or set them by hand."""

import numpy as np

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.penalties import p_shrink
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.optim.data_term import DataTerm
from tubalcli.optim.regularisers import Shrinkage
from tubalcli.optim.schedule import DEFAULT_TOL, DETERMINED, supply_of
from tubalcli.optim.terms import Model, Term
from tubalcli.optim.workspace import Workspace
from tubalcli.solver.method import last_step, steps_of

_PILOT_STEPS = 300  # the most steps of a pilot solve when samples are plentiful. It gets more when they are few
_ROUNDING = 1e-4  # in an exact pilot solve, a singular value under this share of the largest counts as zero


def fit_plainly(data: DataTerm, tol: float, max_iter: int) -> Array:
    """Completes the data by p-shrinkage at p = ½, which is ir-ttnn's default, for other methods to start from."""
    half = Shrinkage(data.space.spectral, lambda threshold: lambda s, _: p_shrink(s, threshold, 0.5))
    return last_step(steps_of(Model([Term(half)]), data, tol), max_iter).estimate()


def piloted(space: Workspace) -> Workspace:
    """Runs a pilot completion, which leaves its singular values in the workspace and fits any learned transform."""
    fit_plainly(DataTerm(space), DEFAULT_TOL, round(_PILOT_STEPS / supply_of(space.problem) ** 0.5))
    return space


def estimate_multi_rank(space: Workspace, budget: float, ratio: float = 0.0) -> Array:
    """Estimates each slice's rank from a workspace that has been `piloted`.

    If the data determine the pilot estimate, it is of exactly low rank, and its ranks are returned. Otherwise the
    largest singular values are kept, while they are above `ratio` times their slice's largest and their degrees of
    freedom stay within `budget` times the number of observed entries.
    """
    spectral = space.spectral
    values = spectral.values
    if spectral.freedom < DETERMINED * space.count:
        return (values > _ROUNDING * values.max()).sum(axis=1)
    _, rows, columns = space.layout.stack_shape
    cost = np.outer(spectral.weights * spectral.transform.gain, rows + columns - 1 - 2 * np.arange(values.shape[1]))
    order = np.argsort(-values, axis=None, kind="stable")
    kept = np.zeros(values.shape, bool)
    kept.flat[order] = np.cumsum(cost.ravel()[order]) <= budget * space.count
    kept[0, 0] = True
    return (kept & (values > ratio * values[:, :1])).sum(axis=1)


def check_tubal_rank(shape: Shape, tube_axis: int, rank: int | None) -> None:
    """Refuses a tubal rank so high that every completion would satisfy it."""
    full = min(Layout(shape, tube_axis).stack_shape[1:])
    if rank is not None and rank >= full:
        raise InputError(f"rank {rank} leaves nothing to complete in {shape_text(shape)} data; give one under {full}")
