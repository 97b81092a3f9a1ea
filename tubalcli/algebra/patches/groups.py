"""The groups of a clip, each a tensor of low tubal rank: pixels x members x tubes.

A tube holds a patch's channels and frames. The channels are turned to their principal components, and the frames by
the DCT. In each slice G of a group, less its mean patch, a singular value s is scaled by (1 − exp(−s²/Kτ²))², for K
members. The patches are then averaged back.

A pattern that all the members share stays in their mean, and a mosaic's false colours are such a pattern. So the weak
components, such as a photo's chroma, also lose their finest detail. The more frames a group draws on, the less
it needs that.
"""

from itertools import product

import numpy as np
import scipy

from tubalcli.algebra.patches.fast import FastGroups, can_compile
from tubalcli.algebra.patches.plain import PlainGroups
from tubalcli.algebra.patches.search import Search, pans_of
from tubalcli.base.arrays import TINY, Array
from tubalcli.base.threads import spread

WORTH_COMPILING = 15_000  # the number of entries under which loading the kernels takes longer than they save
_GUIDES = 2  # the number of strongest slices on which patches are matched
_LEAST_STRENGTH = 1e-10
_WEAK_SMOOTHING = 0.4  # the share of a checkerboard that the weakest component loses in a step
_WEAK_STRENGTH = 0.7  # the weakest component's filter strength τ, relative to the strongest component's


def _mixed(matrix: Array, clip: Array) -> Array:
    return (matrix @ clip.reshape(*clip.shape[:2], -1)).reshape(clip.shape)


def _components(clip: Array) -> tuple[Array, Array]:
    """Returns the channels' principal components as rows, and their variances relative to the first.

    The strongest comes first. They are computed from the differences between neighbouring pixels.
    """
    if clip.shape[1] == 1:
        return np.ones((1, 1), clip.dtype), np.ones(1)
    steps = [np.diff(frame, axis=axis).reshape(len(frame), -1) for frame in clip for axis in (1, 2)]
    variances, vectors = np.linalg.eigh(sum(each @ each.T for each in steps))
    return vectors.T[::-1].copy(), (variances[::-1].clip(0) + TINY) / (variances[-1] + TINY)


def _smoothed(planes: Array, share: float) -> Array:
    """Returns the planes minus `share` times their Laplacian, which is scaled to have the gain 1 on a checkerboard."""
    result = planes.copy()
    for axis in (1, 2):
        flow, moved = np.diff(planes, axis=axis).swapaxes(0, axis), result.swapaxes(0, axis)
        flow *= share / 8
        moved[:-1] += flow
        moved[1:] -= flow
    return result


class Groups:
    def __init__(self, clip: Array, references: Array, search: Search, *, compiled: bool) -> None:
        depth = search.patch((len(clip), *clip.shape[2:]))[0]
        self._runs = [slice(first, len(clip) - depth + 1 + first) for first in range(depth)]
        self._in_time = scipy.fft.dct(np.eye(depth), axis=0, norm="ortho").tolist()
        self._basis, variances = _components(clip)
        self._weaknesses = ((1 - variances) / search.window(search.places((len(clip), *clip.shape[2:])))[0]).tolist()
        self._slices = list(product(range(clip.shape[1]), range(depth)))
        turned = _mixed(self._basis, clip)
        strongest = (self._slice(turned[:, channel], frequency) for channel, frequency in self._slices[:_GUIDES])
        # The finest detail of an estimate is the least reliable.
        guides = np.array([_smoothed(planes, 1) for planes in strongest])
        kind = FastGroups if compiled and can_compile(clip, search) else PlainGroups
        self._groups = kind(guides, references, pans_of(turned[:, 0])[self._runs[0]], search)
        self._cover = np.zeros_like(clip[:, :1])
        for run in self._runs:
            self._cover[run, 0] += self._groups.cover

    def _slice(self, frames: Array, frequency: int) -> Array:
        """Returns one temporal DCT coefficient for each run of frames that a patch can span."""
        first, *others = (frames[run] * w for run, w in zip(self._runs, self._in_time[frequency], strict=True))
        return sum(others, first)

    def shrunk(self, clip: Array, strength: float) -> Array:
        """Returns the clip with each pixel replaced by the mean of its filtered copies, if any patch covers it.

        The filters are computed in the first call, and reused in later calls.
        """
        turned = _mixed(self._basis, clip)

        def copies(number: int) -> Array:
            channel, frequency = self._slices[number]
            planes, weakness = self._slice(turned[:, channel], frequency), self._weaknesses[channel]
            if weakness:
                planes = _smoothed(planes, weakness * _WEAK_SMOOTHING)
            return self._groups.copies(planes, number, max(strength * _WEAK_STRENGTH**weakness, _LEAST_STRENGTH))

        total = np.zeros_like(clip)
        for (channel, frequency), part in zip(self._slices, spread(copies, range(len(self._slices))), strict=True):
            for run, weight in zip(self._runs, self._in_time[frequency], strict=True):
                total[run, channel] += weight * part
        return np.divide(_mixed(self._basis.T, total), self._cover, out=clip.copy(), where=self._cover > 0)
