"""Masks that look like real gaps: outages of single items, blackouts of all, and clouds. True is observed."""

import numpy as np
import scipy

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.roles import Roles, axes_of

_SHORTEST_RUN = 2  # steps
_LONGEST_RUN = 200  # steps
_RUN_SHARE = 0.25  # the longest outage, as a fraction of the time axis
_CLOUD_DECAY = 1.6  # the power of the frequency by which the clouds' spectrum falls
_LARGEST_CLOUD = 0.25  # the size of the largest clouds, as a fraction of the shorter spatial side


def _time_axis(kind: str, shape: Shape, roles: Roles) -> int:
    if not (axes := axes_of(roles, "time")):
        raise InputError(f"{kind} run along time, and the data's axes are {','.join(roles)}; name a time in the roles")
    return max(axes, key=lambda axis: shape[axis])


def _runs(rng: np.random.Generator, lines: int, steps: int, rate: float) -> Array:
    """Returns a lines x steps mask with runs of gaps along each line.

    The runs' lengths are log-uniform, so a few long runs hold most of the gaps.
    """
    kept = np.ones((lines, steps), bool)
    longest = np.clip(_RUN_SHARE * steps, _SHORTEST_RUN, _LONGEST_RUN)
    excess = round((1 - rate) * kept.size)
    while excess > 0:
        length = round(_SHORTEST_RUN * (longest / _SHORTEST_RUN) ** rng.random())
        start = int(rng.integers(1 - length, steps))
        run = kept[rng.integers(lines), max(start, 0) : start + length][:excess]
        excess -= int(run.sum())
        run[...] = False
    return kept


def _along_time(rng: np.random.Generator, shape: Shape, axis: int, shared: list[int], rate: float) -> Array:
    """Returns a mask with runs of gaps along `axis`, which are the same at every index of the `shared` axes."""
    lines = [1 if a in shared else n for a, n in enumerate(shape) if a != axis]
    kept = _runs(rng, int(np.prod(lines)), shape[axis], rate).reshape(*lines, -1)
    return np.broadcast_to(np.moveaxis(kept, -1, axis), shape).copy()


def outages(rng: np.random.Generator, shape: Shape, rate: float, roles: Roles) -> Array:
    """Returns a mask in which each item, variable or place has outages of its own, in all its bands at once."""
    return _along_time(rng, shape, _time_axis("outages", shape, roles), axes_of(roles, "band"), rate)


def blackouts(rng: np.random.Generator, shape: Shape, rate: float, roles: Roles) -> Array:
    """Returns a mask in which all items, variables and places have their outages at the same times."""
    shared = [axis for axis, role in enumerate(roles) if role != "time"]
    return _along_time(rng, shape, _time_axis("blackouts", shape, roles), shared, rate)


def clouds(rng: np.random.Generator, shape: Shape, rate: float, roles: Roles) -> Array:
    """Returns a mask that hides the highest parts of a rough random field.

    Each frame has a field of its own, which all its bands and variables share.
    """
    space = axes_of(roles, "space")
    if len(space) < 2:
        raise InputError(f"clouds need two axes of space, and the data's are {','.join(roles)}; name them in the roles")
    sky = tuple(1 if role in ("band", "variable") else n for role, n in zip(roles, shape, strict=True))
    squares = np.full([1] * len(shape), (2 * _LARGEST_CLOUD * min(shape[axis] for axis in space)) ** -2)
    for axis in space:
        cycles = np.arange(shape[axis]) / (2 * shape[axis])
        squares = squares + np.expand_dims(cycles**2, [a for a in range(len(shape)) if a != axis])
    cover = scipy.fft.idctn(rng.normal(size=sky) * squares ** (-_CLOUD_DECAY / 2), axes=space, norm="ortho")
    return np.broadcast_to(cover <= np.quantile(cover, rate), shape).copy()


KINDS = {"outages": outages, "blackouts": blackouts, "clouds": clouds}
