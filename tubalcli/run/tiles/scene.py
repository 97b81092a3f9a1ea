"""A dataset that is read a box at a time, with its masks and its truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.gaps import real_array
from tubalcli.base.roles import Roles, axes_of
from tubalcli.formats.data import Data
from tubalcli.formats.grids.store import Store
from tubalcli.formats.marks import marked
from tubalcli.formats.masks import MaskOptions, read_mask, refuse_classes
from tubalcli.formats.stores import open_store, reading
from tubalcli.run.gaps import names_a_variable
from tubalcli.run.source import Source
from tubalcli.solver.gap_kinds import never_observed
from tubalcli.solver.keep_empty import UNOBSERVED, outages_in


class Block(NamedTuple):
    data: Data
    observed: Array
    empty: Array


@dataclass(frozen=True)
class Scene:
    """It can be sent to a worker, which opens the files again."""

    source: Source
    roles: Roles = ()
    empty_where_zero: bool = False  # the sense of a mask variable

    def __reduce__(self) -> tuple[Any, ...]:
        return Scene, (self.source, self.roles, self.empty_where_zero)

    @cached_property
    def store(self) -> Store:
        return _store(self.source.path, self.source.var)

    @property
    def shape(self) -> Shape:
        return self.store.shape

    def _mask(self, name: str, options: MaskOptions, white_is_damaged: bool | None = None) -> Callable[[Box], Array]:
        """One that is large itself must have the data's shape, or that of its map."""
        store, space = open_store(name, options.mask_var), axes_of(self.roles, "space")
        every = list(range(len(self.shape)))
        axes = next((a for a in (every, space) if store and store.shape == tuple(self.shape[i] for i in a)), None)
        if store is None or axes is None:
            whole = read_mask(name, self.shape, options, white_is_damaged=white_is_damaged).on
            return lambda box: whole[box]

        def part(box: Box) -> Array:
            with reading(name):
                data = store.read(tuple(box[axis] for axis in axes))
                on = data.known & (data.array != 0)
                if white_is_damaged is not None and options.names_classes:
                    on = options.in_classes(data.array)
                elif white_is_damaged is not None and options.filling:
                    refuse_classes(data)
            return np.expand_dims(on, [axis for axis in every if axis not in axes])

        return part

    @cached_property
    def _masks(self) -> dict[str, Callable[[Box], Array]]:
        source = self.source
        files = {key: name for key in ("observed", "missing", "keep_empty") if (name := getattr(source, key))}
        masks = {}
        if source.score_var and source.truth:
            masks["score"] = self._mask(source.truth, MaskOptions(mask_var=source.score_var))
        if (name := files.get("keep_empty")) and (name == UNOBSERVED or names_a_variable(name)):
            del files["keep_empty"]
            masks |= {} if name == UNOBSERVED else {"keep_empty": self._mask(source.path, MaskOptions(mask_var=name))}
        senses = {"observed": False, "missing": True}
        return masks | {key: self._mask(name, source, senses.get(key)) for key, name in files.items()}

    def readings(self, box: Box) -> tuple[Data, Array]:
        """The file's values, and where neither it nor a marker calls them gaps."""
        with reading(self.source.path):
            data = self.store.read(box)
            data = replace(data, array=real_array(data.array))
        known = data.known.copy()
        for marker in self.source.markers:
            known &= ~marked(data, marker)
        return data, known

    def known(self, box: Box) -> tuple[Data, Array]:
        data, known = self.readings(box)
        for key, sense in (("observed", True), ("missing", False)):
            if key in self._masks:
                known &= self._masks[key](box) == sense
        return data, known

    def marked_empty(self, box: Box) -> Array:
        return self._masks["keep_empty"](box) != self.empty_where_zero

    def block(self, box: Box) -> Block:
        data, known = self.known(box)
        empty = np.zeros(known.shape, bool)
        if self.source.keep_empty:
            empty |= (
                never_observed(known, self.roles) if self.source.keep_empty == UNOBSERVED else self.marked_empty(box)
            )
        if self.source.max_gap is not None:
            empty |= outages_in(known, self.roles, self.source.max_gap)
        if self.source.filling:
            empty &= ~known
        return Block(data, known & ~empty, empty)

    @cached_property
    def _truth(self) -> Store:
        source = self.source
        store = _store(str(source.truth), source.truth_var or source.var)
        if store.shape != self.shape:
            shapes = f"the truth is {shape_text(store.shape)} and the data is {shape_text(self.shape)}"
            raise InputError(f"{source.truth}: {shapes}; they must match")
        return store

    def truth(self, box: Box) -> Array | None:
        """NaN where it is not known."""
        if not self.source.truth:
            return None
        store = self._truth
        with reading(self.source.truth):
            data = store.read(box)
        scored = self._masks["score"](box) if "score" in self._masks else True
        return np.where(data.known & scored, data.array, np.nan)


def _store(name: str, var: str | None) -> Store:
    if store := open_store(name, var):
        return store
    raise InputError(f"{name}: only .npy, GeoTIFF, NetCDF and Zarr can be read in pieces; convert it to one of them")
