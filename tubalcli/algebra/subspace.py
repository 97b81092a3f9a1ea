"""The spectral map of one matrix in a sequence, at a cost that follows its surviving rank.

Subspace iteration starts from the singular vectors of the matrix that came before it. A solver's matrices change less
and less, so one pass for each is mostly enough: the iteration goes on from step to step, and is exact at a fixed point.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tubalcli.algebra.gram import surviving
from tubalcli.algebra.lapack import gram_eigen, orthonormalise
from tubalcli.algebra.svd import Shrinker, svd
from tubalcli.base.arrays import TINY, Array, adjoint

# The fewest vectors tracked beyond the surviving ones. They speed convergence, and show when the rank grows.
_FEWEST_SPARE = 10
FIRST_WIDTH = 2 * _FEWEST_SPARE  # the number of vectors tracked when nothing is known of the rank
_SPARE_SHARE = 0.2  # further spare vectors, as a share of the rank
# A spare singular value under this share of the last surviving one marks a gap. One pass multiplies the error by the
# square of that ratio.
_GAP = 0.3
_BEYOND_A_GAP = 4  # the number of spare vectors that is enough when the spectrum has a gap
_SMALLEST = 128  # a matrix whose shorter side is under this is always cheaper by the dense path
# The most vectors in one pass, as a share of the shorter side. A pass with more costs as much as the dense path.
_WIDEST = 0.5
_BUDGET = 0.45  # the most vectors over all passes on a matrix that needs several, as a share of its shorter side
# The relative error that rounding may put into a squared singular value, as a share of the looseness.
_RESOLUTION = 0.05
_STEEPEST = 5  # the cap on a shrinker's slope in `judged`. A steeper shrinker gains nothing from further passes


class Found(NamedTuple):
    kept: Array
    basis: Array  # the leading rows of Vᴴ


def with_spare(rank: Array | int) -> Array:
    """Returns the number of vectors to track at this rank, including the spare ones."""
    return np.asarray(rank * (1 + _SPARE_SHARE), int) + _FEWEST_SPARE


def pays(side: int, rank: Array | int) -> Array:
    """Whether a pass at this rank costs less than the dense path."""
    return np.logical_and(side >= _SMALLEST, with_spare(rank) <= _WIDEST * side)


def _widths(values: Array, ranks: Array, used: Array) -> Array:
    """Returns the number of vectors to track for each matrix: fewer past a spectral gap, where more would not help."""
    rows, enough = np.arange(len(values)), ranks + _BEYOND_A_GAP
    drops = values[rows, np.minimum(enough, used) - 1] < _GAP * values[rows, ranks - 1]
    return np.where(drops & (ranks > 0) & (enough <= used), enough, with_spare(ranks))


def _small_svd(b: Array, sizes: Array, accuracy: float) -> tuple[Array, Array]:
    """Returns σ and Uᴴ of `b`: by the SVD in double precision, and otherwise through the Gram matrix.

    `sizes` are rough values of σ. They decide whether the Gram matrix needs double precision.
    """
    if b.real.dtype == np.float64:
        u, s, _ = svd(b[None])
        return s[0], adjoint(u[0])
    is_resolved = np.finfo(b.dtype).eps * float(sizes.max()) ** 2 < accuracy * float(sizes.min()) ** 2
    eigen = gram_eigen((b if is_resolved else b.astype(np.result_type(b, np.float64)))[None])
    return np.sqrt(np.maximum(eigen.values[0], 0), dtype=float), eigen.vectors(np.array([len(b)]))[0].astype(b.dtype)


def _slopes(s: Array, kept: Array, dropped: Array) -> Array:
    """Returns the shrinker's steepest slope from the first `dropped` value to a surviving one.

    It is 1 for soft thresholding.
    """
    above_the_cut = np.maximum(s - dropped[:, None], kept / _STEEPEST)
    return np.asarray((kept / np.maximum(above_the_cut, TINY)).max(axis=1, initial=1, keepdims=True))


def can_afford(spent: Array | int, width: Array | int, side: int) -> Array | bool:
    """Returns whether another pass with `width` vectors is still cheaper than the dense path, after `spent` vectors."""
    return (spent == 0) | (spent + width <= _BUDGET * side)


def judged(s: Array, kept: Array, before: Array, used: Array, looseness: float) -> tuple[Array, Array]:
    """Judges one pass of subspace iteration on each of several matrices.

    Returns, for each matrix, the number of vectors to track next, and whether the result is accurate enough to keep.

    Row i of each array has `used[i]` values, and then zeros.

    A pass is repeated if it has raised a surviving value by over the share `looseness`: its start was then far off.
    That rise goes with the square of the start's angle, and the result's error with the angle times the shrinker's
    slope. So a shrinker that is steep at its cut, or jumps there, is allowed less: `looseness` over its slope squared.
    """
    ranks = surviving(kept)
    widths, all_survive = _widths(s, ranks, used), ranks == used
    dropped = s[np.arange(len(s)), ranks - all_survive]
    most = (1 + looseness / _slopes(s, kept, dropped) ** 2) * np.sort(before)[:, ::-1]
    has_risen = ((s > most) & (np.arange(s.shape[1]) < ranks[:, None])).any(axis=1)
    return np.where(all_survive, 3 * widths // 2, widths), ~(all_survive | has_risen)


@lru_cache(maxsize=8)
def _drawn(count: int, length: int, dtype: str) -> Array:
    return (np.random.default_rng(0).standard_normal((count, length)) / length**0.5).astype(dtype)


def random_rows(count: int, length: int, dtype: str) -> Array:
    """Returns the first `count` rows of a fixed random sequence, each of about unit length, for widening a basis."""
    return _drawn(1 << int(count).bit_length(), length, dtype)[:count]


def shrink_by_subspace(
    a: Array, start: Array | None, shrinker: Shrinker, index: Array, looseness: float
) -> Found | None:
    """Shrinks the singular values of a wide or square matrix in place, by subspace iteration from `start`.

    Returns None, with `a` untouched, if the dense path should take over.
    """
    (side, length), real = a.shape, a.real.dtype

    def widened(rows: Array, count: int) -> Array:
        if len(rows) >= count:
            return rows
        return np.concatenate([rows, random_rows(count, length, real.name)[len(rows) :]], dtype=a.dtype)

    basis, spent = widened(a[:0], FIRST_WIDTH) if start is None else start, 0
    while can_afford(spent, len(basis), side):
        spent += len(basis)
        q, before = orthonormalise(basis.conj() @ a.T)
        b = q.conj() @ a
        s, turn = _small_svd(b, before, _RESOLUTION * looseness)
        kept = shrinker(s[None], index)[0]
        (width,), (is_settled,) = judged(s[None], kept[None], before[None], np.array([len(s)]), looseness)
        over_s = np.divide(1, s, out=np.zeros_like(s), where=s > np.finfo(real).eps * s[0])
        basis = (turn * over_s[:, None].astype(real))[:width] @ b
        if is_settled:
            rank = int(np.flatnonzero(kept).max(initial=-1)) + 1
            np.matmul(q.T @ (adjoint(turn[:rank]) * kept[:rank].astype(real)), basis[:rank], out=a)
            return Found(kept, widened(basis, width))
        if kept[-1]:  # every value survives, so the rank may be higher
            basis = widened(basis, width)
    return None
