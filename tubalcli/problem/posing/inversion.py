"""Notices a mask that is the wrong way round, which would have the good pixels filled from the damage."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import convolve

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.problem.posing.areas import neighbourhood

_MOST = 0.5  # a mask that hides more of the data is looked at
_NEARLY_ALL = 0.8  # one that hides more is refused, if what it keeps was drawn
_DRAWN = 0.85  # the share of the kept entries that have two kept neighbours. A random fifth of the entries has 0.5


class Sides:
    """What lies on the two sides of a mask. The data may come a box at a time."""

    def __init__(self, plane: Sequence[int]) -> None:
        self._plane = plane
        self._hidden = self._kept = self._joined = 0
        self._hidden_ends: set[float] = set()
        self._kept_ends: set[float] = set()

    def add(self, values: Array, has_a_value: Array, damaged: Array) -> None:
        hidden, kept = has_a_value & damaged, has_a_value & ~damaged
        for ends, side in ((self._hidden_ends, values[hidden]), (self._kept_ends, values[kept])):
            ends.update((side.min().item(), side.max().item()) if side.size else ())
        self._hidden, self._kept = self._hidden + int(hidden.sum()), self._kept + int(kept.sum())
        if hidden.sum() > kept.sum():
            crowds = convolve(kept.view(np.uint8), neighbourhood(kept.ndim, self._plane), mode="constant")
            kept &= crowds > 2  # the entry itself counts
        self._joined += int(kept.sum())

    def require_upright(self, advice: str) -> None:
        """A mask is inverted if it hides most of the real values, and keeps only one flat colour or a few strokes."""
        share = self._hidden / max(self._hidden + self._kept, 1)
        if share <= _MOST or len(self._hidden_ends) < 2:
            return
        if len(self._kept_ends) < 2 or (share > _NEARLY_ALL and self._joined > _DRAWN * self._kept):
            raise InputError(f"its mask hides {share:.1%} of the data, and seems to be the wrong way round; {advice}")
