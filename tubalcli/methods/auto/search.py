"""Tries methods on observed entries that it has set aside, and blends the best.

1. Arrange the axes by their roles.
2. Set aside entries that are as hard as the real gaps, and any outliers.
3. Try each candidate on a window of the data, and drop the hopeless ones.
4. Try the rest on all the data, and find the blend with the least held-out error.
5. Fit the blend's members again, with the held-out entries back in.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.stages import begin
from tubalcli.methods.auto.arrangement import Arrangement
from tubalcli.methods.auto.blend import LEAST_WEIGHT
from tubalcli.methods.auto.candidates import Candidate, shortlist
from tubalcli.methods.auto.contest import Contest
from tubalcli.methods.auto.fits import Fits
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.recipe import Recipe, corrected, in_users_order, with_tube_axis
from tubalcli.methods.auto.window import Screening, is_locally_predictable, part_of, window_on
from tubalcli.methods.outliers.detector import find_outliers, shows_outliers
from tubalcli.methods.table import find_method
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.holdout import Fold, folds_like
from tubalcli.solver.method import Step
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.assessment import assess
from tubalcli.solver.validation import Validation

_EXACT = 2e-3  # a held-out error under this share of the deviation ends the search
_ACQUITTED = 2  # held-out errors: an entry this near the blend is no outlier
_LEAST_WEIGHT = {"full": LEAST_WEIGHT, "quick": 0.5}  # quick keeps one candidate, so that only one is fitted again
_WINDOW = {"full": 60_000, "quick": 12_000}  # entries
_LARGE, _BRISK_WINDOW = 100_000, 20_000  # entries
_PLENTY = 0.2  # with a smaller share observed, a window says too little, and kriging needs all its steps
_NEAR, _POOR = 1.1, 0.3  # times the best error; of the deviation
_SCREENED, _CHECKED, _TRIED, _FITTED = 0.12, 0.18, 0.75, 0.95  # the usual share of the time that has passed by then


def _shortlist(check: Validation, problem: Problem, p: Auto) -> list[Candidate]:
    return list(shortlist(check, problem.shape, quick=p.effort == "quick", stabilise=not p.sigma))


def _outliers(problem: Problem, p: Auto, fold: Fold, window: Validation | None, screening: Screening | None) -> Array:
    """A part that shows the data's structure and no outliers spares the search of the whole."""
    part = None
    if p.outliers == "keep":
        return np.zeros(problem.shape, bool)
    if window and screening:
        part = window.train if screening.telling else None
    elif _is_brisk(problem, fold) and is_locally_predictable(Validation(problem, fold.usual)):
        found = part_of(problem, np.array(problem.shape) // 2, _BRISK_WINDOW)
        part = found[0] if found and found[0].entries.size else None
    return np.zeros(problem.shape, bool) if part and not shows_outliers(part, p) else find_outliers(problem, p)


def _is_brisk(problem: Problem, fold: Fold) -> bool:
    """Many scattered gaps are alike everywhere, so small samples and first rounds tell what the whole would do."""
    return fold.is_scattered and problem.observed.size >= _LARGE and problem.rate >= _PLENTY


def _raced(contest: Contest, candidates: list[Candidate]) -> Iterator[Candidate]:
    """Without a window: one kriging, by its first rounds, and the variants of others only while there is hope."""
    variants = [each for each in candidates if each.method == "ir-ttnn" and each.settings]
    krigings = [each for each in candidates if each.method == "kriging"]
    series = [each for each in candidates if each.method == "smooth" and krigings and each.settings]
    plain = [each for each in candidates if each not in variants + krigings + series]
    contest.fits[0].prepare(plain)
    yield from plain
    if contest.is_close("interpolation", _NEAR**2):
        yield from series
    if krigings:
        yield contest.likeliest(krigings[-2:]) if krigings[1:] else krigings[0]
    if contest.is_close("ir-ttnn", _NEAR) or rms(contest.errors) > _POOR * contest.fits[0].problem.deviation:
        yield from variants


def _cost(candidates: list[Candidate]) -> float:
    return sum(0.1 if each.method == "interpolation" else find_method(each.method).cost for each in candidates)


def _details(contest: Contest, screening: Screening | None, axes: list[int], deviation: float) -> dict[str, Any]:
    on_all = {candidate.name(axes): size / deviation for candidate, size in contest.sizes}
    on_window = {candidate.name(axes): size for candidate, size in screening.sizes} if screening else {}
    chosen = {candidate.name(axes): round(weight, 3) for candidate, weight in contest.blend}
    blend = " + ".join(f"{weight:.0%} {name}" for name, weight in chosen.items())
    count = len(on_window | on_all)
    return {
        "chosen": chosen,
        "reason": f"{blend} predicted {contest.errors.size} held-out entries best, among {count} candidates",
        "held_out_error": on_all,
        "held_out_error_on_window": on_window,
    }


def search(given: Problem, p: Auto) -> Iterator[Step]:
    arrangement = Arrangement(given, keep_units=p.sigma > 0)
    problem = arrangement.problem
    if not problem.deviation:
        estimate = arrangement.estimate(problem.filled(problem.mean))
        yield Step(
            partial(np.asarray, estimate), True, {"change": 0.0}, details={"reason": "each variable is constant"}
        )
        return
    p = with_tube_axis(p, arrangement)
    gaps = Gaps.of(problem)
    folds = folds_like(gaps, problem, p.holdout)

    brisk, window, screening = _is_brisk(problem, folds[0]), None, None
    begin("screening the candidates", 0.0)
    if "space" in problem.roles:  # items and days are alike wherever they lie
        size = min(_WINDOW[p.effort], _BRISK_WINDOW) if brisk else _WINDOW[p.effort]
        window = window_on(problem, folds[0].usual, size, scattered=brisk)
        screening = Screening(window, _shortlist(window, problem, p), p, brisk=brisk) if window else None
    begin("looking for outliers", _SCREENED if window else 0.0)
    wrong = _outliers(problem, p, folds[0], window, screening)
    if not all((fold.usual & ~wrong).any() for fold in folds):
        wrong[...] = False
    trusted, folds = problem.without(wrong), [Fold(f.usual & ~wrong, f.lost & ~wrong, f.cells) for f in folds]
    screened = screening is not None and not wrong.any()  # outliers spoil the window's trials
    if screening and screened:
        candidates = screening.promising(problem.observed.size, quick=p.effort == "quick")
    else:
        candidates = _shortlist(Validation(trusted, folds[0].usual), problem, p)

    contest = Contest(trusted, folds, p, _LEAST_WEIGHT[p.effort], brisk=brisk)
    start, share = _CHECKED if window else _CHECKED - _SCREENED, (_TRIED - _CHECKED) / (1 + (len(folds) - 1) / 2)
    for candidate in _raced(contest, candidates) if brisk and not screened else candidates:
        done = _cost([each for each, _ in contest.sizes]) / _cost(candidates)
        begin(f"trying {candidate.name(arrangement.axes)}", start + share * done)
        contest.add(candidate)
        error = rms(contest.errors) / problem.deviation
        yield Step(partial(arrangement.estimate, contest.mixed(contest.fits[0])), False, {"change": error})
        if error < _EXACT:
            break
    begin("trying the best on more held-out entries", start + share)
    contest.finish()

    begin("fitting the blend to all the entries", _TRIED)
    trials = contest.trials()
    if wrong.any():  # the blend knows better
        wrong &= np.abs(problem.filled() - trials[0].estimate) > _ACQUITTED * rms(contest.errors)
    fits = Fits(problem.without(wrong), p, earlier=contest.fits[0], brisk=brisk)
    estimate = corrected(contest.blend, fits, gaps, p)
    begin("estimating the error", _FITTED)
    assessment = in_users_order(assess(trusted, gaps, trials, estimate, p.sigma / problem.scale), arrangement)
    details = _details(contest, screening, arrangement.axes, problem.deviation)
    details["outliers"] = int(wrong.sum())
    if wrong.any():
        details["reason"] += f"; {wrong.sum()} outliers were replaced"
    cleaned = p.sigma > 0 or (arrangement.mask(wrong) if wrong.any() else False)
    record = {"change": rms(contest.errors) / problem.deviation}
    recipe = Recipe(
        arrangement.axes, contest.blend, brisk, bool(wrong.any()), assessment.calibration, assessment.withheld
    )
    yield Step(partial(arrangement.estimate, estimate), True, record, cleaned, details, assessment, recipe)
