"""Where a field lies, and what its values measure: what it takes to draw it as a map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape

_TURN = 360.0  # degrees
_FEWEST_LONGITUDES = 8  # the fewest columns that a grid needs to count as global


class Part(NamedTuple):
    """What a user has cut out of an array."""

    box: Box  # the slices of the original array, with explicit starts and stops
    shape: Shape  # after any resizing

    @classmethod
    def whole(cls, shape: Shape) -> "Part":
        return cls(tuple(slice(0, n) for n in shape), tuple(shape))

    def scale(self, axis: int) -> float:
        """The factor by which resizing has shrunk this axis."""
        side = self.box[axis]
        return len(range(side.start, side.stop, side.step or 1)) / self.shape[axis]

    @property
    def is_resized(self) -> bool:
        return any(self.scale(axis) != 1 for axis in range(len(self.shape)))

    def centres(self, axis: int) -> Array:
        """Returns the centre of each of the part's cells along an axis, as a fractional index in the original array."""
        side = self.box[axis]
        return side.start + ((np.arange(self.shape[axis]) + 0.5) * self.scale(axis) - 0.5) * (side.step or 1)


class Coordinate(NamedTuple):
    axis: int
    values: Array  # the coordinates of the cells' centres
    label: str

    def of(self, part: Part) -> "Coordinate":
        return self._replace(values=np.interp(part.centres(self.axis), np.arange(self.values.size), self.values))


@dataclass(frozen=True)
class Map:
    north: Coordinate
    east: Coordinate
    quantity: str = ""  # the name of what is measured, with its unit
    in_degrees: bool = False
    crs: str = ""
    scale: float = 1.0  # the factor that converts the array's values to the quantity's unit
    offset: float = 0.0
    frames: Mapping[int, Sequence[str]] = field(default_factory=dict)  # the names of positions along other axes
    palette: Mapping[int, tuple[int, ...]] | None = None  # each class's colour

    @property
    def is_global(self) -> bool:
        """Whether the grid goes round the globe: the first longitude follows the last, or coincides with it."""
        east = self.east.values
        if not self.in_degrees or east.size < _FEWEST_LONGITUDES:
            return False
        return bool(-0.5 < (_TURN - np.ptp(east)) / np.abs(np.diff(east)).max() < 1.5)

    def of(self, part: Part) -> "Map":
        frames = {axis: names[part.box[axis]] for axis, names in self.frames.items() if part.scale(axis) == 1}
        return replace(self, north=self.north.of(part), east=self.east.of(part), frames=frames)
