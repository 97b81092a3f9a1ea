"""The options that say which entries of a file are gaps, and which of those stay empty; and the masks they name."""

import re
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.roles import parse_roles
from tubalcli.base.rules import parse_rules
from tubalcli.formats.data import Data
from tubalcli.formats.masks import Mask, MaskOptions, read_mask
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read
from tubalcli.formats.selection import select
from tubalcli.problem.posing.entries import EMPTY_WORDS, Entries, Wishes
from tubalcli.problem.posing.vacancies import is_empty_where_zero, side_counts


def names_no_file(keep_empty: str, base: Path = Path()) -> bool:
    """Returns whether `keep_empty` is a keyword or a variable's name, which is any plain name that no file has."""
    return keep_empty in EMPTY_WORDS or (
        bool(re.fullmatch(r"\w[\w/-]*", keep_empty)) and not (base / keep_empty).exists()
    )


class GapOptions(MaskOptions):
    path: str
    observed: str | None = None
    missing: str | None = None
    trust_mask: bool = False  # whether a mask is taken as it is, even if it seems to be the wrong way round
    keep_empty: str | None = None
    max_gap: int | None = Field(default=None, ge=0)
    roles: Annotated[str, BeforeValidator(lambda value: ",".join(parse_roles(value)))] | None = None
    alone: bool = False  # whether a variable is filled with no help from the file's others

    @property
    def names_gaps(self) -> bool:
        return any(option is not None for option in (self.observed, self.missing, self.missing_value))

    @property
    def wants_all_colours(self) -> bool:
        return self.filling or (self.names_gaps and self.colour is None)

    @property
    def masks(self) -> list[tuple[str, bool]]:
        """The mask files that mark gaps, each with whether white means damaged."""
        return [(name, sense) for name, sense in ((self.observed, False), (self.missing, True)) if name is not None]

    @property
    def empty_mask(self) -> str | None:
        """The file or the variable whose entries stay empty, if one is named."""
        return None if self.keep_empty in EMPTY_WORDS else self.keep_empty

    @model_validator(mode="after")
    def _classes_of_one_mask(self) -> Self:
        if self.names_classes and len(self.masks) != 1:
            raise InputError("--mask-values and --mask-bits choose among a mask's classes; give one, with --missing")
        return self

    @property
    def wishes(self) -> Wishes:
        advice = None
        if self.masks and not self.trust_mask and not self.names_classes:
            name, white_is_damaged = self.masks[-1]
            advice = (
                f"give {name} with {'--observed' if white_is_damaged else '--missing'}, or add --trust-mask to insist"
            )
        return Wishes(
            roles=parse_roles(self.roles) if self.roles else (),
            rules=parse_rules(self.rules),
            markers=self.markers,
            keep_empty=self.keep_empty if self.keep_empty in EMPTY_WORDS else None,
            max_gap=self.max_gap,
            keeps_readings=self.filling,
            advice_if_inverted=advice,
        )

    def damaged(self, shape: Shape) -> tuple[Array | None, list[str]]:
        """Returns the entries that the mask files mark as damaged, and a warning for each mask drawn in alpha alone."""
        damaged, warnings = None, []
        for name, white_is_damaged in self.masks:
            mask = read_mask(name, shape, self, white_is_damaged=white_is_damaged)
            own = mask.on == white_is_damaged
            damaged = own if damaged is None else damaged | own
            if not mask.has_a_sense:
                warnings.append(f"{name} is drawn in alpha alone, so its smaller side ({own.mean():.1%}) is the damage")
        return damaged, warnings

    def entries_of(self, data: Data) -> tuple[Entries, list[str]]:
        """Classifies the data's entries as readings, gaps or empty by these options.

        Also returns notes for the user.
        """
        damaged, warnings = self.damaged(data.array.shape)
        entries = Entries.of(data.warned(*warnings) if warnings else data, self.wishes, damaged)
        if (name := self.empty_mask) is None:
            return entries, []
        if names_no_file(name):
            mask = Mask(self._mask_variable(name, entries), has_a_sense=False)
        else:
            mask = read_mask(name, data.array.shape, self, fit=lambda on, _: entries.fitted(on))
        if mask.has_a_sense:
            return entries.leaving(mask.on), []
        flipped = is_empty_where_zero(side_counts(mask.on, entries.known))
        note = f"entries stay empty where {name} is {'zero' if flipped else 'not zero'}, the side with fewer readings"
        return entries.leaving(~mask.on if flipped else mask.on), [note]

    def _mask_variable(self, name: str, entries: Entries) -> Array:
        """Reads a mask variable from the data's own file, aligned by dimension names and cut as the data is."""
        data = entries.data
        try:
            mask = read(self.path, ReadOptions(var=name))
        except InputError as error:
            raise InputError(f"{name} is no file, and no variable to keep empty: {error}") from None
        if mask.array.shape == data.array.shape and np.array_equal(mask.array, data.array, equal_nan=True):
            raise InputError(f"{name}: no such file or mask variable; check the name")
        on = mask.known & (mask.array != 0)
        if not mask.dimensions or not set(mask.dimensions) <= set(data.dimensions):
            return entries.fitted(on)
        order = sorted(range(on.ndim), key=lambda axis: data.dimensions.index(mask.dimensions[axis]))
        others = [axis for axis, dimension in enumerate(data.dimensions) if dimension not in mask.dimensions]
        on = np.expand_dims(on.transpose(order), others)
        if self.frames or self.crop or self.resize:
            whole = read(self.path, ReadOptions(var=self.var)).array.shape
            on = select(Data(np.broadcast_to(on, whole), classes=True), self).array
        return np.broadcast_to(on, data.array.shape)
