"""How far some entries lie from the readings, in each way in which a fold could be easier than the real gaps."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import scipy

from tubalcli.base.arrays import Array, Shape
from tubalcli.problem.regions import centred

_PROBED = 600  # the most entries at which remoteness is measured
_REACHES = np.unique(np.rint(1.25 ** np.arange(26)).astype(int))  # the distances that are told apart
_TRACK_LENGTH = 24  # how many entries to either side a track is followed
_PLANE = 256  # the side, in entries, of the patch on which the tracks' direction is found
_LEAST_SHARE = 0.05  # added to the share of readings along a track before its logarithm is taken


def sample(mask: Array, most: int) -> Array:
    """Return the positions of up to `most` of the mask's entries, drawn at random, as axes x entries."""
    flat = np.flatnonzero(mask)
    if flat.size > most:
        flat = flat[np.random.default_rng(0).integers(flat.size, size=most)]
    return np.array(np.unravel_index(flat, mask.shape))


def plane_of(shape: Shape, ordered: Sequence[int], space: Sequence[int]) -> list[int]:
    """Return the axes, two at most, along which a track can run."""
    return [axis for axis in (space if len(space) > 1 else ordered) if shape[axis] > 1][:2]


class Remoteness:
    def __init__(self, observed: Array, ordered: Sequence[int], space: Sequence[int]) -> None:
        steps = {axis: step for axis, step in enumerate(np.eye(observed.ndim, dtype=int)) if observed.shape[axis] > 1}
        straight = [steps[axis] for axis in ordered if axis in steps]
        diagonal = [first + sign * second for first, second in combinations(straight, 2) for sign in (1, -1)]
        self._ways = [np.array([step]) for step in steps.values()] + [np.array(straight + diagonal)] * bool(diagonal)
        plane = plane_of(observed.shape, ordered, space)
        self._track = _track_offsets(observed, plane) if len(plane) == 2 else None

    def of(self, mask: Array, observed: Array) -> Array:
        """Return several measures of remoteness, each a mean logarithm over the mask's entries.

        They measure the distance to a reading along each axis, then in any ordered direction, diagonals included, and
        last the rarity of readings in the direction in which they line up.
        """
        at, means = sample(mask, _PROBED), []
        for steps in self._ways:
            reaches = _REACHES[(np.abs(steps) @ observed.shape).max() >= _REACHES]
            offsets = np.vstack([steps, -steps]).T[:, :, None] * reaches
            each_way = _is_reading(observed, at, offsets.reshape(len(at), -1)).reshape(-1, *offsets.shape[1:])
            found = np.asarray(each_way.any(axis=1))
            found[:, -1] = True
            means.append(np.log(reaches[found.argmax(axis=1)]).mean())
        if self._track is not None:
            means.append(-np.log(_is_reading(observed, at, self._track).mean(axis=1) + _LEAST_SHARE).mean())
        return np.array(means or [0.0])

    def depth(self, means: Array) -> float:
        """Return the mean log distance in the direction where readings are nearest, from the result of `of`."""
        return float(means[: len(self._ways) or 1].min())


def _is_reading(observed: Array, at: Array, offsets: Array) -> Array:
    """Return whether each offset from each position `at` is a reading, as entries x offsets.

    Both `at` and `offsets` have a row for each axis.
    """
    there, ends = at[:, :, None] + offsets[:, None], np.reshape(observed.shape, (-1, 1, 1))
    return np.asarray(observed[tuple(there.clip(0, ends - 1))] & ((there >= 0) & (there < ends)).all(axis=0))


def _track_offsets(observed: Array, plane: Sequence[int]) -> Array:
    """Return, for each distance, the offset at which a reading most often has another, as axes x offsets."""
    lengths = [min(n, _PLANE) if axis in plane else 1 for axis, n in enumerate(observed.shape)]
    seen = observed[centred(sample(observed, 1)[:, 0].tolist(), lengths, observed.shape)].squeeze().astype(np.float32)
    padded = [n + _TRACK_LENGTH for n in seen.shape]
    pairs = scipy.fft.irfft2(np.abs(scipy.fft.rfft2(seen, padded)) ** 2, padded)
    lags = np.mgrid[0 : _TRACK_LENGTH + 1, -_TRACK_LENGTH : _TRACK_LENGTH + 1].reshape(2, -1)
    counts, distances = pairs[tuple(lags)], np.abs(lags).max(axis=0)
    likeliest = [np.where(distances == each, counts, -1).argmax() for each in range(1, _TRACK_LENGTH + 1)]
    offsets = np.zeros((observed.ndim, _TRACK_LENGTH), int)
    offsets[list(plane)] = lags[:, likeliest]
    return np.hstack([offsets, -offsets])
