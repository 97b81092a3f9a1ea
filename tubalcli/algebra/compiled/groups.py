"""Gathering, filtering and overlay for groups of 6x6 patches, as defined in `algebra/patches/plain.py`.

A patch is a row of 40 numbers, five vectors, whose last four are zero. A group never leaves the first-level cache.
Planes are flattened, and a patch is identified by the position of its corner. Each plane ends in some padding, since a
vector load reaches past a patch's row.
"""

import numpy as np

from tubalcli.algebra.compiled import FLAT_GROUP, MOST_SQUARINGS
from tubalcli.algebra.compiled.lanes import LANES, filled, load, minus, plus_product, prefetch, spread, store, transpose
from tubalcli.base.arrays import Array
from tubalcli.base.kernels import kernel, part

SIDE = 6  # pixels along a patch's side
PIXELS = 36  # pixels in a patch
ROW = 40  # numbers in a patch's row of memory, padded to whole vectors
SLACK = 8 * LANES
_IN_BLOCKS = PIXELS // LANES * LANES  # the rows of a filter that fill whole 8x8 blocks
# Entries under this are zeroed before a matrix is squared. They would become subnormal, which is slow.
_NEGLIGIBLE = 1e-18
_NO_FILTER = -1.0  # marks a flat group in the first entry of its filter, which is otherwise never negative


@part
def _product(out: Array, left: Array, across: int, down: int, right: Array, first: int, rows: int, inner: int) -> None:
    """Sets out = left·right, for an even number of `rows` from row `first`. left[i, k] lies at i·down + k·across."""
    for i in range(first, first + rows, 2):
        a0 = a1 = a2 = a3 = a4 = b0 = b1 = b2 = b3 = b4 = filled(0)
        for k in range(inner):
            a, b = spread(left, i * down + k * across), spread(left, (i + 1) * down + k * across)
            r = load(right, k * ROW)
            a0, b0 = plus_product(a0, a, r), plus_product(b0, b, r)
            r = load(right, k * ROW + 8)
            a1, b1 = plus_product(a1, a, r), plus_product(b1, b, r)
            r = load(right, k * ROW + 16)
            a2, b2 = plus_product(a2, a, r), plus_product(b2, b, r)
            r = load(right, k * ROW + 24)
            a3, b3 = plus_product(a3, a, r), plus_product(b3, b, r)
            r = load(right, k * ROW + 32)
            a4, b4 = plus_product(a4, a, r), plus_product(b4, b, r)
        _store_row(out, i * ROW, a0, a1, a2, a3, a4)
        _store_row(out, (i + 1) * ROW, b0, b1, b2, b3, b4)


@part
def _store_row(out: Array, at: int, v0: Array, v1: Array, v2: Array, v3: Array, v4: Array) -> None:
    store(out, at, v0)
    store(out, at + 8, v1)
    store(out, at + 16, v2)
    store(out, at + 24, v3)
    store(out, at + 32, v4)


@part
def _gram_block(out: Array, matrix: Array, count: int, i: int, j: int) -> None:
    """The 8x8 block of `_gram` whose corner is (i, j)."""
    r0 = r1 = r2 = r3 = r4 = r5 = r6 = r7 = filled(0)
    for k in range(count):
        row, at = load(matrix, k * ROW + j), k * ROW + i
        r0, r1 = plus_product(r0, spread(matrix, at), row), plus_product(r1, spread(matrix, at + 1), row)
        r2, r3 = plus_product(r2, spread(matrix, at + 2), row), plus_product(r3, spread(matrix, at + 3), row)
        r4, r5 = plus_product(r4, spread(matrix, at + 4), row), plus_product(r5, spread(matrix, at + 5), row)
        r6, r7 = plus_product(r6, spread(matrix, at + 6), row), plus_product(r7, spread(matrix, at + 7), row)
    at = i * ROW + j
    store(out, at, r0)
    store(out, at + ROW, r1)
    store(out, at + 2 * ROW, r2)
    store(out, at + 3 * ROW, r3)
    store(out, at + 4 * ROW, r4)
    store(out, at + 5 * ROW, r5)
    store(out, at + 6 * ROW, r6)
    store(out, at + 7 * ROW, r7)


@part
def _gram(out: Array, matrix: Array, count: int) -> None:
    """out = matrixᵀ·matrix, over `count` rows. The lower half is worked out, and mirrored. `out` is ROW x ROW."""
    for i in range(0, _IN_BLOCKS, LANES):
        for j in range(0, i + 1, LANES):
            _gram_block(out, matrix, count, i, j)
    _product(out, matrix, ROW, 1, matrix, _IN_BLOCKS, PIXELS - _IN_BLOCKS, count)
    for i in range(LANES, ROW, LANES):
        for j in range(0, i, LANES):
            transpose(out, i * ROW + j, j * ROW + i, ROW)


@part
def _aligned(size: int) -> Array:
    """Returns an array of zeros that starts on a cache line."""
    room = np.zeros(size + 16, np.float32)
    start = np.int64(-np.int64(room.ctypes.data) % 64) // 4
    return room[start : start + size]


@part
def _gather(members: Array, mean: Array, plane: Array, width: int, corners: Array) -> None:
    """Copies a group's patches into `members`, subtracts their mean patch, and stores that in `mean`."""
    count, zero = corners.size, filled(0)
    for m in range(count):
        for row in range(SIDE):
            store(members, m * ROW + row * SIDE, load(plane, corners[m] + row * width))
        store(members, m * ROW + PIXELS, zero)
    share = filled(1 / count)
    _store_row(mean, 0, zero, zero, zero, zero, zero)
    for m in range(count):
        for at in range(0, ROW, LANES):
            store(mean, at, plus_product(load(mean, at), share, load(members, m * ROW + at)))
    for m in range(count):
        for at in range(0, ROW, LANES):
            store(members, m * ROW + at, minus(load(members, m * ROW + at), load(mean, at)))


@part
def _filter(out: Array, members: Array, count: int, cut: float, e: Array, spare: Array) -> None:
    """Writes the filter (I − exp(−GᵀG/cut²))² of the group G to `out`, by repeated squaring, or marks G as flat."""
    squares = filled(0)
    for at in range(0, count * ROW, LANES):
        squares = plus_product(squares, load(members, at), load(members, at))
    store(spare, 0, squares)
    size = spare[:LANES].sum() / cut**2
    if size < FLAT_GROUP:
        out[0] = _NO_FILTER
        return
    _gram(e, members, count)
    squarings = int(np.ceil(np.log2(2 * min(max(size, 0.5), 2.0**MOST_SQUARINGS))))
    factor = np.float32(-1 / (cut**2 * max(2.0**squarings, size)))
    for i in range(PIXELS * ROW):
        e[i] = e[i] * factor if abs(e[i] * factor) > _NEGLIGIBLE else 0
    for i in range(PIXELS):
        e[i * ROW + i] += 1
    for _ in range(squarings):
        _gram(spare, e, PIXELS)  # e is symmetric, so this is its square
        e, spare = spare, e
    for i in range(PIXELS):
        e[i * ROW + i] -= 1
    _gram(spare, e, PIXELS)
    for at in range(0, PIXELS * ROW, LANES):
        store(out, at, load(spare, at))


@kernel("void(f4[::1], f4[::1], i8, i4[:, ::1], f4[:, ::1], f8)")
def shrink(total: Array, plane: Array, width: int, groups: Array, filters: Array, cut: float) -> None:
    """Adds every group's filtered patches to `total`. With a `cut` above 0, the `filters` are worked out first."""
    count = groups.shape[1]
    members, shrunk = _aligned((count + 2) * ROW), _aligned((count + 2) * ROW)
    mean, e, spare = _aligned(ROW + LANES), _aligned(ROW * ROW), _aligned(ROW * ROW)
    patch_row = _aligned(LANES)
    for column in range(SIDE):
        patch_row[column] = 1
    inside = load(patch_row, 0)
    for group in range(len(groups)):
        corners, own = groups[group], filters[group]
        _gather(members, mean, plane, width, corners)
        if cut > 0:
            _filter(own, members, count, cut, e, spare)
        if own[0] == _NO_FILTER:
            shrunk[:] = 0
        else:
            _product(shrunk, members, 1, ROW, own, 0, count + count % 2, PIXELS)
        for m in range(count):
            for row in range(SIDE):
                # Prefetches the next group's filter, a little at a time.
                prefetch(filters, (group + 1) * PIXELS * ROW + (m * SIDE + row) * SIDE)
                at = corners[m] + row * width
                added = plus_product(load(total, at), inside, load(shrunk, m * ROW + row * SIDE))
                store(total, at, plus_product(added, inside, load(mean, row * SIDE)))


@kernel("void(f4[::1], i8, i4[:, ::1])")
def cover(total: Array, width: int, groups: Array) -> None:
    """Adds to each pixel of `total` the number of patches that cover it."""
    for corner in groups.ravel():
        for row in range(SIDE):
            for column in range(SIDE):
                total[corner + row * width + column] += 1
