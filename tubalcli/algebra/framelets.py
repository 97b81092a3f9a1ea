"""The undecimated tight frame of cubic B-splines, along the tubes of a stack."""

from dataclasses import dataclass
from math import prod

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.backend.tensors import Constant, namespace
from tubalcli.base.threads import matmul

FILTERS = np.array(
    [
        [1, 4, 6, 4, 1],
        [2, 4, 0, -4, -2],
        [-(6**0.5), 0, 2 * 6**0.5, 0, -(6**0.5)],
        [-2, 4, 0, -4, 2],
        [1, -4, 6, -4, 1],
    ]
) / 16  # fmt: skip
TAPS = len(FILTERS)  # the number of taps in each filter, which is also the number of filters
_FILTERS_OF_SIZE = {size: Constant(FILTERS.astype(f"f{size}")) for size in (4, 8)}


@dataclass(frozen=True)
class Framelets:
    """The framelet transform W, with WᵀW = I. It is periodic within each run of `length` slices.

    Each level filters the low-pass band of the one before, with taps twice as far apart. The coarsest bands come first.
    """

    length: int
    levels: int

    @property
    def bands(self) -> int:
        return 1 + (TAPS - 1) * self.levels

    @property
    def weights(self) -> Array:
        """The weight of each band: the norm of its filter, times the norms of the low-pass filters before it."""
        norms, weights = np.linalg.norm(FILTERS, axis=1), np.empty(self.bands)
        for level in range(self.levels):
            weights[self._place(level)] = norms * norms[0] ** level
        return weights

    def _shifts(self, level: int) -> range:
        return range(-(TAPS // 2) * 2**level, TAPS // 2 * 2**level + 1, 2**level)

    def _place(self, level: int) -> slice:
        """Returns the positions of a level's bands. The next level's bands replace the first, low-pass one."""
        start = (TAPS - 1) * (self.levels - 1 - level)
        return slice(start, start + TAPS)

    def apply(self, x: Array) -> Array:
        xp, filters = namespace(x), _FILTERS_OF_SIZE[x.itemsize].beside(x)
        low = x.reshape(-1, self.length, prod(x.shape[1:]))
        out = xp.empty((self.bands, *low.shape), dtype=x.dtype, device=x.device)
        for level in range(self.levels):
            shifted = xp.stack([xp.roll(low, shift, 1) for shift in self._shifts(level)])
            bands = out[self._place(level)]
            bands[...] = matmul(filters, shifted.reshape(TAPS, -1)).reshape(bands.shape)
            low = bands[0]
        return out.reshape(-1, *x.shape[1:])

    def adjoint(self, stack: Array) -> Array:
        xp, filters = namespace(stack), _FILTERS_OF_SIZE[stack.itemsize].beside(stack)
        bands = stack.reshape(self.bands, -1, self.length, prod(stack.shape[1:]))
        low = bands[0]
        for level in reversed(range(self.levels)):
            own = xp.concatenate([low[None], bands[self._place(level)][1:]])
            shifted = matmul(filters.T, own.reshape(TAPS, -1)).reshape(own.shape)
            low = sum(xp.roll(each, -shift, 1) for each, shift in zip(shifted, self._shifts(level), strict=True))
        return low.reshape(-1, *stack.shape[1:])
