"""What a program hands over in place of a file: an array, a tensor, a pandas frame, or an xarray object."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array
from tubalcli.base.backend.tensors import as_tensor, is_tensor, to_host
from tubalcli.base.errors import InputError
from tubalcli.base.gaps import real_array
from tubalcli.formats.data import Data, with_readings
from tubalcli.formats.options import ReadOptions


def _plain_mask(mask: npt.ArrayLike) -> Array:
    if is_tensor(mask):
        mask = to_host(mask)
    if type(mask) is np.ndarray and mask.dtype == bool and mask.ndim and mask.size:
        return mask
    return real_array(mask)


@dataclass(frozen=True)
class Given:
    data: Data
    # Converts an estimate to the given object's type, or returns None if a plain array will do.
    typed: Callable[[Array], Any] = lambda estimate: None
    shaped: Callable[[Array], Array] = np.asarray  # gives an estimate the shape of the given object's numbers
    mask: Callable[[npt.ArrayLike], Array] = _plain_mask  # converts a mask for the given object to the axes of `data`


def _is(value: object, library: str, *kinds: str) -> bool:
    """Tests a value's type without importing its library: a library that is not loaded cannot have made the value."""
    return library in sys.modules and isinstance(value, tuple(getattr(sys.modules[library], kind) for kind in kinds))


def _from_pandas(given: Any, options: ReadOptions) -> Given:
    from tubalcli.formats.tables.frames import Frame

    frame = Frame(given, options)
    meaning = frame.meaning

    def mask(values: npt.ArrayLike) -> Array:
        part = frame.data_part(_plain_mask(values))
        return part[meaning.origins] if len(part) == len(given) else part

    facts: dict[str, Any] = {"warnings": meaning.warnings, "table": meaning.table, "unread_times": meaning.unread_times}
    data = Data(meaning.values, roles=meaning.roles, readings=True, **facts)
    return Given(data, frame.filled, frame.with_all_numbers, mask)


def _from_xarray(given: Any) -> Given:
    """Reads a `DataArray`, applying any gap codes, valid range or packing that xarray left in its attributes."""
    from tubalcli.formats.grids.cf import Encoding
    from tubalcli.formats.grids.labelled import described

    raw = real_array(given.to_numpy())
    encoding = Encoding.of(raw.dtype, given.attrs, packed=given.encoding.get("dtype"))
    unpacked = Encoding.of(raw.dtype, given.encoding)
    if unpacked.is_packed:  # xarray has unpacked the values, but leaves the valid range in stored units
        low, high = sorted(end * unpacked.scale + unpacked.offset for end in encoding.limits)
        encoding = replace(encoding, limits=(low - abs(unpacked.scale) / 2, high + abs(unpacked.scale) / 2))
    values, known = encoding.decode(raw)

    data = described(given, values, known)
    return Given(data, lambda estimate: given.copy(data=encoding.encode(estimate, raw)), mask=partial(_mask_for, given))


def _mask_for(variable: Any, mask: Any) -> Array:
    if _is(mask, "xarray", "DataArray") and set(mask.dims) <= set(variable.dims):
        mask = mask.variable.set_dims(dict(variable.sizes)).to_numpy()
    return _plain_mask(mask)


def _from_dataset(given: Any) -> Given:
    """Reads a `Dataset`, stacking the variables on its main grid along a last axis."""
    from tubalcli.formats.grids.labelled import describes_others
    from tubalcli.formats.grids.variables import Stack, left_out, on_the_main_grid

    names = [name for name in given.data_vars if name not in describes_others(given)]
    variables = {name: given[name] for name in names if given[name].dtype.kind in "biuf" and given[name].size > 1}
    if not variables:
        raise InputError("the Dataset has no variable of numbers; pass one that has")
    parts = {name: _from_xarray(variables[name]) for name in on_the_main_grid(variables)}
    stack, first = Stack({name: part.data for name, part in parts.items()}), next(iter(parts.values()))

    def typed(estimate: Array) -> Any:
        return given.assign({name: parts[name].typed(values) for name, values in stack.apart(estimate).items()})

    def mask(values: Any) -> Array:
        if _is(values, "xarray", "Dataset"):
            return np.stack([first.mask(values[name]) for name in parts], axis=-1)
        return first.mask(values)

    others = [name for name in variables if name not in parts]
    return Given(stack.data.warned(*left_out(others, lambda name: _from_xarray(given[name]).data)), typed, mask=mask)


def _with_exact_readings(given: Any, estimate: Array) -> Any:
    """Returns the estimate in the given array's type if double precision would round its readings, or else None.

    Any gaps that remain are masked.
    """
    stored = np.ma.getdata(given)
    with np.errstate(invalid="ignore"):
        if (
            stored.dtype.itemsize < 8
            or stored.dtype == float
            or (stored.astype(float).astype(stored.dtype) == stored).all()
        ):
            return None
    filled = with_readings(stored, estimate)
    return np.ma.masked_array(filled, np.isnan(estimate)) if np.isnan(estimate).any() else filled


def tensor_like(given: Any, estimate: Array) -> Any:
    """The estimate on the device of a given tensor, and in its precision. Whole numbers become floating point."""
    import torch

    exact_type = torch.float32 if given.itemsize <= 2 else torch.float64
    dtype = given.real.dtype if given.is_floating_point() or given.is_complex() else exact_type
    return as_tensor(estimate, "cpu").to(dtype).to(given.device)


def from_memory(given: Any, options: ReadOptions) -> Given:
    if _is(given, "pandas", "DataFrame", "Series"):
        return _from_pandas(given, options)
    if options.add_rows or options.dates:
        raise InputError("add_rows and dates are for a pandas frame with time stamps; leave them out")
    if is_tensor(given):
        return Given(Data(real_array(to_host(given))), partial(tensor_like, given))
    if _is(given, "xarray", "DataArray"):
        return _from_xarray(given)
    if _is(given, "xarray", "Dataset"):
        return _from_dataset(given)
    return Given(Data(real_array(given)), partial(_with_exact_readings, given))
