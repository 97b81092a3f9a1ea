"""How an array is cut. A piece is solved with a margin round its core, and fades out over the inner half of that."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.limits import spare_memory
from tubalcli.base.roles import ORDERED, Roles, axes_of
from tubalcli.base.threads import pieces
from tubalcli.problem.regions import centred, feathering, grown

SMALLEST = 16  # a side of at most this many entries is not shortened to make a piece fit
_MARGINS = {"space": 96, "time": 12}  # the widest margin by role, in entries. Other roles use that of time
_PIECE_BYTES = 12  # bytes per entry of a piece, in addition to what its method needs
_WRITING_BYTES = 140  # bytes per entry while a piece is written
# The most entries in a piece by default. Larger pieces are no faster, and more work is lost when a run is killed.
_LARGEST = 4_000_000
_SHRINK = 0.9  # a side is cut by this factor until a piece fits
# The sample on which `auto` chooses is widened only if there is room for this many times a piece's entries.
_WORTH_WIDENING = 2


def _fitting(bytes_each: int) -> float:
    """Returns how many entries fit in memory, for a method that needs `bytes_each` bytes per entry."""
    return spare_memory() / max(bytes_each + _PIECE_BYTES, _WRITING_BYTES)


@dataclass(frozen=True)
class Layout:
    shape: Shape
    roles: Roles
    sides: Shape  # the largest side lengths of a core, which is a piece without its margins

    @classmethod
    def of(cls, shape: Shape, roles: Roles, asked: int | None, bytes_each: int) -> "Layout":
        """Chooses a layout, starting from the side `asked` along the spatial axes.

        The longest sides are then shortened until a piece fits in memory.
        """
        space = axes_of(roles, "space") or axes_of(roles, *ORDERED) or range(len(shape))
        sides = [min(asked, n) if asked and axis in space else n for axis, n in enumerate(shape)]
        most = _fitting(bytes_each) if asked else min(_fitting(bytes_each), _LARGEST)
        while (layout := cls(shape, roles, tuple(sides))).largest > most and max(sides) > SMALLEST:
            longest = max(
                range(len(sides)), key=lambda axis: sides[axis] * (sides[axis] > SMALLEST) * (1 + (axis not in space))
            )
            sides[longest] = int(sides[longest] * _SHRINK)
        return layout

    @property
    def margins(self) -> Shape:
        most = (_MARGINS.get(role, _MARGINS["time"]) for role in self.roles)
        return tuple(
            0 if side >= n else min(side // 2, m) for side, n, m in zip(self.sides, self.shape, most, strict=True)
        )

    @property
    def largest(self) -> int:
        return prod(min(side + 2 * m, n) for side, m, n in zip(self.sides, self.margins, self.shape, strict=True))

    @cached_property
    def cores(self) -> list[Box]:
        return list(product(*map(pieces, self.shape, self.sides)))

    def seen(self, core: Box) -> Box:
        return grown(core, self.margins, self.shape)

    def reaching(self, core: Box, margins: Sequence[int], around: int | None) -> Box:
        """Returns the core with these margins. Along the periodic axis `around`, the box may run past either end."""
        box = list(grown(core, margins, self.shape))
        if around is not None:
            side, margin, n = core[around], margins[around], self.shape[around]
            is_short = side.stop - side.start + 2 * margin < n
            box[around] = slice(side.start - margin, side.stop + margin) if is_short else slice(0, n)
        return tuple(box)

    def room(self, bytes_each: int) -> int:
        """Returns the number of entries to which a piece may grow."""
        return max(int(min(_fitting(bytes_each), _LARGEST)), self.largest)

    def used(self, core: Box) -> Box:
        return grown(core, [margin // 2 for margin in self.margins], self.shape)

    def sample(self, core: Box, bytes_each: int) -> Box:
        """Returns a piece's box, widened along space to as much as memory holds, if that is far more than a piece."""
        seen, space = self.seen(core), axes_of(self.roles, "space")
        sides = [side.stop - side.start for side in seen]
        most = self.room(bytes_each)
        if most < _WORTH_WIDENING * self.largest:
            return seen
        wide = [n if axis in space else sides[axis] for axis, n in enumerate(self.shape)]
        while prod(wide) > most:
            axis = max(space, key=lambda axis: wide[axis] / sides[axis])
            wide[axis] = max(int(wide[axis] * _SHRINK), sides[axis])
        return centred([(side.start + side.stop) // 2 for side in seen], wide, self.shape)

    def weights(self, core: Box, box: Box) -> Array:
        """Returns a piece's blending weights at the entries of `box`. They are one half at its core's border."""
        return feathering(core, box, [margin // 2 * 2 for margin in self.margins], self.shape)
