"""Groups of similar patches in a picture of channels x height x width.

`PlainGroups` states the work in NumPy. `FastGroups` does the same, several times faster, for the usual patch.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csc_array

from tubalcli.algebra import compiled
from tubalcli.algebra.compiled import MOST_SQUARINGS
from tubalcli.base.arrays import Array, on_cache_lines

_SHARING = 3  # this many references squared share one search window
_SHIFTS = (0.618, 0.382)  # of a stride, down and across, in each turn. By the golden ratio, no place comes up twice
_COMPILED_SIDE = 6
_LEAST_CUT = 1e-10


def _along(places: int, stride: int, reach: int, shift: float) -> Array:
    """For each reference along one axis: its position, and its window's start and length."""
    positions = np.unique(np.r_[0, int(shift % 1 * stride) : places : stride, places - 1])
    count = -(-len(positions) // _SHARING)
    lengths = len(positions) // count + (np.arange(count) < len(positions) % count)  # of the runs that share a window
    stops = lengths.cumsum()
    starts, ends = (
        np.maximum(positions[stops - lengths] - reach, 0),
        np.minimum(positions[stops - 1] + reach + 1, places),
    )
    return np.column_stack([positions, starts.repeat(lengths), (ends - starts).repeat(lengths)])


def searches_in(shape: tuple[int, ...], size: int, stride: int, reach: int, turn: int = 0) -> Array:
    """For a reference every `stride` pixels: its row and column, and its window's corner, height and width.

    Each `turn` shifts the grid of references to another place.
    """
    down, across = (
        _along(n - min(size, n) + 1, stride, reach, turn * step) for n, step in zip(shape, _SHIFTS, strict=True)
    )
    return np.stack(np.broadcast_arrays(down[:, None], across[None]), axis=-1).reshape(-1, 6)


class PlainGroups:
    """For each search, the `count` patches most like its reference."""

    def __init__(self, guide: Array, size: int, searches: Array, count: int) -> None:
        self._plane = guide.shape[1:]
        self._patch = (min(size, self._plane[0]), min(size, self._plane[1]))
        patches = sliding_window_view(np.moveaxis(guide, 0, 2) - guide.mean(axis=(1, 2)), self._patch, (0, 1))
        self._places, self._filters = patches.shape[:2], dict[int, Array]()
        self._index = np.empty((len(searches), min(count, searches[:, 4:].prod(axis=1).min())), int)
        windows, which = np.unique(searches[:, 2:], axis=0, return_inverse=True)
        for number, window in enumerate(windows.tolist()):
            sharing = which.ravel() == number
            self._index[sharing] = self._match(patches, searches[sharing], *window)
        members, ones = self._index.ravel(), np.ones(self._index.size, guide.dtype)
        self._adder = csc_array((ones, members, np.arange(members.size + 1)), (np.prod(self._places), members.size))
        self._cover = self._overlay(np.repeat((self._adder @ ones)[:, None], np.prod(self._patch), axis=1))

    def _match(self, patches: Array, searches: Array, top: int, left: int, height: int, width: int) -> Array:
        candidates, count = (
            patches[top : top + height, left : left + width].reshape(height * width, -1),
            self._index.shape[1],
        )
        own = (searches[:, 0] - top) * width + searches[:, 1] - left
        distances = np.vecdot(candidates, candidates) - 2 * candidates[own] @ candidates.T
        distances[np.arange(own.size), own] = -np.inf  # each reference is in its group, so every pixel is covered
        rows, columns = np.divmod(np.argpartition(distances, count - 1)[:, :count], width)
        return (rows + top) * self._places[1] + columns + left

    def shrunk(self, planes: Array, strength: float) -> Array:
        """Each pixel as the mean of its filtered copies. The filters are those of the first call."""
        result = planes.copy()
        for channel, plane in enumerate(planes):
            members = (
                sliding_window_view(plane, self._patch).reshape(-1, np.prod(self._patch)).take(self._index, axis=0)
            )
            mean = np.full((1, members.shape[1]), 1 / members.shape[1], members.dtype) @ members
            members -= mean
            if channel not in self._filters:
                self._filters[channel] = low_rank_filters(members, strength * members.shape[1] ** 0.5)
            members = members @ self._filters[channel] + mean
            total = self._overlay(self._adder @ members.reshape(self._index.size, -1))
            np.divide(total, self._cover, out=result[channel], where=self._cover > 0)
        return result

    def _overlay(self, patches: Array) -> Array:
        total, (rows, columns) = np.zeros(self._plane, patches.dtype), self._places
        for (i, j), layer in zip(np.ndindex(self._patch), patches.T, strict=True):
            total[i : i + rows, j : j + columns] += layer.reshape(rows, columns)
        return total


def can_compile(planes: Array, size: int) -> bool:
    return size == _COMPILED_SIDE <= min(planes.shape[1:]) and planes.dtype == np.float32


def blank_planes(count: int, pixels: int) -> Array:
    """As the kernels take them: flat, and with some slack at the end."""
    return np.zeros((count, pixels + compiled.kernels("groups").SLACK), np.float32)


def flat_planes(planes: Array) -> Array:
    flat = blank_planes(len(planes), planes[0].size)
    flat[:, : planes[0].size] = planes.reshape(len(planes), -1)
    return flat


class CompiledGroups:
    """`guide` and all other planes are flat. Only the pixels in the groups are read, so the rest costs nothing."""

    def __init__(self, guide: Array, width: int, searches: Array, count: int) -> None:
        kernels = compiled.kernels("groups")
        self._kernels, self._width, self._filters = kernels, width, dict[int, Array]()
        self._groups = np.empty((len(searches), min(count, searches[:, 4:].prod(axis=1).min())), np.int32)
        kernels.match(self._groups, guide, width, np.ascontiguousarray(searches, np.int64), searches[:, 4:].max())

    def add_cover(self, total: Array) -> None:
        self._kernels.cover(total, self._width, self._groups)

    def add_copies(self, total: Array, plane: Array, channel: int, strength: float) -> None:
        kernels, cut = self._kernels, 0.0
        if channel not in self._filters:
            self._filters[channel] = on_cache_lines(len(self._groups), kernels.PIXELS * kernels.ROW)
            cut = max(strength * self._groups.shape[1] ** 0.5, _LEAST_CUT)
        kernels.shrink(total, plane, self._width, self._groups, self._filters[channel], cut)


class FastGroups:
    """`CompiledGroups`, used as `PlainGroups` is."""

    def __init__(self, guide: Array, size: int, searches: Array, count: int) -> None:
        flat = flat_planes(guide)
        self._groups, cover = CompiledGroups(flat, guide.shape[2], searches, count), np.zeros_like(flat[0])
        self._groups.add_cover(cover)
        self._cover = cover[: guide[0].size].reshape(guide.shape[1:])

    def shrunk(self, planes: Array, strength: float) -> Array:
        flat = flat_planes(planes)
        totals = np.zeros_like(flat)
        for channel, (total, plane) in enumerate(zip(totals, flat, strict=True)):
            self._groups.add_copies(total, plane, channel, strength)
        totals = totals[:, : self._cover.size].reshape(planes.shape)
        return np.divide(totals, self._cover, out=planes.copy(), where=self._cover > 0)


def low_rank_filters(groups: Array, cut: float) -> Array:
    """For each matrix G, the F for which G·F scales a singular value s by (1 − exp(−s²/cut²))².

    The exponential comes from repeated squaring, so there is no SVD and no inverse, and batched
    products do all the work. A group takes as many squarings as its own size needs.
    """
    gram = groups.swapaxes(1, 2) @ groups
    size = np.trace(gram, axis1=1, axis2=2) / np.float32(max(cut, _LEAST_CUT) ** 2)
    squarings = np.ceil(np.log2(size.clip(0.5, 2**MOST_SQUARINGS) * 2)).astype(int)
    order = np.argsort(-squarings, kind="stable")
    e, eye = gram[order], np.eye(gram.shape[1], dtype=gram.dtype)
    e *= (-1 / (max(cut, _LEAST_CUT) ** 2 * np.maximum(2.0**squarings, size)))[order, None, None].astype(gram.dtype)
    e += eye
    for done in range(squarings.max()):
        active = e[: np.count_nonzero(squarings > done)]
        active[...] = np.matmul(active, active, out=gram[: len(active)])
    e -= eye
    gram[order] = e @ e
    return gram
