"""`PlainGroups` on the compiled kernels, for patches of 6x6 pixels in single precision."""

from math import prod

import numpy as np

from tubalcli.algebra import compiled
from tubalcli.algebra.patches.search import Search
from tubalcli.base.arrays import Array, on_cache_lines
from tubalcli.base.threads import pieces, spread

_SIDE = 6
_REFERENCES_AT_ONCE = 1024  # the number of reference patches in one thread's piece of the matching


def can_compile(clip: Array, search: Search) -> bool:
    return search.size == _SIDE <= min(clip.shape[-2:]) and clip.dtype == np.float32


class FastGroups:
    def __init__(self, guides: Array, references: Array, pans: Array, search: Search) -> None:
        self._kernels, self._shape, self._filters = compiled.kernels("groups"), guides.shape[1:], dict[int, Array]()
        matching, places = compiled.kernels("matching"), (self._shape[0], *search.places(self._shape)[1:])
        window = search.window(places)
        self._groups = np.empty((len(references), min(search.members, prod(window))), np.int32)
        flat = np.zeros((len(guides), guides[0].size + matching.slack(self._shape[2])), np.float32)
        flat[:, : guides[0].size] = guides.reshape(len(guides), -1)
        references, pans = (np.ascontiguousarray(each, np.int64) for each in (references, pans))

        def match(some: slice) -> None:
            matching.match(self._groups[some], flat, references[some], pans, self._shape, window, search.ageing)

        spread(match, pieces(len(references), _REFERENCES_AT_ONCE))
        self.cover, flat_cover = self._blank()
        self._kernels.cover(flat_cover, self._shape[2], self._groups)

    def _blank(self) -> tuple[Array, Array]:
        """Returns planes of zeros, and the flat view of the same memory, padded at the end, that the kernels take."""
        flat = np.zeros(prod(self._shape) + self._kernels.SLACK, np.float32)
        return flat[: prod(self._shape)].reshape(self._shape), flat

    def copies(self, planes: Array, channel: int, strength: float) -> Array:
        (given, flat), (total, flat_total), cut = self._blank(), self._blank(), 0.0
        given[...] = planes
        if channel not in self._filters:
            self._filters[channel] = on_cache_lines(len(self._groups), self._kernels.PIXELS * self._kernels.ROW)
            cut = strength * self._groups.shape[1] ** 0.5
        self._kernels.shrink(flat_total, flat, self._shape[2], self._groups, self._filters[channel], cut)
        return total
