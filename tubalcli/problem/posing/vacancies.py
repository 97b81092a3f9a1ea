"""The places that stay empty because nothing is ever observed there: land, dead stations, or the outside of a map."""

from collections.abc import Sequence

import numpy as np
import scipy

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.errors import InputError, listed_text
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.base.roles import Hints, Roles, axes_of
from tubalcli.problem.posing.areas import (
    WIDE,
    border_of,
    grown_within,
    labelled,
    neighbourhood,
    parts_touching,
    side_beyond_chance,
    squares_in,
)
from tubalcli.problem.posing.entries import NOTHING, OUTSIDE, UNOBSERVED

# An edge is sharp, like a coast, if its count of sightings is this share of the way from 1 to a usual place's count.
_SHARP = 0.25
_BY_CHANCE = 0.05  # unread stations count as dead if scattered gaps are expected to leave at most this many unread
_WORTH_A_NOTE = 0.25  # the least share of a map's border that must lie in wide gaps for a note to be given
_LARGEST_FOR_A_NOTE = 25_000_000  # the most places that are counted just for a note, since more would take much memory
_REMEDY = "To fill them too, add --keep-empty none"


class Sightings:
    """Counts in how many frames each place is observed. The data may come a box at a time."""

    def __init__(self, shape: Shape, roles: Roles, hints: Hints, asked: str | None) -> None:
        """Set up the counts. `asked` is the user's `keep_empty` word, if any."""
        self._shape, self._roles, self._asked = shape, roles, asked
        space = [axis for axis in axes_of(roles, "space") if shape[axis] > 1]
        self._plane = sorted(sorted(space, key=shape.__getitem__)[-2:])
        self._frames = [axis for axis in axes_of(roles, "time") if shape[axis] > 1]
        self._is_timed = bool(self._frames)
        if space and not self._frames:  # frames may show no order, or look like bands
            guessed = [axis for axis in axes_of(roles, "band") if asked or not (hints and hints[axis])]
            self._frames = [axis for axis in (*axes_of(roles, "item"), *guessed) if shape[axis] > MOST_COLOURS]
        self._bands = [axis for axis in axes_of(roles, "band", "item") if space and axis not in self._frames]
        self._places = tuple(1 if axis in (*self._frames, *self._bands) else n for axis, n in enumerate(shape))
        self._require_axes()
        is_needed = asked != NOTHING and bool(asked or self._frames or (not space and "item" in roles))
        may_hint = asked is None and len(space) == 2 and np.prod(self._places) <= _LARGEST_FOR_A_NOTE
        kind = np.min_scalar_type(np.prod(shape) // np.prod(self._places))
        self._counts = np.zeros(self._places, kind) if is_needed or may_hint else None

    def _require_axes(self) -> None:
        axes = f"the data's axes are {','.join(self._roles)}"
        if self._asked == UNOBSERVED and not self._frames:
            raise InputError(
                f"{axes}, with no time along which a place could be observed; "
                "give a mask of what stays empty, or name the time in the roles"
            )
        if self._asked == OUTSIDE and len(self._plane) < 2:
            raise InputError(f"{axes}, so it has no map with a border; name two axes of space in the roles")

    def add(self, box: Box, seen: Array) -> None:
        if self._counts is not None:
            seen = seen.max(axis=tuple(self._bands), keepdims=True) if self._bands else seen
            part_of(self._counts, box)[...] += seen.sum(tuple(self._frames), self._counts.dtype, keepdims=True)

    def vacancies(self) -> tuple[Array | None, list[str]]:
        """Return a broadcastable mask of the places that stay empty, and warnings if the user did not ask for that."""
        if self._counts is None or self._counts.all():
            return None, []
        never = self._counts == 0
        if self._asked == UNOBSERVED:
            return never, []
        if self._asked == OUTSIDE:
            return parts_touching(never, border_of(never.shape, self._plane), self._plane), []
        if not self._plane:
            return self._dead_stations(self._counts)
        if not self._frames or not (land := self._land(self._counts)).any():
            return None, []
        share = f"{land.mean():.1%} of the places"
        return land, [f"{share} lie in areas that are never observed, such as land, and stay empty. {_REMEDY}"]

    def notes(self) -> list[str]:
        """Return a note if wide gaps touch a single map's border.

        A single map cannot tell the outside of a survey from a cloud at its border, so the user must decide.
        """
        if self._counts is None or self._asked or self._frames or len(self._plane) < 2 or self._counts.all():
            return []
        never, border = self._counts == 0, border_of(self._places, self._plane)
        if never[border].mean() < _WORTH_A_NOTE or self._wide(never)[border].mean() < _WORTH_A_NOTE:
            return []
        count = np.count_nonzero(parts_touching(never, border, self._plane))
        return [
            f"{count} of the places to fill are joined to the border. If they lie outside what was surveyed, "
            "add --keep-empty outside"
        ]

    def _wide(self, never: Array) -> Array:
        return squares_in(never, max(WIDE, side_beyond_chance(never, self._plane)), self._plane)

    def _land(self, counts: Array) -> Array:
        """Return a mask of the land: wide, never-observed areas with a sharp edge.

        If there are any, small islands count too, but single pixels and lines do not.
        """
        never, plane = counts == 0, self._plane
        frames = np.prod([self._shape[axis] for axis in self._frames])
        is_a_hole_in_a_cube = not self._is_timed and (never | (counts == frames)).all()
        wide = self._wide(never) & ~never.all(axis=tuple(plane), keepdims=True)
        if is_a_hole_in_a_cube or not wide.any():
            return np.zeros(never.shape, bool)
        side = max(side_beyond_chance(never, plane) - 1, 2)
        islands = _sharp_edged(squares_in(never, side, plane), counts, plane)
        if not (islands & wide).any():
            return np.zeros(never.shape, bool)
        return grown_within(islands, never, side, plane)

    def _dead_stations(self, counts: Array) -> tuple[Array | None, list[str]]:
        dead, warnings = np.zeros(self._places, bool), []
        for axis in axes_of(self._roles, "item"):
            readings = counts.sum(tuple(a for a in range(counts.ndim) if a != axis), np.int64, keepdims=True)
            if readings.all() or readings.size * np.exp(-np.median(readings)) > _BY_CHANCE:
                continue
            dead |= readings == 0
            items = listed_text(np.flatnonzero(readings == 0).tolist())
            warnings.append(
                f"nothing is ever observed of item {items} (axis {axis}, from 0), so those gaps stay. {_REMEDY}"
            )
        return (dead, warnings) if warnings else (None, [])


def _sharp_edged(areas: Array, counts: Array, plane: Sequence[int]) -> Array:
    """Return the areas whose rim is observed often. Where clouds merely overlap, the rim is observed about once."""
    numbers, count = labelled(areas, plane)
    rims = scipy.ndimage.grey_dilation(numbers, footprint=neighbourhood(areas.ndim, plane))[counts > 0]
    sizes = np.bincount(rims, minlength=count + 1)
    beyond_once = np.bincount(rims, counts[counts > 0] - 1.0, count + 1)
    is_sharp = beyond_once >= _SHARP * sizes * beyond_once.sum() / sizes.sum()
    return np.asarray(is_sharp[numbers] & areas)


def part_of(mask: Array, box: Box) -> Array:
    """Return a view of `box` in a mask that broadcasts to the data."""
    return mask[tuple(side if n > 1 else slice(None) for side, n in zip(box, mask.shape, strict=True))]


def side_counts(on: Array, known: Array) -> Array:
    """Count the entries and the readings (columns) where the mask `on` is false and where it is true (rows)."""
    return np.array([[side.sum(), (side & known).sum()] for side in (~on, on)], float)


def is_empty_where_zero(counts: Array) -> bool:
    """Return whether the mask's zero side stays empty, given its `side_counts`.

    A mask may mark either the sea or the land, so the side with the smaller share of readings stays empty.
    """
    shares = counts[:, 1] / np.maximum(counts[:, 0], 1)
    return bool(shares[1] > shares[0])
