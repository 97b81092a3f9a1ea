"""Trials on a small part of a picture, video or cube, which drop the hopeless candidates cheaply."""

from collections.abc import Sequence
from math import prod

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.roles import axes_of
from tubalcli.methods.auto.blend import blend_weights
from tubalcli.methods.auto.candidates import Candidate
from tubalcli.methods.auto.fits import Fits
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.validation import Validation

_SHORTEST, _SHRINK = 40, 0.9  # the longest side is cut by this factor, again and again, while it is above this
_LEAST_SAVING = 3  # times fewer entries than the whole
_FEWEST_HELD_OUT = 30
_TELLING = 0.8  # of the deviation: with a larger error, the window shows no local structure
_HOPELESS, _HOPELESS_IF_QUICK = 1.5, 1.1  # times the best error, for a candidate that adds nothing to the blend
_DEAR = 0.97  # kriging takes longer than all the others, so it must have under this share of their best error


def window_on(problem: Problem, hidden: Array, entries: int) -> Validation | None:
    """A part of about this many entries, round the median held-out entry.

    None if the data is little larger, or has no space: items and days are alike wherever they lie.
    """
    sizes = list(problem.shape)
    while prod(sizes) > entries and max(sizes) > _SHORTEST:
        sizes[int(np.argmax(sizes))] = int(max(sizes) * _SHRINK)
    if _LEAST_SAVING * prod(sizes) > hidden.size or not axes_of(problem.roles, "space"):
        return None
    places = np.argwhere(hidden)
    centre = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
    starts = np.clip(centre - np.array(sizes) // 2, 0, np.subtract(problem.shape, sizes))
    box = tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))
    seen, count = problem.observed[box], hidden[box].sum()
    # It keeps the scale, since sigma is in the data's units.
    part = Problem(problem.filled()[box][seen] * problem.scale, seen, problem.scale, problem.roles)
    if count < _FEWEST_HELD_OUT or part.entries.size <= 2 * count or not part.deviation:
        return None
    return Validation(part, hidden[box])


class Screening:
    """The candidates' errors on a window."""

    def __init__(self, window: Validation, candidates: Sequence[Candidate], p: Parameters) -> None:
        fits = Fits(window.train, p)
        self._errors = [window.errors(fits(candidate)) for candidate in candidates]
        self.sizes = [(c, rms(e) / window.train.deviation) for c, e in zip(candidates, self._errors, strict=True)]
        self.telling = min(size for candidate, size in self.sizes if candidate.local) < _TELLING

    def promising(self, *, quick: bool) -> list[Candidate]:
        """Those that are worth a trial on all the data."""
        best, kept = min(size for candidate, size in self.sizes if candidate.method != "kriging"), []
        close = _HOPELESS_IF_QUICK if quick else _HOPELESS
        for (candidate, size), weight in zip(self.sizes, blend_weights(self._errors), strict=True):
            if candidate.method == "kriging":
                worthy = size < _DEAR * best
            else:
                worthy = size <= close * best or (weight > 0 and size < close**2 * best)
            if worthy or not (self.telling or candidate.local):
                kept.append(candidate)
        if Candidate("nonlocal") in kept and Candidate("smooth") not in kept:
            kept.insert(0, Candidate("smooth"))  # nonlocal starts from it, so its trial is free
        return kept
