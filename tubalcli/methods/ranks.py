"""Ranks from the observed data, for methods whose authors took them from the truth or set them by hand."""

import numpy as np

from tubalcli.algebra.layout import Layout
from tubalcli.arrays import Array, Shape
from tubalcli.errors import InputError, shape_text
from tubalcli.methods.admm import Admm, follow
from tubalcli.methods.method import last_step
from tubalcli.methods.schedule import DEFAULT_TOL, supply_of
from tubalcli.methods.workspace import Workspace
from tubalcli.penalties import p_shrink


def estimate_multi_rank(space: Workspace, budget: float, ratio: float = 0.0) -> Array:
    """Each slice's rank in a pilot completion.

    If the data determine the pilot, it is of exactly low rank and that is the answer. Otherwise the
    largest singular values are kept, while they are above `ratio` of their slice's first and their
    degrees of freedom stay within `budget` of the observed entries.
    """
    most_steps = round(300 / supply_of(space.problem) ** 0.5)
    last_step(follow(Admm(space), lambda t: lambda s, _: p_shrink(s, t, 0.5), DEFAULT_TOL), most_steps)
    spectral = space.spectral
    values = spectral.values
    if spectral.freedom < 0.95 * space.count:
        return (values > 1e-4 * values.max()).sum(axis=1)
    _, rows, columns = space.data.shape
    cost = np.outer(spectral.weights * spectral.transform.gain, rows + columns - 1 - 2 * np.arange(values.shape[1]))
    order = np.argsort(-values, axis=None, kind="stable")
    kept = np.zeros(values.shape, bool)
    kept.flat[order] = np.cumsum(cost.ravel()[order]) <= budget * space.count
    kept[0, 0] = True
    return (kept & (values > ratio * values[:, :1])).sum(axis=1)


def check_tubal_rank(shape: Shape, tube_axis: int, rank: int | None) -> None:
    """Refuse a rank at which any filling fits."""
    full = min(Layout(shape, tube_axis).stack_shape[1:])
    if rank is not None and rank >= full:
        raise InputError(f"rank {rank} leaves nothing to complete in {shape_text(shape)} data; give one under {full}")
