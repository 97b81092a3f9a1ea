"""What a solver is given: the observed entries, and nothing else."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import prod
from typing import Literal

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import TINY, Array, Box, Shape, selected
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.planes import long_axes
from tubalcli.base.roles import NO_AXES, ORDERED, Axes, Hints, Roles, axes_of, check_roles
from tubalcli.base.rules import Rule
from tubalcli.base.table import Table
from tubalcli.base.threads import pieces, spread_pass
from tubalcli.problem.inference import infer_roles, role_of_rows, smoothest

_SAMPLE_RUNS = 4096  # the number of contiguous runs in a sample of the entries
_RUN = 384  # the number of entries in each such run

ClassKind = Literal["levels", "patches", "colours"]
"""The kinds of categorical data: a few scattered levels, such as counts; patches on a map; or a few colours."""


@dataclass(frozen=True)
class Problem:
    """A completion problem. `entries` holds the data where `observed` is true; what the gaps held is never stored.

    Solvers work on `values`, the entries over `scale`, so that no setting depends on the data's units.
    """

    entries: Array
    observed: Array
    scale: float
    hints: Hints = ()  # the roles that are known; `roles` infers the rest
    empty: Array | None = None  # the entries that stay empty
    table: Table | None = None
    rules: tuple[Rule, ...] = ()  # the rules that the user or the file gives
    axes: Axes = NO_AXES
    is_exact: bool = False  # whether every reading is returned unchanged, whatever the method estimates for it
    is_scored: bool = False  # whether its fills will be compared with a truth, so that a bad one misleads nobody
    classes: ClassKind | None = None  # the kind of classes that the whole array was found to hold, if any

    @classmethod
    def select(cls, array: Array, observed: Array, hints: Hints = (), table: Table | None = None) -> "Problem":
        if hints:
            check_roles(hints, array.shape)
        entries = selected(array, observed)
        if not entries.size:
            raise InputError(f"no entry of the {shape_text(array.shape)} data is observed; check the mask's sense")
        if not np.isfinite(entries).all():
            index = tuple(np.argwhere(observed & ~np.isfinite(array))[0].tolist())
            raise InputError(f"the observed entry at index {index} is {array[index]}; make it NaN to mark a gap")
        scale = max(abs(float(entries.min())), abs(float(entries.max()))) or 1.0
        return cls(entries, observed, scale, hints, table=table)

    @property
    def shape(self) -> Shape:
        return self.observed.shape

    @property
    def is_in_columns(self) -> bool:
        """Whether the problem is rows by named columns. A method gets such a problem only from a `TableView`."""
        return bool(self.table and self.table.names)

    @cached_property
    def roles(self) -> Roles:
        hints = self.hints or (None,) * len(self.shape)
        if all(hints):
            return tuple(map(str, hints))
        if hints == (None, "variable"):
            return role_of_rows(self.filled(), self.observed), "variable"
        roles = infer_roles(self.dense(), self.observed, hints)
        if self.table and not self.hints and "space" not in roles and roles[1] != "time":  # as its header would say
            return role_of_rows(self.filled(), self.observed), "variable"
        return roles

    def along(self, axes: Axes) -> "Problem":
        """Return a copy with other `axes`. Cached properties do not depend on the axes, so they are kept."""
        other = copy(self)
        object.__setattr__(other, "axes", axes)
        return other

    @cached_property
    def main_axes(self) -> list[int]:
        """The axes along which gaps are nearest to neighbours: space, or else the smoothest ordered axis, if any."""
        space, ordered = ([a for a in axes_of(self.roles, *kind) if self.shape[a] > 1] for kind in (["space"], ORDERED))
        if space or len(ordered) < 2:
            return space or ordered
        return [smoothest(self.dense(), self.observed, ordered)]

    @property
    def gaps(self) -> Array:
        """The entries to fill."""
        return ~self.observed if self.empty is None else ~(self.observed | self.empty)

    @property
    def count(self) -> int:
        return self.entries.size

    @property
    def rate(self) -> float:
        return self.entries.size / self.observed.size

    @cached_property
    def local_rate(self) -> float:
        """The sampling rate at which scattered gaps would lie about as deep as these: `rate`, or less for wide gaps.

        The share of a gap's neighbours that are readings falls with its width, and a rate with the square of that.
        """
        touching = pairs = 0.0
        for axis in long_axes(self.shape):
            seen = np.moveaxis(self.observed, axis, 0)
            touching += np.count_nonzero(seen[1:] != seen[:-1])
            pairs += 2 * seen[1:].size - np.count_nonzero(seen[1:]) - np.count_nonzero(seen[:-1])
        return min((touching / pairs) ** 2 / self.rate, 1.0) if touching else self.rate

    @property
    def values(self) -> Array:
        return np.divide(self.entries, self.scale, dtype=float)

    def values_as(self, dtype: npt.DTypeLike) -> Array:
        return np.divide(self.entries, self.scale, out=np.empty(self.entries.shape, dtype))

    @property
    def _sample(self) -> Array:
        """The values, or evenly spread runs of them if there are very many."""
        if self.entries.size <= _SAMPLE_RUNS * _RUN * 4:
            return self.values
        starts = np.linspace(0, self.entries.size - _RUN, _SAMPLE_RUNS).astype(int)
        sample = np.divide(self.entries[starts[:, None] + np.arange(_RUN)], self.scale, dtype=float)
        return sample if np.ptp(sample) else self.values

    @cached_property
    def _moments(self) -> tuple[float, float]:
        sample = self._sample
        mean = sample.mean()
        sample -= mean
        return float(mean), float(np.sqrt(np.square(sample, out=sample).mean()))

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def deviation(self) -> float:
        """The standard deviation of the values. Tolerances are shares of it."""
        return self._moments[1]

    @cached_property
    def unit(self) -> float:
        """The norm ‖M − mean‖ over the observed set Ω, relative to which changes are measured."""
        return max(self.deviation * self.entries.size**0.5, TINY)

    def filled(self, fill: float = 0.0, dtype: npt.DTypeLike = float) -> Array:
        """Return the scaled values as a full array, with `fill` in the gaps."""
        tensor = np.full(self.shape, fill, dtype)
        self.put(tensor, self.values_as(dtype))
        return tensor

    def put(self, tensor: Array, values: Array) -> None:
        """Set `tensor[observed] = values` in a contiguous tensor. Indexing by position is several times as fast."""
        assert tensor.flags.c_contiguous
        flat, observed = tensor.reshape(-1), self.observed.reshape(-1)
        parts = pieces(observed.size)
        starts = np.cumsum([0, *(np.count_nonzero(observed[part]) for part in parts)])

        def put_part(i: int) -> None:
            flat[parts[i]][np.flatnonzero(observed[parts[i]])] = values[starts[i] : starts[i + 1]]

        spread_pass(put_part, range(len(parts)))

    def mask_of(self, chosen: Array) -> Array:
        """Convert one flag for each observed entry into a mask of the data's shape."""
        mask = np.zeros(self.shape, bool)
        self.put(mask, chosen)
        return mask

    def without(self, hidden: Array) -> "Problem":
        """Return the same problem, in the same scale, with the entries of the mask `hidden` as further gaps."""
        entries = self.entries[~selected(hidden, self.observed)]
        return replace(self, entries=entries, observed=self.observed & ~hidden, hints=self.roles, is_scored=True)

    def cut(self, box: Box) -> "Problem":
        """Return the part of the problem inside `box`. It keeps the scale, since `sigma` is in the data's units."""
        return next(self.parts([box]))

    def parts(self, boxes: Iterable[Box]) -> Iterator["Problem"]:
        """Yield the part of the problem inside each box, as `cut` returns it."""
        dense = cache(self.dense)
        for box in boxes:
            observed, empty = np.ascontiguousarray(self.observed[box]), None if self.empty is None else self.empty[box]
            table, axes = self.table and self.table.part(*box), self.axes.part(box, self.roles)
            entries = self.entries if observed.shape == self.shape else selected(dense()[box], observed)
            yield Problem(entries, observed, self.scale, self.roles, empty, table, axes=axes)

    def values_at(self, mask: Array) -> Array:
        """Return the scaled values of the observed entries in the mask."""
        return np.divide(self.entries[selected(mask, self.observed)], self.scale, dtype=float)

    def dense(self) -> Array:
        """Return the entries as a full array, in their own type and units, with zeros in the gaps."""
        tensor = np.zeros(self.shape, self.entries.dtype)
        self.put(tensor, self.entries)
        return tensor

    def transposed(self, order: Sequence[int]) -> "Problem":
        if list(order) == sorted(order):
            return self
        tensor, observed = self.dense(), self.observed.transpose(order)
        empty = None if self.empty is None else self.empty.transpose(order)
        roles = tuple(self.roles[axis] for axis in order)
        return Problem(selected(tensor.transpose(order), observed), observed, self.scale, roles, empty)

    @cached_property
    def variables(self) -> Array:
        """Each entry's variable number, from 0, broadcastable to the data. With no variable axis, all are 0."""
        shape = self.slab_shape(axes_of(self.roles, "variable"))
        return np.arange(prod(shape)).reshape(shape)

    @cached_property
    def groups(self) -> Array:
        """Each entry's group number. It is as `variables`, but series too short to be judged alone share a number."""
        return np.take(self.table.groups, self.variables) if self.table and self.table.groups else self.variables

    def variable_slabs(self) -> list[Box]:
        """Return the box that each variable occupies, in the variables' order."""
        shape = self.variables.shape
        return [
            tuple(slice(i, i + 1) if n > 1 else slice(None) for i, n in zip(index, shape, strict=True))
            for index in np.ndindex(shape)
        ]

    def slab_shape(self, axes: Sequence[int]) -> Shape:
        """Return the data's shape with length 1 on every axis but `axes`, so that it broadcasts to the data."""
        return tuple(n if axis in axes else 1 for axis, n in enumerate(self.shape))

    def by_slab(self, axes: Sequence[int], values: Array) -> list[Array]:
        """Split `values`, which has one value for each observed entry, into groups by position along `axes`."""
        if not axes:
            return [values]
        counts = self.slab_shape(axes)
        numbers = np.arange(prod(counts), dtype=np.min_scalar_type(-prod(counts)))  # short ones are sorted by radix
        slab = selected(np.broadcast_to(numbers.reshape(counts), self.shape), self.observed)
        return np.split(
            values[np.argsort(slab, kind="stable")], np.bincount(slab, minlength=prod(counts)).cumsum()[:-1]
        )

    def empty_slabs(self) -> dict[int, list[int]]:
        """Return the positions at which nothing is observed, for each axis that has any."""
        axes, unobserved = range(self.observed.ndim), self.observed.size - self.entries.size
        possible = [axis for axis in axes if unobserved * self.shape[axis] >= self.observed.size]
        seen = {axis: self.observed.any(axis=tuple(a for a in axes if a != axis)) for axis in possible}
        return {axis: np.flatnonzero(~hit).tolist() for axis, hit in seen.items() if not hit.all()}
