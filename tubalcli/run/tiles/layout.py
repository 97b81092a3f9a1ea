"""How an array is cut. A piece is solved with a margin round its core, and fades out over the inner half of that."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from math import prod

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.limits import spare_memory
from tubalcli.base.roles import ORDERED, Roles, axes_of
from tubalcli.base.threads import pieces

SMALLEST = 16  # entries along a side
_MARGINS = {"space": 96, "time": 12}  # at most; other axes have the last
_PIECE_BYTES, _WRITING_BYTES = 12, 140  # for each entry of a piece: beside its method's own, and while it is written
_LARGEST = 4_000_000  # entries. Larger pieces are no faster, and more is lost when a run is killed
_SHRINK, _WORTH_WIDENING = 0.9, 2


def _fitting(bytes_each: int) -> float:
    """The entries that memory holds, for a method that needs so much for each."""
    return spare_memory() / max(bytes_each + _PIECE_BYTES, _WRITING_BYTES)


def common(first: Box, second: Box) -> Box | None:
    box = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return box if all(side.start < side.stop for side in box) else None


def within(box: Box, outer: Box) -> Box:
    """The same entries, counted from the outer box's corner."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


@dataclass(frozen=True)
class Layout:
    shape: Shape
    roles: Roles
    sides: Shape  # of a core, at most

    @classmethod
    def of(cls, shape: Shape, roles: Roles, asked: int | None, bytes_each: int) -> "Layout":
        """`asked` is the side along space. The longest sides are then cut until a piece fits in memory."""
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

    def _grown(self, core: Box, share: int) -> Box:
        sides = zip(core, self.margins, self.shape, strict=True)
        return tuple(slice(max(side.start - m // share, 0), min(side.stop + m // share, n)) for side, m, n in sides)

    def seen(self, core: Box) -> Box:
        return self._grown(core, 1)

    def used(self, core: Box) -> Box:
        return self._grown(core, 2)

    def sample(self, core: Box, bytes_each: int) -> Box:
        """A piece, widened along space to as much as memory holds, if that is far more."""
        seen, space = self.seen(core), axes_of(self.roles, "space")
        sides = [side.stop - side.start for side in seen]
        most = min(_fitting(bytes_each), _LARGEST)
        if most < _WORTH_WIDENING * self.largest:
            return seen
        wide = [n if axis in space else sides[axis] for axis, n in enumerate(self.shape)]
        while prod(wide) > most:
            axis = max(space, key=lambda axis: wide[axis] / sides[axis])
            wide[axis] = max(int(wide[axis] * _SHRINK), sides[axis])
        centred = [(side.start + side.stop - length) // 2 for side, length in zip(seen, wide, strict=True)]
        starts = np.clip(centred, 0, np.subtract(self.shape, wide)).tolist()
        return tuple(slice(start, start + length) for start, length in zip(starts, wide, strict=True))

    def weights(self, core: Box, box: Box) -> Array:
        """A piece's at the entries of `box`: one half at its core's border."""
        ramps = []
        for side, part, margin, n in zip(core, box, self.margins, self.shape, strict=True):
            centres, width = np.arange(part.start, part.stop) + 0.5, max(margin // 2 * 2, 1)
            inside = np.minimum(
                centres - side.start if side.start else np.inf, side.stop - centres if side.stop < n else np.inf
            )
            ramps.append(np.broadcast_to(np.clip(0.5 + inside / width, 0, 1), centres.shape))
        return reduce(np.multiply.outer, ramps)
