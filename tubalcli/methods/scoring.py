"""Scores an estimate against the truth from Python, as `tubalcli.score`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.gaps import fit_mask
from tubalcli.base.planes import is_colour
from tubalcli.base.roles import Hints, parse_roles, picture_order
from tubalcli.base.table import Table
from tubalcli.base.threads import use_threads
from tubalcli.formats.memory import from_memory
from tubalcli.formats.options import ReadOptions
from tubalcli.methods.table import own_metrics
from tubalcli.metrics.conventions import Conventions
from tubalcli.metrics.score import score as score_arrays
from tubalcli.problem.problem import Problem


def roles_for_scores(truth: Array, hints: Hints, table: Table | None) -> tuple[str, ...]:
    known = np.isfinite(truth)
    if not known.any():
        raise InputError("no entry of the truth is a number")
    return Problem.select(truth, known, hints, table).roles


def score(
    truth: Any,
    estimate: Any,
    observed: Any = None,
    *,
    roles: str | Sequence[str] | None = None,
    peak: str | float = "range",
    psnr: str = "whole",
    ssim: str = "grey",
    clip: bool = True,
) -> dict[str, float | None]:
    """Compare an estimate with the truth, by the metrics and the conventions that the command line has.

    Parameters
    ----------
    truth : array_like
        The true values, with NaN where they are not known. Its type and values set the range for PSNR, SSIM and FSIM.
    estimate : array_like
        The values to score, with the shape and the units of `truth`.
    observed : array_like of bool, optional
        The entries that the method was given. The metrics that end in `_missing` need it.
    roles : str or sequence, optional
        What each axis is, as for `complete`. SAM and ERGAS need an axis of bands.
    peak, psnr, ssim, clip
        The metrics' conventions, as for the command-line options of the same names.

    Returns
    -------
    dict
        Each metric's value, or None where it is undefined. Your own `@tubalcli.metric` functions are included.

    Raises
    ------
    InputError
        If the shapes differ, or the estimate has gaps.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> truth = np.linspace(0, 1, 400).reshape(20, 20)
    >>> round(tubalcli.score(truth, truth + 0.1, clip=False)["psnr"], 2)
    20.0
    """
    conventions = Conventions.parse({"peak": peak, "psnr": psnr, "ssim": ssim, "clip": clip})
    held = from_memory(truth, ReadOptions())
    given, filled = held.data, from_memory(estimate, ReadOptions()).data
    if given.array.shape != filled.array.shape:
        raise InputError(
            f"the truth is {shape_text(given.array.shape)} and the estimate {shape_text(filled.array.shape)}"
        )
    values, array = (np.where(each.known, each.array, np.nan) for each in (given, filled))
    if (bad := ~np.isfinite(array) & np.isfinite(values)).any():
        raise InputError(f"the estimate at {tuple(np.argwhere(bad)[0].tolist())} is not a number; complete it first")
    found = roles_for_scores(values, parse_roles(roles) if roles else given.roles, given.table)
    order = picture_order(found)
    mask = None if observed is None else fit_mask(held.mask(observed) != 0, values.shape).transpose(order)
    upright = values.transpose(order)
    with use_threads():
        scores = score_arrays(
            upright,
            array.transpose(order),
            given.bounds(given.known),
            conventions,
            colour=is_colour(upright.shape),
            observed=mask,
            roles=[found[axis] for axis in order],
        )
    return scores.metrics | {metric.key: metric.value(values, array) for metric in own_metrics()}
