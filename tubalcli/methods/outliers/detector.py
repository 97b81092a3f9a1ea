"""Finds gross errors among the observed entries, from those entries alone.

A plain fit and a robust one are compared on entries that neither saw. Natural data always has
some entries that a low-rank model fits badly, so nothing counts as an outlier unless the robust
fit predicts clearly better. The entries far from it are then suspects. Each entry is predicted
without itself and without them, and `mixture` decides. The result counts only if it is scattered.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.planes import long_axes
from tubalcli.base.threads import spread
from tubalcli.methods.outliers.mixture import at_impulse_levels, wrong_entries
from tubalcli.methods.priors import smooth
from tubalcli.optim.data_term import DataTerm, sparse
from tubalcli.optim.schedule import DEFAULT_TOL
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import last_step
from tubalcli.solver.parameters import SpectralParameters
from tubalcli.solver.ranks import fit_plainly
from tubalcli.validation.held_out import Validation

_FEWEST = 200  # observed entries; fewer prove nothing
_SHARE = 0.03  # of the readings, that is held out
_PART_SHARE = 0.12  # the same, of a small part
_PART_TOL = 4 * DEFAULT_TOL  # a part need only show that there are outliers
_ROUGH_TOL = 8 * DEFAULT_TOL  # of a first look, which only spares clean data the full fits
_STRUCTURE = 0.5  # of a constant's error: a plain fit has found structure if its own is smaller
_CLEARLY = 0.15  # the share of the plain fit's absolute error that the robust one must save
_CLUSTERED = 0.4  # the correlation between neighbours above which errors are no accidents
_FAR = 6.0  # median errors from the robust fit, for a first suspicion
_NEAR = 2.0  # and for none
_FOLDS = 5  # with which each entry is predicted without itself
_REFITS = 2
_FEW_VALUES = 4  # impulses of so few values are all found at once, and a refit would change nothing
_RESOLUTION = 1e-4  # of the deviation: an exact fit is this close
_ROUNDING = 0.25  # of the step between the data's levels: the median error that rounding to them makes
_EXACT = 2e-3  # of the deviation: a plain fit with a smaller median error leaves no room for outliers
_CERTAINTY = 4.0  # standard errors by which the robust fit must win
_STEPS = 300
# (multiple of the usual λ, exponent of the outliers' shrinkage), for exactly low-rank and for natural data
_ROBUST = ((1.0, 0.0), (1.3, 0.5))


def _fit(
    problem: Problem, p: SpectralParameters, robust: tuple[float, float] | None = None, tol: float = DEFAULT_TOL
) -> Array:
    space = Workspace(problem, p)
    outliers = sparse(robust[0] * space.entry_weight, robust[1]) if robust else None
    return fit_plainly(DataTerm(space, outliers=outliers), tol, _STEPS)


def shows_outliers(part: Problem, p: SpectralParameters) -> bool:
    """For a small part of the data, which must hold out more to prove anything."""
    evidence = _robust_fit(part, p, _PART_SHARE, _PART_TOL)
    return evidence is not None and _scattered(part.mask_of(_distances(part, *evidence) > _FAR), part.observed)


def find_outliers(problem: Problem, p: SpectralParameters) -> Array:
    """The mask of the wrong entries, which is empty if there is no evidence of any.

    Most data has none, and rough fits show that in half the time.
    """
    rough = _trial(problem, p, _SHARE, _ROUGH_TOL)
    if rough and not rough.is_clearly_clean and (evidence := _robust_fit(problem, p)):
        wrong = _disowned(problem, p, *evidence)
        if _scattered(wrong, problem.observed):
            return wrong
    return np.zeros(problem.shape, bool)


class _Trial(NamedTuple):
    """A robust fit, and the sizes of three predictions' errors on held-out entries."""

    fit: Array
    robust: Array
    plain: Array
    constant: Array

    @property
    def is_clearly_clean(self) -> bool:
        """The plain fit has found the structure, and the robust one predicts no better."""
        has_structure = np.median(self.plain) < _STRUCTURE * np.median(self.constant)
        return bool(has_structure and self.robust.mean() >= self.plain.mean())

    @property
    def shows_outliers(self) -> bool:
        if np.median(self.robust) > (1 - _CLEARLY) * np.median(self.constant):
            return False  # it has found no structure from which an entry could stand out
        gain = self.plain - self.robust
        return bool(gain.mean() >= max(_CLEARLY * self.plain.mean(), _CERTAINTY * gain.std() / np.sqrt(gain.size)))


def _trial(problem: Problem, p: SpectralParameters, share: float, tol: float) -> _Trial | None:
    """None where the entries can prove nothing, or a plain fit is exact."""
    if problem.entries.size < _FEWEST:
        return None
    check = Validation.of_entries(problem, share)
    # A fit that ignores all but the commonest value, such as the zero of sparse counts, is right about that one.
    levels, counts = np.unique(check.values, return_counts=True)
    telling = check.values != levels[counts.argmax()]
    if not check.train.deviation or not telling.any():
        return None

    def errors(estimate: Array) -> Array:
        return np.abs(check.errors(estimate)[telling])

    plain = errors(_fit(check.train, p, tol=tol))
    if np.median(plain) < _EXACT * problem.deviation:
        return None
    fit = min(spread(partial(_fit, check.train, p, tol=tol), _ROBUST), key=lambda each: np.median(errors(each)))
    return _Trial(fit, errors(fit), plain, errors(np.full(problem.shape, np.median(check.train.values))))


def _robust_fit(
    problem: Problem, p: SpectralParameters, share: float = _SHARE, tol: float = DEFAULT_TOL
) -> tuple[Array, float] | None:
    """A robust fit and its median error, if it predicts clearly better than a plain one and than a constant."""
    trial = _trial(problem, p, share, tol)
    return (trial.fit, float(np.median(trial.robust))) if trial and trial.shows_outliers else None


def _scattered(wrong: Array, observed: Array) -> bool:
    """False if an entry's neighbour tends to be wrong when it is: that is structure, such as a busy traffic link."""
    base = wrong.sum() / observed.sum()
    for axis in long_axes(wrong.shape):
        marked, seen = np.moveaxis(wrong, axis, 0), np.moveaxis(observed, axis, 0)
        pairs = (marked[:-1] & seen[1:]).sum()
        if (marked[:-1] & marked[1:]).sum() > pairs * (base + _CLUSTERED * (1 - base)):
            return False
    return bool(base)


def _smooth_fit(problem: Problem) -> Array:
    settings = smooth.Smooth.parse({})
    return last_step(smooth.iterate(problem, settings), settings.max_iter).estimate()


def _unseen_errors(problem: Problem, fit: Callable[[Problem], Array], suspects: Array) -> Array:
    """Each observed entry less its prediction by a fit that saw neither it nor the suspects."""
    errors, fold_of = problem.values, np.random.default_rng(0).integers(_FOLDS, size=suspects.size)
    for fold in (fold_of == number for number in range(_FOLDS)):
        errors[fold] -= fit(problem.without(problem.mask_of(suspects | fold)))[problem.observed][fold]
    return errors


def _floor(problem: Problem) -> float:
    """An error under this means nothing."""
    return max(_RESOLUTION * problem.deviation, _ROUNDING * float(np.median(np.diff(np.unique(problem.values)))))


def _distances(problem: Problem, robust_fit: Array, typical: float) -> Array:
    """Of the observed entries from a robust fit, in units of its median error, which is `typical`."""
    return np.abs(problem.values - robust_fit[problem.observed]) / max(typical, _floor(problem))


def _disowned(problem: Problem, p: SpectralParameters, robust_fit: Array, typical: float) -> Array:
    """The mask of the wrong entries, starting from a robust fit."""
    floor, distance = _floor(problem), _distances(problem, robust_fit, typical)
    wrong = distance > _FAR
    for _ in range(_REFITS):
        if _scattered(problem.mask_of(wrong), problem.observed):  # structure is not worth the further fits
            errors = [_unseen_errors(problem, fit, wrong) for fit in (partial(_fit, p=p), _smooth_fit)]
            wrong = wrong_entries(problem, errors, wrong, floor)
        if (impulses := at_impulse_levels(problem.values, wrong)) is not None:
            # The other entries are merely hard to predict, and a black border is as the robust fit has it.
            wrong &= impulses & (distance > _NEAR)
            if np.unique(problem.entries[wrong]).size <= _FEW_VALUES:
                break
    return problem.mask_of(wrong)


CLEANING_NOTE = (
    "The model puts fine detail of clean data into N too. So observed entries are replaced only as `cleans` says. "
    "The gaps always come from the model."
)
DETECTOR_NOTE = (
    "The detector acts only if a robust fit predicts held-out entries clearly better than a plain one and than "
    "a constant, leaving aside the commonest value. It then "
    "weighs each entry's error, against its neighbours', with how common its value is among the suspects, in 256 "
    "levels. So it finds impulses at or near any level, and noise that spreads over the range."
)
