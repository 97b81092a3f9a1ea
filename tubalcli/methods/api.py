"""The Python entry points."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import numpy.typing as npt

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.spectral import LOOSE, SpectralMap
from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.base.backend.devices import device_name, device_of, use_device
from tubalcli.base.backend.tensors import is_tensor, to_host
from tubalcli.base.bounds import bounds_of
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.gaps import fit_mask
from tubalcli.base.roles import parse_roles
from tubalcli.base.rules import parse_rules
from tubalcli.formats.data import Data
from tubalcli.formats.masks import MaskOptions, mask_in
from tubalcli.formats.memory import Given, from_memory, tensor_like
from tubalcli.formats.options import ReadOptions
from tubalcli.methods.papers import ir_ttnn
from tubalcli.methods.papers.monotone import Descent, Loss
from tubalcli.methods.table import (
    DEFAULT,
    DEFAULT_FOR_OPERATORS,
    find_method,
    require_device_path,
    require_operators,
    with_any_own_penalty,
)
from tubalcli.optim.measured import Measured
from tubalcli.optim.operators import Operator
from tubalcli.optim.schedule import FIRST_THRESHOLD
from tubalcli.problem.posing.entries import EMPTY_WORDS, Entries, Wishes
from tubalcli.problem.posing.pose import pose
from tubalcli.problem.result import Result
from tubalcli.solver.driver import Callback, admit, drive, solve, solve_measured
from tubalcli.solver.method import Step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.sigma import Unmeasured, in_data_units

_PROBE = 1e-3  # the trial step that measures the loss's curvature aims to lower the loss by this fraction


def complete(
    array: npt.ArrayLike,
    observed: npt.ArrayLike | None = None,
    method: str = DEFAULT,
    *,
    roles: str | Sequence[str] | None = None,
    keep_empty: str | npt.ArrayLike | None = None,
    max_gap: int | None = None,
    add_rows: bool = False,
    dates: str | None = None,
    rules: str | Sequence[str] | Mapping[str, str] | None = None,
    scored: bool = False,
    threads: int | None = None,
    device: str | None = None,
    callback: Callback | None = None,
    **parameters: Any,
) -> Result:
    """Fill the gaps of an array or a table. No argument is changed.

    Parameters
    ----------
    array : array_like, DataFrame, Series, DataArray, Dataset or torch.Tensor
        The data. Its NaN and masked entries are gaps. The variables of a Dataset lie along the last axis of the
        estimate.
    observed : array_like of bool, optional
        True where an entry is known. The other entries are gaps too, which are filled even on land. Their values
        are never read.
    method : str
        A name that `tubal methods` lists.
    roles : str or sequence of str, optional
        What each axis is, such as "time,item". By default the roles are inferred.
    keep_empty : array_like of bool or str, optional
        A mask of the gaps that stay NaN. By default those are land and dead stations. "none" fills these too,
        "unobserved" leaves every place that is never observed, and "outside" the gaps joined to a map's border.
    max_gap : int, optional
        Gaps that last more than this number of time steps stay NaN too.
    add_rows : bool
        Whether a table gets a row for each time that it lacks.
    dates : str, optional
        How to read a date such as 03/04/24: "day-first", "month-first" or "year-first".
    rules : str, sequence or mapping, optional
        What every fill must obey, such as ["wind: angle", "a + b = total"].
    scored : bool
        Whether you will compare the fills with a truth, as in an experiment. If so, neither a row that the method
        cannot fill nor a run-away estimate raises an error, since your score will show the fault.
    threads : int, optional
        The most threads to use. By default there is one for each CPU that the process may use.
    device : str, optional
        Where to solve: "cpu", "cuda", "cuda:1", "mps" or "torch-cpu". The default is the device of a PyTorch
        tensor, and "cpu" for other data. All but "cpu" need PyTorch, and a method that supports its devices.
    callback : callable, optional
        It is called after each step with the new row of the history, and a function that returns the current
        estimate.
    **parameters
        The method's parameters, as `tubal methods NAME` lists them, such as `interval=0.95`.

    Returns
    -------
    Result
        Its `estimate` is the filled array, and its `warnings` say what to doubt. They are raised as warnings too.

    Raises
    ------
    InputError
        If the input or a parameter cannot be used.
    FloatingPointError
        If the method diverges.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> array = np.outer(np.arange(1.0, 21), np.arange(1.0, 31))
    >>> array[4, 5] = np.nan
    >>> round(float(tubalcli.complete(array, method="ir-ttnn").estimate[4, 5]))
    30
    """
    chosen = find_method(method, parameters)
    resolved = chosen.resolve(parameters)
    require_device_path(chosen, device := device_name(device or device_of(array)))
    admit(chosen, np.shape(array) if not hasattr(array, "data_vars") else (1,), resolved)
    if max_gap is not None and not (isinstance(max_gap, int | np.integer) and max_gap >= 0):
        raise InputError(f"max_gap is {max_gap!r}; give a whole number of steps")
    options = ReadOptions.parse({"add_rows": add_rows, "dates": dates, "rules": rules})
    given = from_memory(array, options)
    posed = pose(_entries(given, observed, keep_empty, roles, options, max_gap), is_scored=scored)
    with use_device(device):
        result = solve(
            chosen, posed.problem, _with_sigma(resolved, posed.problem.entries), threads=threads, callback=callback
        )
    return _announced(_as_given(posed.restored(result), given))


def _entries(
    given: Given, observed: Any, keep_empty: Any, roles: Any, options: ReadOptions, max_gap: int | None
) -> Entries:
    word = keep_empty if isinstance(keep_empty, str) else None
    if word is not None and word not in EMPTY_WORDS:
        raise InputError(f"keep_empty is {word!r}; give a mask, or one of {', '.join(EMPTY_WORDS)}")
    wishes = Wishes(() if roles is None else parse_roles(roles), parse_rules(options.rules), (), word, max_gap)
    damaged = None
    if observed is not None:
        damaged = fit_mask(~_mask(given, observed, white_is_damaged=False), given.data.array.shape)
    entries = Entries.of(given.data, wishes, damaged)
    if keep_empty is None or word is not None:
        return entries
    return entries.leaving(_mask(given, keep_empty, white_is_damaged=None))


def _mask(given: Given, values: npt.ArrayLike, *, white_is_damaged: bool | None) -> Array:
    mask = given.mask(values)
    return mask if mask.dtype == bool else mask_in(Data(mask), mask.shape, MaskOptions(), white_is_damaged).on


def _as_given(result: Result, given: Given) -> Result:
    def shaped(array: Array | None) -> Array | None:
        return None if array is None else given.shaped(array)

    outliers = None if result.outliers is None else given.shaped(result.outliers) - given.shaped(0 * result.outliers)
    return replace(
        result,
        estimate=given.shaped(result.estimate),
        lower=shaped(result.lower),
        upper=shaped(result.upper),
        outliers=outliers,
        as_given=given.typed(result.estimate),
    )


def reconstruct(
    measured: npt.ArrayLike,
    operator: Operator,
    method: str = DEFAULT_FOR_OPERATORS,
    *,
    scored: bool = False,
    threads: int | None = None,
    device: str | None = None,
    callback: Callback | None = None,
    **parameters: Any,
) -> Result:
    """Find an array from linear measurements of it.

    Parameters
    ----------
    measured : array_like
        The measurements, as `operator.apply` gives them.
    operator : Linear, Snapshot or Fourier
        The operator that took the measurements. These classes are in `tubalcli.optim`.
    method : str
        One of the four papers' methods, `tctv`, a declared model, or another that takes operators.
    scored : bool
        Whether you will compare the result with a truth, as in `complete`.
    threads : int, optional
        The most threads to use.
    device : str, optional
        Where to solve, as in `complete`.
    callback : callable, optional
        It is called after each step, as in `complete`.
    **parameters
        The method's parameters. `sigma` is the standard deviation of the noise in each measurement, or in each of
        the real and imaginary parts of a complex one.

    Returns
    -------
    Result
        Its `estimate` is the array. If the measurements are a tensor, `filled` is one too.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> from tubalcli.optim import Linear
    >>> rng = np.random.default_rng(0)
    >>> truth = np.outer(rng.random(10), rng.random(10))
    >>> operator = Linear(rng.standard_normal((60, 100)), truth.shape)
    >>> np.allclose(tubalcli.reconstruct(operator.apply(truth), operator, "tnn").estimate, truth, atol=1e-3)
    True
    """
    if not isinstance(operator, Operator):
        raise InputError(
            "the operator must be a Linear, a Snapshot or a Fourier; wrap a matrix as Linear(matrix, shape)"
        )
    require_operators(chosen := find_method(method, parameters))
    resolved = chosen.resolve(parameters)
    require_device_path(chosen, device := device_name(device or device_of(measured)))
    if isinstance(getattr(resolved, "sigma", None), Unmeasured):
        raise InputError("the range of the data is not known here; give sigma as a number, in the measurements' units")
    problem = Measured(to_host(measured), operator, resolved.noise_level, is_scored=scored)
    with use_device(device):
        result = solve_measured(chosen, problem, resolved, threads=threads, callback=callback)
    if is_tensor(measured):
        result = replace(result, as_given=tensor_like(measured, result.estimate))
    return _announced(result)


def recover(
    loss: Loss,
    shape: Sequence[int],
    *,
    threads: int | None = None,
    callback: Callback | None = None,
    **parameters: Any,
) -> Result:
    """Find a tensor of low tubal rank that has a small loss, by IR-t-TNN's Algorithm 3.

    Parameters
    ----------
    loss : callable
        Takes a tensor, and returns the value and the gradient of the loss, which may be any smooth function.
    shape : sequence of int
        The shape of that tensor.
    threads : int, optional
        The most threads to use.
    callback : callable, optional
        It is called after each step, as in `complete`.
    **parameters
        The parameters of `ir-ttnn`. A loss that noise keeps above zero, or that has no minimum, needs `lam_ratio`.

    Returns
    -------
    Result
        Its `estimate` is the tensor.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> def loss(x):
    ...     return ((x - 3) ** 2).sum() / 2, x - 3
    >>> round(float(tubalcli.recover(loss, (6, 6, 3)).estimate.mean()))
    3
    """
    p = with_any_own_penalty(ir_ttnn.METHOD, parameters).resolve({"scheme": "monotone", "tol": 1e-4, **parameters})
    assert isinstance(p, ir_ttnn.IrTtnn)
    if p.scheme != "monotone" or p.sigma or p.outliers != "keep":
        raise InputError("a loss of your own needs scheme=monotone, and lam_ratio in place of sigma or outliers")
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

    spectral = SpectralMap(p.transform_of(layout.tube), *layout.stack_shape[1:], looseness=LOOSE)
    top = float(spectral.singular_values(gradient / curvature).max())
    descent = Descent(lambda x: stacked(x, curvature), start, spectral, p.curve())
    for record, done in descent.steps(FIRST_THRESHOLD * top, p.tol, p.lam_ratio, count=0, unit=None):
        yield Step(lambda: layout.tensor(descent.x), done, record)


def _with_sigma(p: Parameters, readings: Array) -> Parameters:
    """Returns the parameters with `sigma` converted to the data's units."""
    if not isinstance(sigma := getattr(p, "sigma", 0.0), Unmeasured) and not p.noise_level:
        return p
    return p.model_copy(update={"sigma": in_data_units(sigma, bounds_of(readings))})


def _announced(result: Result) -> Result:
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=3)
    return result
