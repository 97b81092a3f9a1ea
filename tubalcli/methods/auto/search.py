"""Tries methods on observed entries that it has set aside, and blends the best.

1. Set aside a few entries, in the pattern of the real gaps, and any outliers.
2. Try each candidate on a window of the data, and drop the hopeless ones.
3. Try the rest on all the data, and find the blend with the least held-out error.
4. Fit the blend's members again, with the held-out entries back in.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tubalcli.base.arrays import Array
from tubalcli.methods.auto.blend import LEAST_WEIGHT, blend_weights
from tubalcli.methods.auto.candidates import Candidate, Fits, shortlist
from tubalcli.methods.auto.window import promising, window_on
from tubalcli.methods.outliers.detector import find_outliers
from tubalcli.solver.holdout import expected_rms, like_the_gaps
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import MaxIter, Sigma, SpectralParameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.validation import Validation

_EXACT = 2e-3  # a held-out error under this share of the deviation ends the search
_ACQUITTED = 2  # held-out errors: an entry this near the blend is no outlier
_LEAST_SIGNAL = 0.05  # of the held-out squared error, when that of the noise is taken off
_LEAST_WEIGHT = {"full": LEAST_WEIGHT, "quick": 0.5}  # quick keeps one candidate, so that only one is fitted again
_WINDOW = {"full": 60_000, "quick": 12_000}  # entries


class Auto(SpectralParameters):
    max_iter: MaxIter = 1000
    effort: Literal["full", "quick"] = Field("full", description="quick tries fewer candidates, and lighter ones")
    sigma: Sigma = 0.0


class _Contest:
    """The candidates that have been tried on all the data, and their best blend so far."""

    def __init__(self, check: Validation, p: Auto) -> None:
        self.check, self.fits, self._least_weight = check, Fits(check.train, p), _LEAST_WEIGHT[p.effort]
        self.tried: list[Candidate] = []
        self.errors: list[Array] = []
        self.blend: list[tuple[Candidate, float]] = []

    def add(self, candidate: Candidate) -> None:
        self.tried.append(candidate)
        self.errors.append(self.check.errors(self.fits(candidate)))
        weights = blend_weights(self.errors, self._least_weight)
        self.blend = [(each, float(weight)) for each, weight in zip(self.tried, weights, strict=True) if weight]

    def mixed(self, fits: Fits) -> Array:
        return np.sum([weight * fits(candidate) for candidate, weight in self.blend], axis=0)

    def details(self, on_window: dict[str, float], outliers: int, deviation: float) -> dict[str, Any]:
        sizes = (float(np.sqrt(np.mean(errors**2))) / deviation for errors in self.errors)
        on_all = {candidate.name: size for candidate, size in zip(self.tried, sizes, strict=True)}
        chosen = {candidate.name: round(weight, 3) for candidate, weight in self.blend}
        blend = " + ".join(f"{weight:.0%} {name}" for name, weight in chosen.items())
        count = len(on_window | on_all)
        reason = f"{blend} predicted {self.check.values.size} held-out entries best, among {count} candidates"
        if outliers:
            reason += f"; {outliers} outliers were replaced"
        return {
            "chosen": chosen,
            "reason": reason,
            "held_out_error": on_all,
            "held_out_error_on_window": on_window,
            "outliers": outliers,
        }


def _screened(problem: Problem, hidden: Array, p: Auto, on_window: dict[str, float]) -> tuple[list[Candidate], Array]:
    """The candidates that a window leaves, or none if it cannot tell; and the mask of the outliers."""
    candidates, suspect = list[Candidate](), True
    if window := window_on(problem, hidden, _WINDOW[p.effort]):
        candidates, telling = promising(window, problem.shape, p, on_window, quick=p.effort == "quick")
        suspect = not telling or bool(find_outliers(window.train, p).any())
    if suspect and (wrong := find_outliers(problem, p)).any() and (hidden & ~wrong).any():
        return [], wrong  # they spoilt the window's trials
    return candidates, np.zeros(problem.shape, bool)


def iterate(problem: Problem, p: Auto) -> Iterator[Step]:
    if problem.observed.all() and not p.sigma:
        yield Step(problem.filled, True, {"change": 0.0}, details={"reason": "there are no gaps to fill"})
        return
    hidden, on_window = like_the_gaps(problem.observed, p.holdout), dict[str, float]()
    candidates, wrong = _screened(problem, hidden, p, on_window)
    check = Validation(problem.without(wrong), hidden & ~wrong)

    contest = _Contest(check, p)
    for candidate in candidates or shortlist(check, problem.shape, quick=p.effort == "quick"):
        contest.add(candidate)
        mixed = contest.mixed(contest.fits)
        error = check.rms(mixed) / problem.deviation
        yield Step(partial(np.asarray, mixed), False, {"change": error}, held_out_rms=error * problem.deviation)
        if error < _EXACT:
            break

    rms = expected_rms(check, mixed, problem.observed) if not problem.observed.all() else 0.0
    rms = float(np.sqrt(max(rms**2 - (p.sigma / problem.scale) ** 2, _LEAST_SIGNAL * rms**2)))
    if wrong.any():  # the blend predicts better than the fit that accused them
        wrong &= np.abs(problem.filled() - mixed) > _ACQUITTED * check.rms(mixed)
    estimate = contest.mixed(Fits(problem.without(wrong), p, earlier=contest.fits))
    details = contest.details(on_window, int(wrong.sum()), problem.deviation)
    cleaned = p.sigma > 0 or (wrong if wrong.any() else False)
    yield Step(partial(np.asarray, estimate), True, {"change": error}, cleaned, details, rms)


METHOD = Method(
    name="auto",
    title="the best blend of methods, chosen on held-out entries",
    model="the blend of interpolation, ir-ttnn, tnn, tctv, smooth and nonlocal with the least held-out error",
    reference="this project's own; it is stacked regression",
    departures=(
        "A step is one candidate, and its `change` is the held-out error so far, over the data's deviation. "
        "The other parameters go to the candidates that take them, and `holdout` is the share that it sets aside.",
        "Outliers are found as in log-norm. Noise is not: give `sigma`, or observed entries come back as they are.",
        "Where no observed entry is negative, no estimate is.",
    ),
    parameters=Auto,
    iterate=iterate,
    revision=2,
    fills_slabs=True,
    copies=44,
    cost=25,
)
