"""Trials on a small part of the data, which drop the hopeless candidates cheaply."""

from collections.abc import Sequence
from math import prod

import numpy as np

from tubalcli.base.arrays import Array, Box, rms, shrunk
from tubalcli.base.threads import spread
from tubalcli.methods.auto.blend import blend_weights
from tubalcli.methods.auto.candidates import Candidate, interpolated
from tubalcli.methods.auto.fits import Fits
from tubalcli.solver.holdout import like_the_gaps
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.validation import Validation

_SHORTEST, _SHRINK = 32, 0.9  # the longest side is cut by this factor, again and again, while it is above this
_LEAST_SAVING = 3  # times fewer entries than the whole
_FEWEST_HELD_OUT, _OWN_SHARE = 30, 0.12
_TELLING = 0.8  # of the deviation: with a larger error, the window shows no local structure
_HOPELESS, _HOPELESS_IF_QUICK = 1.5, 1.1  # times the best error, for a candidate that adds nothing to the blend
_DEAR = 0.97  # a dear candidate must bring the error under this share of what the others have
_PROMISING_PROBE = 1.1  # times the others' best error, for kriging's first rounds
# Among scattered gaps, an unusual candidate must better the blend. Beyond this many entries its trial takes many
# seconds, so it must also be within this many times the best error.
_DEAR_TRIAL, _RIVAL = 1_000_000, 1.1
_MANY_SERIES = 256  # learning their covariance on a window takes longer than all the other trials
_USUAL = ("interpolation", "smooth", "nonlocal")


def part_of(problem: Problem, centre: Array, entries: int) -> tuple[Problem, Box] | None:
    """About this many entries round a place, and their box. None if the data is little larger."""
    sizes = shrunk(problem.shape, entries, _SHRINK, _SHORTEST)
    if _LEAST_SAVING * prod(sizes) > problem.observed.size:
        return None
    starts = np.clip(centre - np.array(sizes) // 2, 0, np.subtract(problem.shape, sizes))
    box = tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))
    return problem.cut(box), box


def window_on(problem: Problem, hidden: Array, entries: int, *, scattered: bool) -> Validation | None:
    """A part round the median held-out entry. Scattered gaps are alike everywhere, so it holds out more of its own."""
    places = np.argwhere(hidden)
    found = part_of(problem, places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()], entries)
    if found is None or found[0].entries.size < 2 * _FEWEST_HELD_OUT or not found[0].deviation:
        return None
    part, hidden = found[0], hidden[found[1]]
    if scattered and part.gaps.any():
        (hidden,) = like_the_gaps(part.gaps, part.observed, _OWN_SHARE, [0])
    if hidden.sum() < _FEWEST_HELD_OUT or part.entries.size <= 2 * hidden.sum():
        return None
    return Validation(part, hidden)


def is_locally_predictable(check: Validation) -> bool:
    """Whether interpolation along some axis shows structure, as it does not in data of exactly low rank."""
    errors = (check.rms(interpolated(check.train, axis)) for axis in reversed(range(len(check.train.shape))))
    return any(error < _TELLING * check.train.deviation for error in errors)


class Screening:
    """The candidates' errors on a window. If `brisk`, kriging's first rounds decide whether it gets its others."""

    def __init__(self, window: Validation, candidates: Sequence[Candidate], p: Parameters, *, brisk: bool) -> None:
        fits, self._brisk = Fits(window.train, p, brisk=brisk), brisk
        probed = [each for each in candidates if brisk and each.method == "kriging"][-2:]
        tried = [each for each in candidates if not (brisk and each.method in ("kriging", "tnn"))]
        if brisk and prod(window.train.shape[:2]) > _MANY_SERIES and window.train.roles[:2] == ("space", "space"):
            tried = [each for each in tried if each.settings.get("axes", 0) < 2]
        if Candidate("smooth") in tried:
            fits(Candidate("smooth"))  # nonlocal starts from it
        dear_first = [*tried, *probed][::-1]
        estimates = spread(lambda each: fits.probe(each) if each in probed else fits(each), dear_first)[::-1]
        self._errors = [window.errors(estimate) for estimate in estimates[: len(tried)]]
        if probed:
            sizes = [window.rms(estimate) for estimate in estimates[len(tried) :]]
            if min(sizes) < _PROMISING_PROBE * min(map(rms, self._errors)):
                tried.append(probed[int(np.argmin(sizes))])
                self._errors.append(window.errors(fits(tried[-1])))
        self.sizes = [(c, rms(e) / window.train.deviation) for c, e in zip(tried, self._errors, strict=True)]
        self.telling = min(size for candidate, size in self.sizes if candidate.local) < _TELLING

    def _gains(self, index: int) -> bool:
        """Whether a candidate clearly betters the blend of the usual ones."""
        usual = [errors for (each, _), errors in zip(self.sizes, self._errors, strict=True) if each.method in _USUAL]
        without, beside = (rms(blend_weights(each) @ np.array(each)) for each in (usual, [*usual, self._errors[index]]))
        return beside < _DEAR * without

    def promising(self, entries: int, *, quick: bool) -> list[Candidate]:
        """Those that are worth a trial on all the data, which has this many entries."""
        best, kept = min(size for candidate, size in self.sizes if candidate.method != "kriging"), []
        close = _HOPELESS_IF_QUICK if quick else _HOPELESS
        close_if_unusual = _RIVAL if entries > _DEAR_TRIAL else close
        for index, ((candidate, size), weight) in enumerate(zip(self.sizes, blend_weights(self._errors), strict=True)):
            if self._brisk and candidate.method not in _USUAL:
                worthy = size < close_if_unusual * best and self._gains(index)
            elif candidate.method == "kriging":
                worthy = size < _DEAR * best
            else:
                worthy = size <= close * best or (weight > 0 and size < close**2 * best)
            if worthy or not (self.telling or candidate.local):
                kept.append(candidate)
        if Candidate("nonlocal") in kept and Candidate("smooth") not in kept:
            kept.insert(0, Candidate("smooth"))  # nonlocal starts from it, so its trial is free
        return kept or [min(self.sizes, key=lambda each: each[1])[0]]
