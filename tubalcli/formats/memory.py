"""What a program hands over in place of a file: an array, a pandas frame, or an xarray variable."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.gaps import binary, real_array
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions


def _plain_mask(mask: npt.ArrayLike) -> Array:
    if type(mask) is np.ndarray and mask.dtype == bool and mask.ndim and mask.size:
        return mask
    return binary(real_array(mask))


@dataclass(frozen=True)
class Given:
    data: Data
    typed: Callable[[Array], Any] = lambda estimate: None  # an estimate as the given type, unless that is an array
    shaped: Callable[[Array], Array] = np.asarray  # an estimate in the shape of the given object's own numbers
    mask: Callable[[npt.ArrayLike], Array] = _plain_mask  # a mask for the given object, as one for `data`


def _is(value: object, library: str, *kinds: str) -> bool:
    """It imports nothing: a library that is not loaded has made no object."""
    return library in sys.modules and isinstance(value, tuple(getattr(sys.modules[library], kind) for kind in kinds))


def _from_pandas(given: Any, options: ReadOptions) -> Given:
    from tubalcli.formats.tables.frames import Frame

    frame = Frame(given, options)
    meaning = frame.meaning

    def mask(values: npt.ArrayLike) -> Array:
        part = frame.data_part(_plain_mask(values))
        return part[meaning.origins] if len(part) == len(given) else part

    data = Data(meaning.values, roles=meaning.roles, readings=True, warnings=meaning.warnings, table=meaning.table)
    return Given(data, frame.filled, frame.with_all_numbers, mask)


def _from_xarray(given: Any) -> Given:
    """Its attributes may still hold codes, a valid range, or the packing, if xarray was told to leave them."""
    from tubalcli.formats.grids.cf import Encoding
    from tubalcli.formats.grids.labelled import holds_classes, roles_of, time_warnings

    raw = real_array(given.to_numpy())
    encoding = Encoding.of(raw.dtype, given.attrs)
    unpacked = Encoding.of(raw.dtype, given.encoding)
    if unpacked.is_packed:  # by xarray, which leaves the valid range in stored units
        low, high = sorted(end * unpacked.scale + unpacked.offset for end in encoding.limits)
        encoding = replace(encoding, limits=(low - abs(unpacked.scale) / 2, high + abs(unpacked.scale) / 2))
    values, known = encoding.decode(raw)

    def mask(values: Any) -> Array:
        if _is(values, "xarray", "DataArray") and set(values.dims) <= set(given.dims):
            values = values.variable.set_dims(dict(given.sizes)).to_numpy()
        return _plain_mask(values)

    data = Data(
        values,
        present=known,
        roles=roles_of(given),
        readings=True,
        classes=holds_classes(given),
        warnings=tuple(time_warnings(given)),
    )
    return Given(data, lambda estimate: given.copy(data=encoding.encode(estimate, raw)), mask=mask)


def from_memory(given: Any, options: ReadOptions) -> Given:
    if _is(given, "pandas", "DataFrame", "Series"):
        return _from_pandas(given, options)
    if options.add_rows or options.dates:
        raise InputError("add_rows and dates are for a pandas frame with time stamps; leave them out")
    if _is(given, "xarray", "DataArray"):
        return _from_xarray(given)
    if _is(given, "xarray", "Dataset"):
        raise InputError(f"a Dataset holds {', '.join(map(str, given.data_vars))}; pass one of them, as dataset[name]")
    return Given(Data(real_array(given)))
