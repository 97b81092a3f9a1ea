"""Several variables of one dataset as one array, with a last axis for them, so that they fill each other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.data import Data, admit_shape

_MOST_HELPERS = 3
_LIKENESS = 0.5  # the least correlation of a variable that helps to fill another
_COVER = 0.5  # and the least share of that one's gaps in which it is read
_SAMPLE = 200_000  # entries, for the correlation


def on_the_main_grid(variables: Mapping[str, Any]) -> list[str]:
    """Of xarray's variables, those that have the dimensions of the largest."""
    largest = max(variables.values(), key=lambda variable: variable.size)
    return [name for name, variable in variables.items() if set(variable.dims) == set(largest.dims)]


def left_out(names: Sequence[str], read: Callable[[str], Data]) -> list[str]:
    """The warning of other variables that have gaps."""
    unfilled = [name for name in names if not read(name).known.all()]
    return [f"the gaps in {', '.join(unfilled)} stay, as the dimensions differ; fill those apart"] * bool(unfilled)


def _like(data: Data, array: Array, first: Data) -> Array:
    """An array of `data`, with its axes in the order of the first variable's."""
    return array.transpose([data.dimensions.index(dimension) for dimension in first.dimensions])


def helpers_of(wanted: Data, names: Sequence[str], read: Callable[[str], Data]) -> dict[str, Data]:
    """The few variables that are most like the wanted one, and are read in its gaps."""
    likeness, gaps = dict[str, float](), ~wanted.known
    if "time" in wanted.roles:  # land is a gap at all times, and needs no help
        gaps &= wanted.known.any(axis=wanted.roles.index("time"), keepdims=True)
    for name in names if gaps.any() and not wanted.classes else ():
        other = read(name)
        values, known = (_like(other, each, wanted) for each in (other.array, other.known))
        both = np.array([each[known & wanted.known][:: 1 + known.size // _SAMPLE] for each in (values, wanted.array)])
        if known[gaps].mean() >= _COVER and np.isfinite(both).all() and both.size and np.ptp(both, axis=1).all():
            likeness[name] = abs(np.corrcoef(both)[0, 1])
    best = sorted((name for name in likeness if likeness[name] >= _LIKENESS), key=likeness.__getitem__, reverse=True)
    return {name: read(name) for name in best[:_MOST_HELPERS]}


class Stack:
    """The `helpers` take part, and are not filled."""

    def __init__(self, wanted: Mapping[str, Data], helpers: Mapping[str, Data] | None = None) -> None:
        self._wanted, self._all = wanted, {**wanted, **(helpers or {})}
        first_name, self._first = next(iter(wanted.items()))
        for name, data in self._all.items():
            if set(data.dimensions) != set(self._first.dimensions):
                raise InputError(f"{name} and {first_name} have different dimensions; fill them apart")
            if data.classes:
                raise InputError(f"{name} holds classes; fill it by itself")
        admit_shape((*self._first.array.shape, len(self._all)))

    @property
    def data(self) -> Data:
        first, names, parts = self._first, tuple(self._all), self._all.values()
        known = np.stack([_like(part, part.known, first) for part in parts], axis=-1)
        helps = np.array([name not in self._wanted for name in names])
        return replace(
            first,
            array=np.stack([_like(part, part.array, first) for part in parts], axis=-1, dtype=float),
            present=known,
            outside=~known & helps if helps.any() else None,
            roles=(*(first.roles or [None] * first.array.ndim), "variable"),
            dimensions=(*first.dimensions, "variable"),
            variables=tuple(map(str, names)),
            write_part=None,
            apart=self.apart,
            helpers=tuple(name for name in names if name not in self._wanted),
        )

    def apart(self, array: Array) -> dict[str, Array]:
        """Each wanted variable's part of an array like the stack's, in its own order of axes."""
        parts = zip(self._wanted.items(), np.moveaxis(array, -1, 0), strict=False)
        return {name: _like(self._first, part, data) for (name, data), part in parts}
