"""What a program hands over in place of a file: an array, or a pandas frame."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.gaps import binary, real_array
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions


def _plain_mask(mask: npt.ArrayLike) -> Array:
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


def from_memory(given: Any, options: ReadOptions) -> Given:
    if _is(given, "pandas", "DataFrame", "Series"):
        return _from_pandas(given, options)
    if options.add_rows or options.dates:
        raise InputError("add_rows and dates are for a pandas frame with time stamps; leave them out")
    return Given(Data(real_array(given)))
