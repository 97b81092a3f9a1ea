"""Biharmonic and nonlocal fills of a few pixels in a large picture, at a cost that follows their number.

Pictures are channels x pixels, with a pixel's position as row·width + column.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from tubalcli.algebra.patches import CompiledGroups, blank_planes
from tubalcli.base.arrays import TINY, Array, rms
from tubalcli.base.threads import pieces, spread
from tubalcli.methods.priors.non_local import DAMPING, MOMENTUM, strengths
from tubalcli.solver.admm import settle

Plane = tuple[int, int]  # height and width

_PATCH, _GROUP, _STRIDE, _REACH, _ROUNDS, _INNER = 6, 40, 5, 15, 5, 3
_SHARES = 4  # of the groups, each with a total of its own; a fixed number, so that threads change no sum


def around(pixels: Array, plane: Plane, reach: int) -> Array:
    """Pixels x rows x columns: each one's square of neighbours, with the edge repeated."""
    steps = np.arange(-reach, reach + 1)
    rows, columns = (
        (at[:, None] + steps).clip(0, n - 1) for at, n in zip(np.divmod(pixels, plane[1]), plane, strict=True)
    )
    return rows[:, :, None] * plane[1] + columns[:, None, :]


def _cross(pixels: Array, plane: Plane) -> Array:
    """Each pixel's four neighbours, and itself in the middle."""
    return around(pixels, plane, 1).reshape(-1, 9)[:, [1, 3, 4, 5, 7]]


def biharmonic(picture: Array, gaps: Array, plane: Plane) -> Array:
    """The values at the sorted `gaps` with which the Laplacian is least. The picture holds zeros there."""
    stencils = _cross(np.unique(_cross(gaps, plane)), plane)
    weights = np.broadcast_to([1.0, 1, -4, 1, 1], stencils.shape)
    unknown = np.searchsorted(gaps, stencils).clip(0, gaps.size - 1)
    is_gap = gaps[unknown] == stencils
    laplacian = csr_array((weights[is_gap], (np.nonzero(is_gap)[0], unknown[is_gap])), (len(stencils), gaps.size))
    known = (picture[:, stencils] * weights).sum(axis=2).T
    return np.asarray(splu((laplacian.T @ laplacian).tocsc()).solve(-(laplacian.T @ known)).T)


def _searches(gaps: Array, plane: Plane) -> Array:
    """For the patches on a grid that hold a gap."""
    last = np.subtract(plane, _PATCH)
    places = np.column_stack(np.divmod(gaps, plane[1]))
    behind = ((0, 0), (0, _PATCH - _STRIDE), (_PATCH - _STRIDE, 0))  # where patches overlap, a pixel is in both
    corners = np.concatenate([((places - each) // _STRIDE * _STRIDE).clip(0, last) for each in behind])
    corners = np.column_stack(np.divmod(np.unique(corners @ (plane[1], 1)), plane[1]))
    starts = np.maximum(corners - _REACH, 0)
    return np.hstack([corners, starts, np.minimum(corners + _REACH, last) + 1 - starts])


def _turned_planes(picture: Array, basis: Array) -> Array:
    """In the components `basis`, as the kernels take them, without a further copy of the picture."""
    planes = blank_planes(*picture.shape)
    spread(lambda piece: np.matmul(basis, picture[:, piece], out=planes[:, piece]), pieces(picture.shape[1]))
    return planes


def nonlocal_fill(picture: Array, observed: Array, gaps: Array, plane: Plane) -> Array:
    """The values at the sorted `gaps`, by the rounds of `nonlocal` from those that the picture holds there."""
    searches = _searches(gaps, plane)
    offsets = (np.arange(_PATCH)[:, None] * plane[1] + np.arange(_PATCH)).ravel()
    active = np.unique((searches[:, :2] @ (plane[1], 1))[:, None] + offsets)
    x, mask = picture[:, active], np.ascontiguousarray(observed[:, active])
    steps = np.hstack([picture[:, neighbour] - x for neighbour in _cross(active, plane).T[3:]])
    basis, unit = np.linalg.eigh(steps @ steps.T)[1].T[::-1].copy(), 3**0.5 * rms(steps) + TINY
    x = np.ascontiguousarray(x)
    a, data, planes = x.copy(), x * mask, _turned_planes(picture, basis)
    shares = pieces(len(searches), -(-len(searches) // _SHARES))
    totals = np.zeros((len(shares), planes.shape[1]), np.float32)  # only the pages that are touched cost anything

    for strength in (unit * strengths(_ROUNDS)).tolist():
        planes[:, active] = basis @ x
        groups = spread(lambda share: CompiledGroups(planes, plane[1], searches[share], _GROUP), shares)

        def copies(share: int, strength: float = strength, groups: list[CompiledGroups] = groups) -> Array:
            found = []
            for channel, values in enumerate(planes):
                totals[share, active] = 0
                groups[share].add_copies(totals[share], values, channel, strength)
                found.append(totals[share, active])
            return np.array(found)

        totals[0, active] = 0
        for each in groups:
            each.add_cover(totals[0])
        cover = totals[0, active]
        for _ in range(_INNER):
            planes[:, active] = basis @ a
            before, x = x, basis.T @ (np.sum(spread(copies, range(len(shares))), axis=0) / cover)
            settle(a, x, before, data, mask, DAMPING, MOMENTUM)
    return np.asarray(x[:, np.searchsorted(active, gaps)])
