"""Patch matching, filtering and aggregation in NumPy, for any patch size and precision.

`fast.py` does the same for 6x6 patches in single precision.

Both modules take planes of runs x height x width, where a run is the frames that a patch spans.
"""

from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tubalcli.algebra.compiled import FLAT_GROUP, MOST_SQUARINGS
from tubalcli.algebra.patches.search import Search
from tubalcli.base.arrays import Array, Shape


def _within(place: int, end: int) -> int:
    return min(max(place, 0), end)


def _group(patches: Array, reference: Shape, pans: Array, window: Shape, count: int, ageing: float) -> Array:
    """Returns the flat positions of one reference's group. `patches` is runs x rows x columns x a patch's values."""
    own, (run_count, rows, columns), (depth, height, width) = patches[reference], patches.shape[:3], window
    first = _within(reference[0] - depth // 2, run_count - depth)
    distances, corners = [], []
    for way, runs in ((1, range(reference[0], first + depth)), (-1, range(reference[0] - 1, first - 1, -1))):
        y, x = reference[1:]
        for run in runs:
            if run != reference[0]:  # the window follows the camera's pan, if the patch there is more alike
                down, across = (pans[run] - pans[run - way]).tolist()
                centres = (y, x), (_within(y + down, rows - 1), _within(x + across, columns - 1))
                y, x = min(centres, key=lambda centre: np.square(patches[run, *centre] - own).sum())
            top, left = _within(y - height // 2, rows - height), _within(x - width // 2, columns - width)
            steps = patches[run, top : top + height, left : left + width] - own
            distances.append(np.vecdot(steps, steps) * (1 + ageing * abs(run - reference[0])))
            corners.append((run * rows + top) * columns + left)
            if run == reference[0]:
                distances[-1][y - top, x - left] = -1  # so each reference is in its own group
            down, across = divmod(int(distances[-1].argmin()), width)
            y, x = top + down, left + across
    nearest = np.argpartition(np.concatenate(distances, axis=None), count - 1)[:count]
    windows, downs, acrosses = np.unravel_index(nearest, window)
    return np.array(corners)[windows] + downs * columns + acrosses


class PlainGroups:
    """Groups of matched patches, in NumPy. `cover` holds the number of patches that cover each pixel."""

    def __init__(self, guides: Array, references: Array, pans: Array, search: Search) -> None:
        from scipy.sparse import csc_array  # slow to load, and every method on the solver loads this module

        self._shape, self._patch = guides.shape[1:], search.patch(guides.shape[1:])[1:]
        patches = sliding_window_view(np.moveaxis(guides, 0, 3), self._patch, (1, 2))
        self._places, self._filters = patches.shape[:3], dict[int, Array]()
        patches, window = patches.reshape(*self._places, -1), search.window(self._places)
        count = min(search.members, prod(window))
        self._index = np.array(
            [_group(patches, tuple(each), pans, window, count, search.ageing) for each in references.tolist()]
        )
        members, ones = self._index.ravel(), np.ones(self._index.size, guides.dtype)
        self._adder = csc_array((ones, members, np.arange(members.size + 1)), (prod(self._places), members.size))
        self.cover = self._overlay(np.repeat((self._adder @ ones)[:, None], prod(self._patch), axis=1))

    def copies(self, planes: Array, channel: int, strength: float) -> Array:
        """Returns the sum of each pixel's filtered copies. Each channel reuses the filters from its first call."""
        patches = sliding_window_view(planes, self._patch, (1, 2)).reshape(-1, prod(self._patch))
        members = patches.take(self._index, axis=0)
        mean = np.full((1, members.shape[1]), 1 / members.shape[1], members.dtype) @ members
        members -= mean
        if channel not in self._filters:
            self._filters[channel] = low_rank_filters(members, strength * members.shape[1] ** 0.5)
        members = members @ self._filters[channel] + mean
        return self._overlay(self._adder @ members.reshape(self._index.size, -1))

    def _overlay(self, patches: Array) -> Array:
        total, (_, rows, columns) = np.zeros(self._shape, patches.dtype), self._places
        for (i, j), layer in zip(np.ndindex(self._patch), patches.T, strict=True):
            total[:, i : i + rows, j : j + columns] += layer.reshape(self._places)
        return total


def low_rank_filters(groups: Array, cut: float) -> Array:
    """For each matrix G, the F for which G·F scales a singular value s by (1 − exp(−s²/cut²))².

    The exponential comes from repeated squaring, so there is no SVD and no inverse, and batched
    products do all the work. A group takes as many squarings as its own size needs, and one that is flat gets 0.
    """
    gram = groups.swapaxes(1, 2) @ groups
    size = np.trace(gram, axis1=1, axis2=2) / np.float32(cut**2)
    squarings = np.ceil(np.log2(size.clip(0.5, 2**MOST_SQUARINGS) * 2)).astype(int)
    order = np.argsort(-squarings, kind="stable")
    e, eye = gram[order], np.eye(gram.shape[1], dtype=gram.dtype)
    e *= (-1 / (cut**2 * np.maximum(2.0**squarings, size)))[order, None, None].astype(gram.dtype)
    e += eye
    for done in range(squarings.max()):
        active = e[: np.count_nonzero(squarings > done)]
        active[...] = np.matmul(active, active, out=gram[: len(active)])
    e -= eye
    gram[order] = e @ e
    gram[size < FLAT_GROUP] = 0
    return gram
