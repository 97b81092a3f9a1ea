"""Checks that every array and mask passes, whether it comes from a file or from Python."""

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError, shape_text


def real_array(array: npt.ArrayLike) -> Array:
    """`array` as real numbers in native byte order. The masked entries of a masked array become NaN."""
    values = np.asarray(array)
    if values.dtype.kind == "c":
        raise InputError("the data is complex; complete its real and imaginary parts apart, or its magnitude")
    if values.dtype.kind not in "biuf":
        raise InputError(f"the data holds {values.dtype} items, not numbers; convert it to floating point")
    if not values.size or not values.ndim:
        raise InputError(f"the data's shape is {shape_text(values.shape)}; an array with entries is needed")
    values = values.astype(np.uint8 if values.dtype == bool else values.dtype.newbyteorder("="), copy=False)
    return np.where(array.mask, np.nan, values) if isinstance(array, np.ma.MaskedArray) else values


def fit_mask(mask: Array, shape: Shape) -> Array:
    """Broadcasts a boolean mask to `shape`. If the mask has fewer axes, they match the data's leading axes."""
    if len(shape) == 4 and mask.shape == (*shape[:2], shape[3]) and shape[2] != shape[3]:
        mask = mask[:, :, None]  # one plane for each frame of a colour video
    padded = (*mask.shape, *[1] * (len(shape) - mask.ndim))
    if padded[len(shape) :] == (1,):
        padded = padded[:-1]
    fits = len(padded) == len(shape) and all(m in (n, 1) for m, n in zip(padded, shape, strict=True))
    if not fits or padded[:2] != shape[:2]:
        raise InputError(
            f"the mask is {shape_text(mask.shape)} and the data is {shape_text(shape)}; "
            "give a mask of the data's shape, or of its first two axes"
        )
    return np.broadcast_to(mask.reshape(padded), shape)


def binary(mask: Array) -> Array:
    """Converts a mask to booleans: True above half of its largest magnitude, which for two levels means non-zero."""
    if np.isnan(mask).any():
        raise InputError("the mask holds NaN; give one of zeros and ones")
    return np.abs(mask) > np.abs(mask).max() / 2
