"""Sorts data into readings and gaps, by the file's own marks and by the user's masks and markers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.gaps import fit_mask
from tubalcli.base.roles import Hints, Roles, axes_of, check_roles
from tubalcli.base.rules import Rule
from tubalcli.formats.data import Data
from tubalcli.formats.marks import marked
from tubalcli.problem.posing.ground import ground_of
from tubalcli.problem.problem import Problem

# The words that `keep_empty` takes in place of a mask.
NOTHING = "none"  # even land and dead stations are filled
UNOBSERVED = "unobserved"  # every place that is never observed stays empty
OUTSIDE = "outside"  # the gaps that are joined to a map's border stay empty
EMPTY_WORDS = (NOTHING, UNOBSERVED, OUTSIDE)


@dataclass(frozen=True)
class Wishes:
    """What the user says of the data, apart from any masks."""

    roles: Roles = ()
    rules: tuple[Rule, ...] = ()
    markers: Sequence[str] = ()  # the values or colours that mark gaps
    keep_empty: str | None = None  # one of the `EMPTY_WORDS`
    max_gap: int | None = None
    keeps_readings: bool = False  # whether every reading is returned unchanged, whatever the method estimates for it
    # How to invert the mask, if a mask file is to be checked for being the wrong way round.
    advice_if_inverted: str | None = None


@dataclass(frozen=True)
class Entries:
    """The data, sorted into readings and gaps by masks of its shape. A mask of None is false everywhere."""

    data: Data
    wishes: Wishes
    known: Array  # the entries that hold a value
    damaged: Array | None = None  # the entries that the user's masks mark as damaged
    named: Array | None = None  # all the gaps that the user has pointed out, as opposed to the file's own
    outside: Array | None = None  # the entries that are no part of the data, such as a cutout's background
    left: Array | None = None  # the entries that the user's mask says to leave empty

    @classmethod
    def of(cls, data: Data, wishes: Wishes, damaged: Array | None = None) -> "Entries":
        """Sort the data's entries. A marker means damage in a picture, and the file's own code for a gap elsewhere."""
        known, named, outside = data.known if damaged is None else data.known & ~damaged, damaged, data.outside
        for marker in wishes.markers:
            hit = marked(data, marker)
            known = known & ~hit
            outside = None if outside is None else outside & ~hit
            if data.is_a_picture:
                named = hit if named is None else named | hit
        if data.opacity is not None and damaged is not None:  # the mask says where the gaps are
            outside = np.broadcast_to(data.opacity == 0, known.shape)
        elif data.opacity is not None and wishes.keep_empty != NOTHING:
            outside = np.broadcast_to(ground_of(data.opacity), known.shape)
        return cls(data, wishes, known, damaged, named, outside)

    @property
    def hints(self) -> Hints:
        """The user's roles, or else the format's. The user may omit the variable axis of a Series or a Dataset."""
        data, hints = self.data, self.wishes.roles or self.data.roles
        if len(hints) == self.known.ndim - 1 and (data.table or data.apart):
            hints = (*hints, "variable")
        if hints:
            check_roles(hints, self.known.shape)
        return hints

    @cached_property
    def file_roles(self) -> Hints:
        """The `hints`, completed from the whole file if only a part is used.

        A part can mislead: ten bands of a cube look like a video.
        """
        whole = self.data.uncut
        if whole is None:
            return self.hints
        known = Entries.of(whole, self.wishes).known & np.isfinite(whole.array)
        return Problem.select(whole.array, known, self.hints, whole.table).roles if known.any() else self.hints

    @property
    def gaps(self) -> Array:
        return ~self.known if self.outside is None else ~(self.known | self.outside)

    def open_to_change(self, filled: Array) -> Array:
        """Return the entries that may differ in the output: `filled` gaps, and damage, which is emptied if unfilled."""
        return ~self.known & (filled if self.damaged is None else filled | self.damaged)

    def leaving(self, mask: Array) -> "Entries":
        """Return a copy in which the entries of `mask` stay empty."""
        return replace(self, left=self.fitted(mask))

    def fitted(self, mask: Array) -> Array:
        """Return the mask broadcast to the data. A map is laid along the axes of space, wherever they are."""
        array, shape = self.data.array, self.known.shape
        if mask.ndim < array.ndim:
            space = axes_of(Problem.select(array, self.known & np.isfinite(array), self.file_roles).roles, "space")
            for axes in (space, range(mask.ndim), range(array.ndim - mask.ndim, array.ndim)):
                if mask.shape == tuple(shape[axis] for axis in axes):
                    return np.broadcast_to(np.expand_dims(mask, [a for a in range(array.ndim) if a not in axes]), shape)
        if mask.ndim == array.ndim and all(m in (1, n) for m, n in zip(mask.shape, shape, strict=True)):
            return np.broadcast_to(mask, shape)
        return fit_mask(mask, shape)
