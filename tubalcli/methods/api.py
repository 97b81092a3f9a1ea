"""The Python entry points."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import numpy.typing as npt

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.penalties import make_penalty
from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.transforms import make_transform
from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.gaps import binary, fit_mask, real_array
from tubalcli.base.roles import Roles, parse_roles
from tubalcli.methods.papers import ir_ttnn
from tubalcli.methods.papers.monotone import Descent, Loss
from tubalcli.methods.table import DEFAULT, find_method
from tubalcli.solver.driver import Callback, Result, admit, drive, solve
from tubalcli.solver.empties import UNOBSERVED, fit_empties, with_empties
from tubalcli.solver.method import Step
from tubalcli.solver.problem import Problem
from tubalcli.solver.schedule import FIRST_THRESHOLD

_PROBE = 1e-3  # the share of the loss that the step which measures its curvature takes off


def complete(
    array: npt.ArrayLike,
    observed: npt.ArrayLike | None = None,
    method: str = DEFAULT,
    *,
    roles: str | Sequence[str] | None = None,
    keep_empty: str | npt.ArrayLike | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    **parameters: Any,
) -> Result:
    """Fill the gaps of `array`: its NaN entries, and those where `observed` is false.

    `roles` says what each axis is, such as "time,item"; by default they are inferred. `keep_empty` is a mask of
    entries that stay NaN, or "unobserved" for the places that are never observed. `parameters` are the method's own,
    as `tubal methods NAME` lists them, such as `interval=0.95`. No argument is changed.
    Raises `InputError` for input that cannot be used.
    """
    chosen = find_method(method)
    resolved = chosen.resolve(parameters)
    admit(chosen, np.shape(array), resolved)
    data = real_array(array)
    known = ~np.isnan(data)
    if observed is not None:
        known &= fit_mask(binary(real_array(observed)), data.shape)
    problem, warned = _problem(data, known, () if roles is None else parse_roles(roles), keep_empty)
    result = solve(chosen, problem, resolved, threads=threads, callback=callback)
    return _announced(replace(result, warnings=[*warned, *result.warnings]))


def _problem(
    data: Array, known: Array, roles: Roles, keep_empty: str | npt.ArrayLike | None
) -> tuple[Problem, list[str]]:
    if keep_empty is None:
        return Problem.select(data, known, roles), []
    if isinstance(keep_empty, str):
        if keep_empty != UNOBSERVED:
            raise InputError(f"keep_empty is {keep_empty!r}; give a mask, or {UNOBSERVED!r}")
        return with_empties(data, known, roles, None)
    empty = fit_empties(binary(real_array(keep_empty)), data, known, roles)
    return with_empties(data, known, roles, empty)


def recover(
    loss: Loss,
    shape: Sequence[int],
    *,
    threads: int | None = None,
    callback: Callback | None = None,
    **parameters: Any,
) -> Result:
    """Find a low-tubal-rank tensor with a small `loss`, by IR-t-TNN's Algorithm 3.

    `loss(x)` returns the value and the gradient of any smooth function of a tensor of this `shape`.
    `parameters` are those of `ir-ttnn`. A loss that noise keeps above zero, or that has no minimum,
    needs `lam_ratio`.
    """
    p = ir_ttnn.IrTtnn.parse({"scheme": "monotone", "tol": 1e-4, **parameters}, "ir-ttnn parameter")
    if p.scheme != "monotone" or p.sigma:
        raise InputError("a loss of your own needs scheme=monotone, and lam_ratio in place of sigma")
    admit(ir_ttnn.METHOD, tuple(shape), p)
    steps = _descend(loss, Layout(tuple(shape), p.tube_axis), p)
    return _announced(drive(steps, p, lambda step: (np.array(step.estimate()), None), [], threads, callback)[0])


def _descend(loss: Loss, layout: Layout, p: ir_ttnn.IrTtnn) -> Iterator[Step]:
    def stacked(x: Array, curvature: float = 1.0) -> tuple[float, Array]:
        value, gradient = loss(np.array(layout.tensor(x)))
        if np.shape(gradient) != layout.shape:
            raise InputError(f"the gradient is {shape_text(np.shape(gradient))}, not {shape_text(layout.shape)}")
        return float(value) / curvature, layout.stack(np.asarray(gradient), float) / curvature

    # Dividing the loss by its curvature along the first gradient frees the settings from its scale.
    start = np.zeros(layout.stack_shape)
    value, gradient = stacked(start)
    if not np.isfinite(gradient).all() or not gradient.any():
        raise InputError("the loss needs a finite gradient at zero that is not zero itself")
    probe = -_PROBE * (abs(value) or 1.0) * gradient / norm(gradient) ** 2
    curvature = norm(stacked(probe)[1] - gradient) / norm(probe) or TINY

    spectral = SpectralMap(make_transform(p.transform, layout.tube), *layout.stack_shape[1:])
    top = float(spectral.singular_values(gradient / curvature).max())
    descent = Descent(lambda x: stacked(x, curvature), start, spectral, make_penalty(p.penalty, p.gamma))
    for record, done in descent.steps(FIRST_THRESHOLD * top, p.tol, p.lam_ratio, count=0, unit=None):
        yield Step(lambda: layout.tensor(descent.x), done, record)


def _announced(result: Result) -> Result:
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=3)
    return result
