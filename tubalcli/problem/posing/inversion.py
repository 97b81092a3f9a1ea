"""Notices a mask that is the wrong way round, which would have the good pixels filled from the damage."""

from collections.abc import Sequence

import numpy as np
import scipy

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.problem.posing.areas import neighbourhood

_MOST = 0.5  # a mask is checked only if it hides more than this share of the data
_NEARLY_ALL = 0.8  # a mask that hides more than this share is refused, if what it keeps looks like drawn strokes
# Kept entries look drawn if over this share of them have two kept neighbours. For a random fifth of the entries, the
# share is 0.5.
_DRAWN = 0.85


class Sides:
    """Collects statistics of the entries that a mask hides and keeps. The data may come a box at a time."""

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
            crowds = scipy.ndimage.convolve(kept.view(np.uint8), neighbourhood(kept.ndim, self._plane), mode="constant")
            kept &= crowds > 2  # the count includes the entry itself
        self._joined += int(kept.sum())

    def require_upright(self, advice: str) -> None:
        """Raise `InputError` if the mask seems inverted.

        It seems so if it hides most of the real values, and keeps only one flat colour or a few strokes.
        """
        share = self._hidden / max(self._hidden + self._kept, 1)
        if share <= _MOST or len(self._hidden_ends) < 2:
            return
        if len(self._kept_ends) < 2 or (share > _NEARLY_ALL and self._joined > _DRAWN * self._kept):
            raise InputError(f"its mask hides {share:.1%} of the data, and seems to be the wrong way round; {advice}")
