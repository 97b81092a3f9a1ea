"""A dataset that is read a box at a time, with its masks and its truth."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape, shrunk
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.gaps import real_array
from tubalcli.base.roles import Roles, axes_of
from tubalcli.formats.data import Data
from tubalcli.formats.grids.store import Store
from tubalcli.formats.masks import MaskOptions, mask_in, read_mask
from tubalcli.formats.stores import open_store, reading
from tubalcli.problem.posing.census import Findings
from tubalcli.problem.posing.entries import Entries
from tubalcli.problem.posing.pose import Posed, pose_box
from tubalcli.problem.problem import Problem
from tubalcli.run.sources.gaps import names_no_file
from tubalcli.run.sources.source import Source
from tubalcli.run.tiles.layout import Layout

_BOX = 500_000  # entries that are read at a time, before there is a layout
_SHRINK = 0.75
# How many of the lowest and of the highest values are kept from each box of a large mask. They suffice to find its
# white and its black, and whether it holds classes.
_LEVELS_AT_AN_END = 64


def boxes_of(shape: Shape) -> list[Box]:
    return Layout(shape, ("item",) * len(shape), shrunk(shape, _BOX, _SHRINK)).cores


@dataclass(frozen=True)
class Scene:
    """A dataset that is read box by box. It can be pickled and sent to a worker, which opens the files again."""

    source: Source
    roles: Roles = ()
    empty_where_zero: bool = False  # whether entries stay empty where the mask variable is zero, rather than non-zero
    findings: Findings = field(default_factory=Findings)
    whites: dict[str, float] = field(default_factory=dict)  # the white of each large mask, once it has been read

    def __reduce__(self) -> tuple[Any, ...]:
        return Scene, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def store(self) -> Store:
        return _store(self.source.path, self.source.var)

    @property
    def shape(self) -> Shape:
        return self.store.shape

    @property
    def files(self) -> Sequence[Path]:
        return self.source.files

    def _mask(self, name: str, options: MaskOptions, white_is_damaged: bool | None = None) -> Callable[[Box], Array]:
        """Returns a function that reads any box of a mask.

        The mask is read in pieces only if it has the data's shape, or that of its spatial axes. Any other is read
        whole.
        """
        store, space = open_store(name, options.mask_var), axes_of(self.roles, "space")
        every = list(range(len(self.shape)))
        axes = next((a for a in (every, space) if store and store.shape == tuple(self.shape[i] for i in a)), None)
        if store is None or axes is None:
            whole = read_mask(name, self.shape, options, white_is_damaged=white_is_damaged).on
            return lambda box: whole[box]
        names_classes = white_is_damaged is not None and options.names_classes
        if white_is_damaged is not None and not names_classes and name not in self.whites:
            with reading(name):
                self.whites[name] = _white_of(store, options, white_is_damaged)

        def part(box: Box) -> Array:
            with reading(name):
                data = store.read(tuple(box[axis] for axis in axes))
                on = options.in_classes(data.array) if names_classes else data.known & (data.array != 0)
            if white_is_damaged is False and not names_classes:  # a soft edge is damaged
                on &= np.abs(data.array) == self.whites[name]
            on = np.expand_dims(on, [axis for axis in every if axis not in axes])
            return np.broadcast_to(on, [side.stop - side.start for side in box])

        return part

    @cached_property
    def _damage_masks(self) -> list[tuple[Callable[[Box], Array], bool]]:
        return [(self._mask(name, self.source, sense), sense) for name, sense in self.source.masks]

    @cached_property
    def _empty_mask(self) -> Callable[[Box], Array] | None:
        if (name := self.source.empty_mask) is None:
            return None
        if names_no_file(name):
            return self._mask(self.source.path, MaskOptions(mask_var=name))
        return self._mask(name, self.source)

    @cached_property
    def _score_mask(self) -> Callable[[Box], Array] | None:
        source = self.source
        return self._mask(str(source.truth), MaskOptions(mask_var=source.score_var)) if source.score_var else None

    def data(self, box: Box) -> Data:
        with reading(self.source.path):
            data = self.store.read(box)
            return replace(data, array=real_array(data.array))

    def entries(self, box: Box) -> Entries:
        masks = [mask(box) == white_is_damaged for mask, white_is_damaged in self._damage_masks]
        entries = Entries.of(self.data(box), self.source.wishes, np.logical_or.reduce(masks) if masks else None)
        return entries.leaving(self._empty_mask(box) != self.empty_where_zero) if self._empty_mask else entries

    def posed(self, box: Box) -> tuple[Entries, Posed]:
        entries = self.entries(box)
        return entries, pose_box(entries, box, self.findings, self.roles)

    def problem(self, box: Box) -> Problem:
        return replace(self.posed(box)[1].problem, is_scored=self.source.truth is not None)

    @cached_property
    def _truth(self) -> Store:
        source = self.source
        store = _store(str(source.truth), source.truth_var or source.var)
        if store.shape != self.shape:
            shapes = f"the truth is {shape_text(store.shape)} and the data is {shape_text(self.shape)}"
            raise InputError(f"{source.truth}: {shapes}; they must match")
        return store

    def truth(self, box: Box) -> Array | None:
        """Returns the truth in `box`, with NaN where it is unknown or not scored, or None if there is no truth."""
        if not self.source.truth:
            return None
        store = self._truth
        with reading(self.source.truth):
            data = store.read(box)
        return np.where(data.known & (self._score_mask(box) if self._score_mask else True), data.array, np.nan)


def _white_of(mask: Store, options: MaskOptions, white_is_damaged: bool) -> float:
    """Returns the value of white in a large mask.

    Its levels are gathered in one pass, and checked as those of a mask in memory are.
    """

    def ends() -> Iterator[Array]:
        for data in map(mask.read, boxes_of(mask.shape)):
            levels = np.unique(np.where(data.known, data.array, 0))
            yield from (levels[:_LEVELS_AT_AN_END], levels[-_LEVELS_AT_AN_END:])

    levels = np.unique(np.concatenate(list(ends())))
    mask_in(Data(levels), levels.shape, options, white_is_damaged)
    return np.abs(levels).max().item()


def _store(name: str, var: str | None) -> Store:
    if store := open_store(name, var):
        return store
    raise InputError(f"{name}: only .npy, GeoTIFF, NetCDF and Zarr can be read in pieces; convert it to one of them")
