"""Finds the values that a file uses as codes for a gap, and keeps filled values from being mistaken for them."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array
from tubalcli.formats.data import to_type

_HUGE = 1e20  # a code of at least this magnitude is matched to six digits, since no reading is so large
_SIX_DIGITS = 5e-6  # the relative tolerance for a huge code: -3.40282e38 is often written to six digits only
_CLEAR = 1e-5  # the relative distance that a fill keeps from a float code; GDAL takes nearer values for the code


def holds(values: Array, code: float) -> Array:
    """Returns where the values equal a code.

    A code that the type cannot hold, such as -9999 in unsigned data, matches nothing.
    """
    if np.isnan(code):
        return np.isnan(values)
    if values.dtype.kind != "f":
        kind = np.iinfo(np.uint8 if values.dtype == bool else values.dtype)
        fits = kind.min <= code <= kind.max and code == int(code)
        return values == int(code) if fits else np.zeros(values.shape, bool)
    if np.isfinite(code) and abs(code) >= _HUGE:
        ends = sorted((code * (1 - _SIX_DIGITS), code * (1 + _SIX_DIGITS)))
        return (values >= np.float64(ends[0])) & (values <= np.float64(ends[1]))
    with np.errstate(over="ignore"):
        return values == values.dtype.type(code)


def holds_any(values: Array, codes: Sequence[float]) -> Array:
    found = np.zeros(values.shape, bool)
    for code in codes:
        found |= holds(values, code)
    return found


def clear_of(
    estimate: Array, dtype: npt.DTypeLike, codes: Sequence[float], limits: tuple[float, float] = (-np.inf, np.inf)
) -> Array:
    """Converts the estimate to a file's type, within `limits`.

    A value that would read as a gap's code is moved to the nearest value that does not.
    """
    values = to_type(np.nan_to_num(estimate).clip(*limits), dtype)
    for code in (code for code in codes if np.isfinite(code)):
        if not (hit := holds(values, code)).any():
            continue
        step = max(abs(code) * _CLEAR, float(np.finfo(np.float32).tiny)) if values.dtype.kind == "f" else 1
        near = np.array([code + sign * step * count for count in range(1, len(codes) + 1) for sign in (1, -1)])
        near = to_type(near.clip(*limits), dtype)
        near = near[~holds_any(near, codes)]
        if near.size:
            values[hit] = near[np.abs(estimate[hit][:, None] - near).argmin(axis=1)]
    return values


def mark_for(dtype: npt.DTypeLike, codes: Sequence[float]) -> float | None:
    """Returns the value that marks a gap in this type, or None if the type can hold neither NaN nor a code."""
    kind: np.dtype = np.dtype(dtype)
    usable = [code for code in codes if np.isnan(code) or holds(to_type(np.array([code], float), kind), code)[0]]
    if kind.kind == "f":
        return usable[0] if usable else np.nan
    return next((code for code in usable if not np.isnan(code)), None)


def with_fills(
    stored: Array,
    known: Array,
    estimate: Array,
    codes: Sequence[float],
    limits: tuple[float, float] = (-np.inf, np.inf),
    same: Array | None = None,
) -> Array:
    """Returns a copy of `stored` with the estimate written into it.

    A known entry is left alone where `same` is true (by default, where the estimate equals it). A known entry whose
    estimate is NaN gets the mark for a gap, if the type has one.
    """
    empty = np.isnan(estimate)
    changed = ~empty & ~(known & (stored == estimate if same is None else same))
    result = stored.copy()
    result[changed] = clear_of(estimate[changed], stored.dtype, codes, limits)
    if (mark := mark_for(stored.dtype, codes)) is not None:
        result[empty & known] = mark
    return result
