"""The range of values that data can take: PSNR's peak, the ends of salt-and-pepper noise, black and white."""

from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array


class Bounds(NamedTuple):
    low: float
    high: float
    firm: bool = True  # false where the ends are only those that the data happen to reach

    @property
    def span(self) -> float:
        return self.high - self.low


def bounds_of(values: Array) -> Bounds:
    """Returns the range of values that the data can take.

    Unsigned 8- and 16-bit data span their type. Other data count as pictures if they lie in [0, 1], or are whole
    numbers from 0 to 255. Otherwise the bounds are the data's own extremes, extended to include 0, and are not `firm`.
    """
    if values.dtype in (np.uint8, np.uint16):
        return Bounds(0.0, float(np.iinfo(values.dtype).max))
    values = values if np.isfinite(values).all() else values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if low >= 0 and (high == 0 or 1 / 255 <= high <= 1):
        return Bounds(0.0, 1.0)
    if low >= 0 and high <= 255 and (values == np.rint(values)).all():
        return Bounds(0.0, 255.0)
    return Bounds(min(low, 0.0), max(high, 0.0), firm=False)


def decibels(peak: float, mse: Array | float) -> Array:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(peak) - 10 * np.log10(mse)
