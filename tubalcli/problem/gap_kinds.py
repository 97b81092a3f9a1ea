"""Finds special kinds of gap: places that are never observed, and frames or days that are lost whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from tubalcli.base.arrays import Array
from tubalcli.base.roles import Roles, axes_of
from tubalcli.problem.problem import Problem

# If scattered gaps alone could leave more than this share of the places unobserved, no region counts as never observed.
_BY_CHANCE = 0.2
_IN_REGIONS = 3  # regions count as chance unless they hold at least one in this many of the never-observed places
_RARE = 1e-3  # the least share of the frames or days that must be lost whole, to count as a separate kind of gap
_GLIMPSE = 0.15  # a frame counts as lost if it has under this share of the median frame's readings
_MANY = 100  # the fewest readings in the median frame for `_GLIMPSE` to apply
# Lost frames or unobserved regions are set apart only if the other gaps make up at least this share of all gaps.
_MINOR = 0.12


def unread_variables(observed: Array, roles: Roles) -> Array:
    """Return a mask of the variables with no reading, and so no known unit or level. It broadcasts to the data."""
    others = tuple(axis for axis, role in enumerate(roles) if role != "variable")
    return np.asarray(~observed.any(axis=others, keepdims=True))


def unobserved_regions(observed: Array, roles: Roles) -> Array:
    """Return a mask of the regions that are never observed, and not by chance, such as land in sea temperatures."""
    space, over = axes_of(roles, "space"), axes_of(roles, "time", "item")
    times = int(np.prod([observed.shape[axis] for axis in over]))
    if not space or times < 2:
        return np.zeros(observed.shape, bool)
    places = ~observed.any(axis=tuple(over), keepdims=True)
    if (1 - observed.mean() / (1 - places.mean())) ** times > _BY_CHANCE:
        return np.zeros(observed.shape, bool)
    square = np.ones([min(n, 2) if axis in space else 1 for axis, n in enumerate(observed.shape)], bool)
    regions = scipy.ndimage.binary_opening(places, square, border_value=0)
    by_chance = _IN_REGIONS * regions.sum() < places.sum()
    return np.broadcast_to(regions & (not by_chance), observed.shape)


def lost_whole(observed: Array, axes: list[int], roles: Roles) -> Array:
    """Return a mask of the frames or days, spanning `axes`, that have no reading, unless chance explains them.

    A frame of which only a corner shows through the clouds counts too.
    """
    counts = observed.sum(axis=tuple(axes), keepdims=True)
    usual = np.median(counts[counts > 0])
    lost = counts == 0
    if "space" in roles and usual >= _MANY:
        lost = counts < _GLIMPSE * usual
    if lost.mean() < max(_RARE, 2 * (1 - observed.mean()) ** (observed.size // lost.size)):
        return np.zeros(observed.shape, bool)
    return np.broadcast_to(lost, observed.shape)


@dataclass(frozen=True)
class Gaps:
    """The gaps to fill, by kind. An error is estimated for the `usual` ones."""

    usual: Array
    lost: Array  # frames or days that are lost whole, where most are not
    unseen: Array  # regions that are never observed, so that no similar entries can be held out
    lost_along: Sequence[int] = ()  # the axes that a lost frame or day spans

    @classmethod
    def of(cls, problem: Problem) -> "Gaps":
        def apart(kind: Array, gaps: Array) -> Array:
            return kind & gaps & ((gaps & ~kind).sum() >= _MINOR * gaps.sum())

        observed, main = problem.observed, problem.main_axes
        unseen = apart(unobserved_regions(observed, problem.roles), problem.gaps)
        gaps = problem.gaps & ~unseen
        # Where lost days are the usual gaps, a day that is lost for every item is still of another kind.
        slabs = [[a for a in range(observed.ndim) if a != axis] for axis in range(observed.ndim) if axis not in main]
        for axes in (main, *slabs) if main else ():
            if (lost := apart(lost_whole(observed, axes, problem.roles), gaps)).any():
                return cls(gaps & ~lost, lost, unseen, axes)
        return cls(gaps, np.zeros(problem.shape, bool), unseen)
