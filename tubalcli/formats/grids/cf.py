"""The CF conventions for a variable's values: its codes for a gap, its valid range, and its packing.

They are read as the netCDF4 library reads them, which is more than xarray applies.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.formats.codes import holds_any, with_fills


def numbers_in(attributes: Mapping[Any, Any], *keys: str) -> list[float]:
    """Returns the numbers in these attributes. An attribute may hold several numbers, or one as text."""
    found = []
    for key in keys:
        for value in np.ravel(attributes.get(key, [])).tolist():
            try:
                found.append(value if isinstance(value, int) else float(value))
            except (TypeError, ValueError):
                continue
    return found


@dataclass(frozen=True)
class Encoding:
    stored: np.dtype
    meant: np.dtype  # unsigned, where `_Unsigned` says so
    codes: list[float]
    limits: tuple[float, float]  # in stored units
    scale: float
    offset: float

    @classmethod
    def of(
        cls,
        dtype: np.dtype,
        attributes: Mapping[Any, Any],
        default_fill: float | None = None,
        packed: np.dtype | None = None,
    ) -> "Encoding":
        """Reads the encoding from a variable's attributes.

        `packed` is the type in the file, if the values have already been converted from it.
        """
        unsigned = dtype.kind == "i" and str(attributes.get("_Unsigned", "")).lower() == "true"

        def meant(*keys: str) -> list[float]:
            return [n + 256**dtype.itemsize if unsigned and n < 0 else n for n in numbers_in(attributes, *keys)]

        codes = meant("_FillValue", "missing_value")
        if "_FillValue" not in attributes and default_fill is not None and not unsigned:
            codes.append(default_fill)

        def usable(key: str) -> list[float]:
            """Returns an attribute's numbers, or none if the stored type cannot hold them all.

            The netCDF4 library also ignores such an attribute, for example a range in physical units.
            """
            numbers = np.array(numbers_in(attributes, key))
            with np.errstate(invalid="ignore", over="ignore"):
                return meant(key) if (numbers.astype(packed or dtype) == numbers).all() else []

        if len(ends := usable("valid_range")) != 2:
            ends = [*(usable("valid_min")[:1] or [-np.inf]), *(usable("valid_max")[:1] or [np.inf])]
        (scale,), (offset,) = (
            numbers_in(attributes, "scale_factor")[:1] or [1],
            numbers_in(attributes, "add_offset")[:1] or [0],
        )
        kind = np.dtype(f"u{dtype.itemsize}") if unsigned else dtype
        return cls(dtype, kind.newbyteorder("="), codes, (ends[0], ends[1]), scale or 1, offset)

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def decode(self, raw: Array) -> tuple[Array, Array]:
        """The physical values, and where they are known."""
        values = raw.astype(self.meant, copy=False)
        with np.errstate(over="ignore"):
            known = (values >= self.limits[0]) & (values <= self.limits[1]) & ~holds_any(values, self.codes)
        if self.is_packed:
            values = np.where(known, values, 0).astype(float) * self.scale + self.offset
        return values, known

    def encode(self, estimate: Array, raw: Array) -> Array:
        """Converts an estimate to the stored type and packing. Readings keep their exact bits."""
        values, known = self.decode(raw)
        packed = (estimate - self.offset) / self.scale
        filled = with_fills(raw.astype(self.meant), known, packed, self.codes, self.limits, same=values == estimate)
        return filled.astype(self.stored)
