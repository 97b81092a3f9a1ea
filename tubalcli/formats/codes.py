"""Values that a file uses as codes for a gap: where they stand, and how a fill stays clear of them."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array
from tubalcli.formats.data import to_type

_HUGE = 1e20  # a reading of this size is a code
_SIX_DIGITS = 5e-6  # a code such as -3.40282e38 is often written to six digits only
_CLEAR = 1e-5  # of a float code: GDAL takes nearer values for it


def holds(values: Array, code: float) -> Array:
    """A code that the type cannot hold, such as -9999 in unsigned data, stands nowhere."""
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
    """The estimate in a file's type and within its limits. What would read as a gap takes the nearest free value."""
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
    """What a gap is written as, if this type has any way."""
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
    """The `stored` values with the `estimate` wherever it is not the `same`, and a gap's mark where it is NaN."""
    empty = np.isnan(estimate)
    changed = ~empty & ~(known & (stored == estimate if same is None else same))
    result = stored.copy()
    result[changed] = clear_of(estimate[changed], stored.dtype, codes, limits)
    if (mark := mark_for(stored.dtype, codes)) is not None:
        result[empty & known] = mark
    return result
