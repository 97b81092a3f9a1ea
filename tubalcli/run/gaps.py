"""The options that say which entries of a file are gaps, and which of those stay empty."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.roles import Hints
from tubalcli.formats.data import Data
from tubalcli.formats.masks import Mask, MaskOptions, read_mask
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read
from tubalcli.formats.selection import select
from tubalcli.solver.keep_empty import UNOBSERVED, fit_empty_mask, is_empty_where_zero, side_counts

_NEARLY_ALL = 0.8  # a mask that hides more may be meant the other way round


def names_a_variable(name: str, base: Path = Path()) -> bool:
    """A plain name that no file has."""
    return bool(re.fullmatch(r"\w[\w/-]*", name)) and not (base / name).exists()


class GapOptions(MaskOptions):
    path: str
    observed: str | None = None
    missing: str | None = None
    keep_empty: str | None = None
    max_gap: int | None = Field(default=None, ge=0)

    @property
    def names_gaps(self) -> bool:
        return any(option is not None for option in (self.observed, self.missing, self.missing_value))

    @property
    def has_a_mask(self) -> bool:
        return self.observed is not None or self.missing is not None

    @model_validator(mode="after")
    def _classes_of_one_mask(self) -> Self:
        if self.names_classes and (self.observed is None) == (self.missing is None):
            raise InputError("--mask-values and --mask-bits choose among a mask's classes; give one, with --missing")
        return self

    def mask(self, shape: Shape) -> Mask:
        """What the mask files call observed."""
        observed, warnings = np.ones(shape, bool), []
        for name, sense, other in ((self.observed, True, "--missing"), (self.missing, False, "--observed")):
            if name is not None:
                mask = read_mask(name, shape, self, white_is_damaged=not sense)
                observed &= mask.on == sense
                warnings += mask.warnings
                if (hidden := np.mean(mask.on != sense)) > _NEARLY_ALL:
                    warnings.append(f"{name} hides {hidden:.1%} of the data. If it is inverted, give it with {other}")
        return Mask(observed, warnings)

    def _mask_variable(self, name: str, data: Data, fit: Callable[[Array, Shape], Array]) -> Array:
        """A variable of the data's own file, along the axes of the same names, and cut as the data is."""
        try:
            mask = read(self.path, ReadOptions(var=name))
        except InputError as error:
            raise InputError(f"{name} is no file, and no variable to keep empty: {error}") from None
        if mask.array.shape == data.array.shape and np.array_equal(mask.array, data.array, equal_nan=True):
            raise InputError(f"{name}: no such file or mask variable; check the name")
        on = mask.known & (mask.array != 0)
        if not mask.dimensions or not set(mask.dimensions) <= set(data.dimensions):
            return fit(on, data.array.shape)
        order = sorted(range(on.ndim), key=lambda axis: data.dimensions.index(mask.dimensions[axis]))
        others = [axis for axis, dimension in enumerate(data.dimensions) if dimension not in mask.dimensions]
        on = np.expand_dims(on.transpose(order), others)
        if self.frames or self.crop or self.resize:
            whole = read(self.path, ReadOptions(var=self.var)).array.shape
            on = select(Data(np.broadcast_to(on, whole), classes=True), self).array
        return np.broadcast_to(on, data.array.shape)

    def empty_mask(self, data: Data, known: Array, hints: Hints) -> tuple[Data, Array | None]:
        """A file's own mask may mark the sea or the land, so it is the side with fewer readings that stays empty."""

        def fit(mask: Array, _: Shape) -> Array:
            return fit_empty_mask(mask, data.array, known, hints)

        if self.keep_empty in (None, UNOBSERVED):
            return data, None
        if not names_a_variable(name := str(self.keep_empty)):
            mask = read_mask(name, known.shape, self, fit=fit)
            return data.warned(*mask.warnings), mask.on
        on = self._mask_variable(name, data, fit)
        flipped = is_empty_where_zero(side_counts(on, known))
        note = f"entries stay empty where {name} is {'zero' if flipped else 'not zero'}, the side with fewer readings"
        return replace(data, notes=(*data.notes, note)), ~on if flipped else on
