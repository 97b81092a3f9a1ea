"""Groups of similar patches in a picture of height x width x channels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csc_array

from tubalcli.base.arrays import Array

_MOST_SQUARINGS = 13  # each doubles the rounding error
_SHARING = 4  # this many references squared share one search window


class Groups:
    """For a reference patch every `stride` pixels, the `count` most like it within about `reach`."""

    def __init__(self, guide: Array, size: int, stride: int, reach: int, count: int) -> None:
        self._plane = guide.shape[:2]
        self._patch = (min(size, guide.shape[0]), min(size, guide.shape[1]))
        patches = sliding_window_view(guide - guide.mean(axis=(0, 1)), self._patch, (0, 1))
        self._places = patches.shape[:2]
        count = min(count, min(self._places[0], reach + 1) * min(self._places[1], reach + 1))
        starts = [np.unique(np.r_[0:n:stride, n - 1]) for n in self._places]
        ys, xs = (np.array_split(each, -(-len(each) // _SHARING)) for each in starts)
        self._index = np.concatenate([self._match(patches, y, x, reach, count) for y in ys for x in xs])
        members, ones = self._index.ravel(), np.ones(self._index.size, guide.dtype)
        self._adder = csc_array((ones, members, np.arange(members.size + 1)), (np.prod(self._places), members.size))
        self._cover = self._overlay(np.repeat((self._adder @ ones)[:, None], np.prod(self._patch), axis=1))

    def _match(self, patches: Array, y: Array, x: Array, reach: int, count: int) -> Array:
        top, left = max(y[0] - reach, 0), max(x[0] - reach, 0)
        window = patches[top : y[-1] + reach + 1, left : x[-1] + reach + 1]
        width = window.shape[1]
        candidates = window.reshape(len(window) * width, -1)
        own = ((y - top)[:, None] * width + x - left).ravel()
        distances = np.vecdot(candidates, candidates) - 2 * candidates[own] @ candidates.T
        distances[np.arange(own.size), own] = -np.inf  # each reference is in its group, so every pixel is covered
        rows, columns = np.divmod(np.argpartition(distances, count - 1)[:, :count], width)
        return (rows + top) * self._places[1] + columns + left

    def gather(self, plane: Array) -> Array:
        """Groups x members x pixels, from one channel."""
        return sliding_window_view(plane, self._patch).reshape(-1, np.prod(self._patch)).take(self._index, axis=0)

    def average(self, groups: Array) -> Array:
        """The channel in which each pixel is the mean of its copies in `groups`."""
        return self._overlay(self._adder @ groups.reshape(self._index.size, -1)) / self._cover

    def _overlay(self, patches: Array) -> Array:
        total, (rows, columns) = np.zeros(self._plane, patches.dtype), self._places
        for (i, j), layer in zip(np.ndindex(self._patch), patches.T, strict=True):
            total[i : i + rows, j : j + columns] += layer.reshape(rows, columns)
        return total


def low_rank_filters(groups: Array, cut: float) -> Array:
    """For each matrix G, the F for which G·F scales a singular value s by (1 − exp(−s²/cut²))².

    The exponential comes from repeated squaring, so there is no SVD and no inverse, and batched
    products do all the work. A group takes as many squarings as its own size needs.
    """
    gram = groups.swapaxes(1, 2) @ groups
    size = np.trace(gram, axis1=1, axis2=2) / np.float32(max(cut**2, 1e-20))
    squarings = np.ceil(np.log2(size.clip(0.5, 2**_MOST_SQUARINGS) * 2)).astype(int)
    order = np.argsort(-squarings, kind="stable")
    e, eye = gram[order], np.eye(gram.shape[1], dtype=gram.dtype)
    e *= (-1 / (max(cut**2, 1e-20) * np.maximum(2.0**squarings, size)))[order, None, None].astype(gram.dtype)
    e += eye
    for done in range(squarings.max()):
        active = e[: np.count_nonzero(squarings > done)]
        active[...] = np.matmul(active, active, out=gram[: len(active)])
    e -= eye
    gram[order] = e @ e
    return gram
