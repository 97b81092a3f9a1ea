"""Trials on a small part of the data, which drop the hopeless candidates cheaply."""

from math import prod
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.methods.auto.blend import blend_weights
from tubalcli.methods.auto.candidates import Candidate, Fits, shortlist
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.validation import Validation

_SHORTEST, _SHRINK = 40, 0.9  # the longest side is cut by this factor, again and again, while it is above this
_LEAST_SAVING = 3  # times fewer entries than the whole
_TELLING = 0.8  # of the deviation: with a larger error, the window shows no local structure
_HOPELESS, _HOPELESS_IF_QUICK = 1.5, 1.1  # times the best error, for a candidate that adds nothing to the blend


def window_on(problem: Problem, hidden: Array, entries: int) -> Validation | None:
    """A part of about this many entries, round the median held-out entry. None if the data is little larger."""
    sizes = list(problem.shape)
    while prod(sizes) > entries and max(sizes) > _SHORTEST:
        sizes[int(np.argmax(sizes))] = int(max(sizes) * _SHRINK)
    if _LEAST_SAVING * prod(sizes) > hidden.size:
        return None
    places = np.argwhere(hidden)
    centre = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
    starts = np.clip(centre - np.array(sizes) // 2, 0, np.subtract(problem.shape, sizes))
    box = tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))
    seen = problem.observed[box]
    part = Problem(problem.filled()[box][seen] * problem.scale, seen, problem.scale)  # sigma is in the data's units
    if part.entries.size <= 2 * hidden[box].sum() or not part.deviation:
        return None
    return Validation(part, hidden[box])


def promising(
    window: Validation, whole: Shape, p: Parameters, tried: dict[str, Any], *, quick: bool
) -> tuple[list[Candidate], bool]:
    """The candidates worth a trial on all the data, and whether the window says enough about it."""
    candidates, fits = list(shortlist(window, whole, quick=quick)), Fits(window.train, p)
    errors = [window.errors(fits(candidate)) for candidate in candidates]
    sizes = [float(np.sqrt(np.mean(error**2))) for error in errors]
    tried.update({c.name: size / window.train.deviation for c, size in zip(candidates, sizes, strict=True)})
    telling = (
        min(size for c, size in zip(candidates, sizes, strict=True) if c.local) < _TELLING * window.train.deviation
    )
    close = _HOPELESS_IF_QUICK if quick else _HOPELESS
    keep = [
        candidate
        for candidate, size, weight in zip(candidates, sizes, blend_weights(errors), strict=True)
        if size <= close * min(sizes) or (weight and size < close**2 * min(sizes)) or not (telling or candidate.local)
    ]
    return keep, telling
