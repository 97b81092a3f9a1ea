"""The search for groups of 6x6 patches, as defined in `algebra/patches/plain.py`.

Each guide (an image on which patches are compared) is flattened, and a patch is identified by the position of its
corner.
"""

import numpy as np

from tubalcli.algebra.compiled.lanes import LANES, filled, load, minus, plus_product, spread, store
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.kernels import kernel, part

_SIDE = 6  # pixels along a patch's side
_ROWS, _COLUMNS = 4, 2 * LANES  # the size of the block of window positions whose distances are summed at once
_BINS = 64  # the number of histogram bins that select the nearest patches without a sort
_FAR = np.float32(3e38)


def slack(width: int) -> int:
    """Returns the padding that a guide needs at its end, since a block of distances can overrun its window."""
    return _ROWS * width + _COLUMNS


@part
def _add_squares(left: Array, right: Array, guides: Array, at: int, value: Array) -> tuple[Array, Array]:
    first, second = minus(load(guides, at), value), minus(load(guides, at + LANES), value)
    return plus_product(left, first, first), plus_product(right, second, second)


@part
def _store_pair(out: Array, at: int, left: Array, right: Array) -> None:
    store(out, at, left)
    store(out, at + LANES, right)


@part
def _distances(out: Array, guides: Array, width: int, own: int, start: int, rows: int, stride: int) -> None:
    """Writes the squared distances from the patch at `own` to each patch in the window whose corner is at `start`.

    The window's rows lie `stride` apart in `out`.
    """
    for row in range(0, rows, _ROWS):
        for column in range(0, stride, _COLUMNS):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = filled(0)
            for guide in range(len(guides)):
                for i in range(_SIDE):
                    line = guide * guides.shape[1] + i * width
                    for j in range(_SIDE):
                        value, at = spread(guides, line + own + j), line + start + row * width + column + j
                        a0, a1 = _add_squares(a0, a1, guides, at, value)
                        b0, b1 = _add_squares(b0, b1, guides, at + width, value)
                        c0, c1 = _add_squares(c0, c1, guides, at + 2 * width, value)
                        d0, d1 = _add_squares(d0, d1, guides, at + 3 * width, value)
            at = row * stride + column
            _store_pair(out, at, a0, a1)
            _store_pair(out, at + stride, b0, b1)
            _store_pair(out, at + 2 * stride, c0, c1)
            _store_pair(out, at + 3 * stride, d0, d1)


@part
def _distance(guides: Array, width: int, first: int, second: int) -> np.float32:
    total = np.float32(0)
    for guide in range(len(guides)):
        for i in range(_SIDE):
            for at in range(i * width, i * width + _SIDE):
                total += (guides[guide, first + at] - guides[guide, second + at]) ** 2
    return total


@part
def _keep_least(keys: Array, corners: Array, size: int, count: int, bins: Array) -> int:
    """Moves the `count` least of the first `size` keys to the front, with their corners. Returns a bound on them.

    A key is the bits of a distance, which sort as the distances do. Each pass settles all but one bin of them.
    """
    taken, high = 0, keys[0]
    while taken < count:
        low, high, shift = keys[taken], keys[taken], 0
        for i in range(taken, size):
            low, high = min(low, keys[i]), max(high, keys[i])
        if low == high or size == count:
            break
        while (high - low) >> shift >= _BINS:
            shift += 1
        bins[:] = 0
        for i in range(taken, size):
            bins[(keys[i] - low) >> shift] += 1
        border, below = 0, taken
        while below + bins[border] < count:
            below, border = below + bins[border], border + 1
        kept = taken
        for i in range(taken, size):
            key, corner = keys[i], corners[i]
            keys[kept], corners[kept] = key, corner
            kept += (key - low) >> shift <= border
        for i in range(taken, kept):
            key, corner = keys[i], corners[i]
            keys[i], corners[i], keys[taken], corners[taken] = keys[taken], corners[taken], key, corner
            taken += (key - low) >> shift < border
        size = kept
    return high


@kernel("void(i4[:, ::1], f4[:, ::1], i8[:, ::1], i8[:, ::1], UniTuple(i8, 3), UniTuple(i8, 3), f8)")
def match(
    groups: Array, guides: Array, references: Array, pans: Array, shape: Shape, window: Shape, ageing: float
) -> None:
    """Writes the corners of each reference patch's group to a row of `groups`, with the reference first.

    `shape` has a guide's runs, height and width, and `window` the runs, rows and columns that are searched.
    """
    (runs, height, width), (searched, rows, columns), others = shape, window, groups.shape[1] - 1
    stride, last_row, last_column = -(-columns // _COLUMNS) * _COLUMNS, height - _SIDE, width - _SIDE
    distances, bins = np.empty((rows + _ROWS) * stride, np.float32), np.empty(_BINS, np.int32)
    keys, bits = np.empty(rows * columns + 2 * others + 1, np.int32), distances.view(np.int32)
    corners = np.empty_like(keys)
    for group in range(len(references)):
        own_run, own_y, own_x = references[group]
        own, first = (own_run * height + own_y) * width + own_x, min(max(own_run - searched // 2, 0), runs - searched)
        size, bound = 0, np.int32(np.iinfo(np.int32).max)
        for way, begin, end in ((1, own_run, first + searched), (-1, own_run - 1, first - 1)):
            y, x = own_y, own_x
            for run in range(begin, end, way):
                base = run * height * width
                if run != own_run:
                    panned_y = min(max(y + pans[run, 0] - pans[run - way, 0], 0), last_row)
                    panned_x = min(max(x + pans[run, 1] - pans[run - way, 1], 0), last_column)
                    still, panned = base + y * width + x, base + panned_y * width + panned_x
                    if panned != still and _distance(guides, width, own, panned) < _distance(guides, width, own, still):
                        y, x = panned_y, panned_x
                top = min(max(y - rows // 2, 0), last_row + 1 - rows)
                left = min(max(x - columns // 2, 0), last_column + 1 - columns)
                start = base + top * width + left
                _distances(distances, guides, width, own, start, rows, stride)
                if run == own_run:  # the reference is put into its group below
                    distances[(y - top) * stride + x - left] = _FAR
                distances *= np.float32(1 + ageing * abs(run - own_run))
                # Packs a key into the upper 32 bits, and its position in the window into the lower 32.
                best = np.int64(np.iinfo(np.int64).max)
                for row in range(rows):
                    for column in range(columns):
                        key = bits[row * stride + column]
                        keys[size], corners[size] = key, start + row * width + column
                        size += key < bound
                        best = min(best, np.int64(key) << 32 | row << 16 | column)
                if run != own_run:
                    y, x = top + (best >> 16 & 0xFFFF), left + (best & 0xFFFF)
                if size > 2 * others:
                    size, bound = others, _keep_least(keys, corners, size, others, bins)
        _keep_least(keys, corners, size, others, bins)
        groups[group, 0], groups[group, 1:] = own, corners[:others]
