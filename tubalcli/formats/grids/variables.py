"""Several variables of one dataset as one array, with a last axis for them, so that they fill each other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.data import Data, admit_shape


def on_the_main_grid(variables: Mapping[str, Any]) -> list[str]:
    """Returns the names of the xarray variables that have the same dimensions as the largest."""
    largest = max(variables.values(), key=lambda variable: variable.size)
    return [name for name, variable in variables.items() if set(variable.dims) == set(largest.dims)]


def left_out(names: Sequence[str], read: Callable[[str], Data]) -> list[str]:
    """Returns a warning if any of these variables, which are not being filled, has gaps."""
    unfilled = [name for name in names if not read(name).known.all()]
    return [f"the gaps in {', '.join(unfilled)} stay, as their dimensions differ; fill them separately"] * bool(
        unfilled
    )


def _like(data: Data, array: Array, first: Data) -> Array:
    """Transposes an array from the axis order of `data` to that of `first`."""
    return array.transpose([data.dimensions.index(dimension) for dimension in first.dimensions])


def turned_like(data: Data, first: Data) -> Data:
    """Returns a variable that shares the grid of `first`, with its axes in the same order."""
    array, known = (_like(data, each, first) for each in (data.array, data.known))
    return replace(first, array=array, present=known, classes=data.classes)


class Stack:
    def __init__(self, variables: Mapping[str, Data]) -> None:
        self._variables = variables
        first_name, self._first = next(iter(variables.items()))
        for name, data in variables.items():
            if set(data.dimensions) != set(self._first.dimensions):
                raise InputError(f"{name} and {first_name} have different dimensions; fill them apart")
            if data.classes:
                raise InputError(f"{name} holds classes; fill it by itself")
        admit_shape((*self._first.array.shape, len(variables)))

    @property
    def data(self) -> Data:
        first, parts = self._first, [turned_like(part, self._first) for part in self._variables.values()]
        return replace(
            first,
            array=np.stack([part.array for part in parts], axis=-1, dtype=float),
            present=np.stack([part.known for part in parts], axis=-1),
            roles=(*(first.roles or [None] * first.array.ndim), "variable"),
            dimensions=(*first.dimensions, "variable"),
            variables=tuple(map(str, self._variables)),
            write_part=None,
            apart=self.apart,
        )

    def apart(self, array: Array) -> dict[str, Array]:
        """Splits an array shaped like the stack into its variables, each in its own order of axes."""
        parts = zip(self._variables.items(), np.moveaxis(array, -1, 0), strict=True)
        return {name: _like(self._first, part, data) for (name, data), part in parts}
