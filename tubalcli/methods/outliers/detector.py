"""Finds gross errors among the observed entries, from those entries alone.

A plain fit and a robust one are compared on entries that neither saw. Natural data always has
some entries that a low-rank model fits badly, so nothing counts as an outlier unless the robust
fit predicts clearly better. The entries far from it are then suspects. Each entry is predicted
by fits that saw neither it nor the suspects, and `mixture` decides which entries are wrong. They
count as outliers only if they are scattered, not clustered.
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

_FEWEST = 200  # the fewest observed entries that can give evidence of outliers
_SHARE = 0.03  # the fraction of the observed entries that is held out
_PART_SHARE = 0.12  # the fraction that is held out when only a small part of the data is tested
_PART_TOL = 4 * DEFAULT_TOL  # the fits' tolerance on a small part, which need only show that outliers exist
_ROUGH_TOL = 8 * DEFAULT_TOL  # the tolerance of the first, rough fits, which spare clean data the full ones
_STRUCTURE = 0.5  # a plain fit has found structure if its median error is under this fraction of a constant's
_CLEARLY = 0.15  # the share of the plain fit's absolute error that the robust one must save
_CLUSTERED = 0.4  # the correlation between neighbours above which errors count as structure, not as outliers
_FAR = 6.0  # an entry is a first suspect if it lies more than this many median errors from the robust fit
_NEAR = 2.0  # an entry at an impulse's level is cleared if it lies within this many median errors of the robust fit
_FOLDS = 5  # the number of cross-validation folds, by which each entry is predicted from the others
_REFITS = 2
_FEW_VALUES = 4  # impulses with at most this many distinct values are all found at once, so no refit follows
_RESOLUTION = 1e-4  # the error of an exact fit, as a fraction of the data's standard deviation
_ROUNDING = 0.25  # the median quantisation error, as a fraction of the step between the data's levels
_EXACT = 2e-3  # a plain fit whose median error is under this fraction of the standard deviation rules out outliers
_CERTAINTY = 4.0  # the number of standard errors by which the robust fit must beat the plain one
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
    """Returns whether a small part of the data shows outliers. It holds out a larger share, to get enough evidence."""
    evidence = _robust_fit(part, p, _PART_SHARE, _PART_TOL)
    return evidence is not None and _scattered(part.mask_of(_distances(part, *evidence) > _FAR), part.observed)


def find_outliers(problem: Problem, p: SpectralParameters) -> Array:
    """Returns the mask of the wrong entries, which is all False if there is no evidence of any.

    Rough fits come first: most data has no outliers, and they show that in half the time.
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
        """Whether the plain fit has found structure and the robust one predicts no better."""
        has_structure = np.median(self.plain) < _STRUCTURE * np.median(self.constant)
        return bool(has_structure and self.robust.mean() >= self.plain.mean())

    @property
    def shows_outliers(self) -> bool:
        if np.median(self.robust) > (1 - _CLEARLY) * np.median(self.constant):
            return False  # the robust fit has found no structure from which an entry could stand out
        gain = self.plain - self.robust
        return bool(gain.mean() >= max(_CLEARLY * self.plain.mean(), _CERTAINTY * gain.std() / np.sqrt(gain.size)))


def _trial(problem: Problem, p: SpectralParameters, share: float, tol: float) -> _Trial | None:
    """Compares a plain fit, a robust fit and a constant on held-out entries.

    Returns None if the entries are too few or too uniform to give evidence, or if the plain fit is exact.
    """
    if problem.entries.size < _FEWEST:
        return None
    check = Validation.of_entries(problem, share)
    # Leave out the commonest value, such as the zero of sparse counts: a fit that ignored all other values would still
    # predict it well.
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
    """Returns a robust fit and its median error, or None unless it clearly beats both a plain fit and a constant."""
    trial = _trial(problem, p, share, tol)
    return (trial.fit, float(np.median(trial.robust))) if trial and trial.shows_outliers else None


def _scattered(wrong: Array, observed: Array) -> bool:
    """Returns whether there are `wrong` entries and they are scattered.

    If the neighbours of wrong entries tend to be wrong too, they are structure, such as a busy traffic link.
    """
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
    """Returns each observed entry minus its prediction by a fit that saw neither it nor the suspects."""
    errors, fold_of = problem.values, np.random.default_rng(0).integers(_FOLDS, size=suspects.size)
    for fold in (fold_of == number for number in range(_FOLDS)):
        errors[fold] -= fit(problem.without(problem.mask_of(suspects | fold)))[problem.observed][fold]
    return errors


def _floor(problem: Problem) -> float:
    """Returns the smallest meaningful error, given the data's quantisation and the accuracy of an exact fit."""
    return max(_RESOLUTION * problem.deviation, _ROUNDING * float(np.median(np.diff(np.unique(problem.values)))))


def _distances(problem: Problem, robust_fit: Array, typical: float) -> Array:
    """Returns each observed entry's distance from a robust fit, in units of the fit's median error `typical`."""
    return np.abs(problem.values - robust_fit[problem.observed]) / max(typical, _floor(problem))


def _disowned(problem: Problem, p: SpectralParameters, robust_fit: Array, typical: float) -> Array:
    """Returns the mask of the wrong entries, refining the first suspects that a robust fit gives."""
    floor, distance = _floor(problem), _distances(problem, robust_fit, typical)
    wrong = distance > _FAR
    for _ in range(_REFITS):
        if _scattered(problem.mask_of(wrong), problem.observed):  # clustered suspects do not merit further fits
            errors = [_unseen_errors(problem, fit, wrong) for fit in (partial(_fit, p=p), _smooth_fit)]
            wrong = wrong_entries(problem, errors, wrong, floor)
        if (impulses := at_impulse_levels(problem.values, wrong)) is not None:
            # Suspects at other levels are merely hard to predict. Entries near the robust fit, such as a black border,
            # are right even at an impulse's level.
            wrong &= impulses & (distance > _NEAR)
            if np.unique(problem.entries[wrong]).size <= _FEW_VALUES:
                break
    return problem.mask_of(wrong)


CLEANING_NOTE = (
    "The model also puts fine detail of clean data into its sparse part, so the parameter `cleans` decides "
    "whether observed entries are replaced. Missing entries are always filled from the model."
)
DETECTOR_NOTE = (
    "The outlier detector acts only if a robust fit predicts held-out entries clearly better than both a plain "
    "fit and a constant, not counting entries that have the commonest value. It then judges each entry by its "
    "prediction error, relative to its neighbours' errors, and by how common its value is among the suspected "
    "outliers, in a histogram of 256 levels. It therefore finds impulses at or near any level, and noise that "
    "spreads over the range."
)
