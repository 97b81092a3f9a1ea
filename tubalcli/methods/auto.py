"""Tries methods on observed entries that it has set aside, and blends the best.

1. Set aside a few entries, in the pattern of the real gaps, and any outliers.
2. Try each candidate on a window of the data, and drop the hopeless ones.
3. Try the rest on all the data, and find the blend with the least held-out error.
4. Fit the blend's members again, with the held-out entries back in.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from math import prod
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import nnls

from tubalcli.arrays import TINY, Array, Shape
from tubalcli.methods.candidates import Candidate, Fits, shortlist
from tubalcli.methods.holdout import expected_rms, like_the_gaps
from tubalcli.methods.method import Method, Step
from tubalcli.methods.outliers import find_outliers
from tubalcli.methods.parameters import MaxIter, Sigma, SpectralParameters
from tubalcli.methods.problem import Problem
from tubalcli.methods.validation import Validation

_EXACT = 2e-3  # a held-out error under this share of the deviation ends the search
_HOPELESS = 1.5  # times the best error on the window, for a candidate that adds nothing to the blend there
_LEAST_WEIGHT = {"full": 0.08, "quick": 0.5}  # quick keeps one candidate, so that only one is fitted again
_WINDOW = {"full": 60_000, "quick": 12_000}  # entries


class Auto(SpectralParameters):
    max_iter: MaxIter = 1000
    effort: Literal["full", "quick"] = Field("full", description="quick tries fewer candidates, and lighter ones")
    sigma: Sigma = 0.0


def blend_weights(errors: Sequence[Array], least: float = _LEAST_WEIGHT["full"]) -> Array:
    """The weights, not negative and summing to 1, whose blend has the least squared error. Small ones go to 0."""
    matrix = np.stack(errors, axis=1).astype(float)
    matrix /= np.linalg.norm(matrix, axis=0).min() + TINY
    chosen = np.ones(len(errors), bool)
    while True:
        weights = np.zeros(len(errors))
        weights[chosen] = nnls(np.vstack([matrix, np.ones(len(errors))])[:, chosen], np.r_[np.zeros(len(matrix)), 1])[0]
        weights /= weights.sum()
        if weights[chosen].min() >= least or chosen.sum() == 1:
            return weights
        chosen[np.where(chosen, weights, np.inf).argmin()] = False


def _window(problem: Problem, hidden: Array, entries: int) -> Validation | None:
    """A part of about this many entries, round the median held-out entry. None if the data is little larger."""
    sizes = list(problem.shape)
    while prod(sizes) > entries and max(sizes) > 40:
        sizes[int(np.argmax(sizes))] = int(max(sizes) * 0.9)
    if 3 * prod(sizes) > hidden.size:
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


def _promising(window: Validation, whole: Shape, p: Auto, tried: dict[str, Any]) -> tuple[list[Candidate], bool]:
    """The candidates worth a trial on all the data, and whether the window says enough about it."""
    candidates, fits = list(shortlist(window, whole, quick=p.effort == "quick")), Fits(window.train, p)
    errors = [window.errors(fits(candidate)) for candidate in candidates]
    sizes = [float(np.sqrt(np.mean(error**2))) for error in errors]
    tried.update({c.name: size / window.train.deviation for c, size in zip(candidates, sizes, strict=True)})
    telling = min(size for c, size in zip(candidates, sizes, strict=True) if c.local) < 0.8 * window.train.deviation
    close = 1.1 if p.effort == "quick" else _HOPELESS
    keep = [
        candidate
        for candidate, size, weight in zip(candidates, sizes, blend_weights(errors), strict=True)
        if size <= close * min(sizes) or (weight and size < close**2 * min(sizes)) or not (telling or candidate.local)
    ]
    return keep, telling


def _mixed(fits: Fits, blend: Sequence[tuple[Candidate, float]]) -> Array:
    return np.sum([weight * fits(candidate) for candidate, weight in blend], axis=0)


def iterate(problem: Problem, p: Auto) -> Iterator[Step]:
    if problem.observed.all() and not p.sigma:
        yield Step(problem.filled, True, {"change": 0.0}, details={"reason": "there are no gaps to fill"})
        return
    hidden, on_window = like_the_gaps(problem.observed, p.holdout), dict[str, Any]()
    window = _window(problem, hidden, _WINDOW[p.effort])
    candidates, telling = _promising(window, problem.shape, p, on_window) if window else (None, False)

    wrong = np.zeros(problem.shape, bool)
    suspect = not (window and telling) or find_outliers(window.train, p).any()
    if suspect and (found := find_outliers(problem, p)).any() and (hidden & ~found).any():
        wrong, candidates = found, None  # the window's trials were spoilt
    check = Validation(problem.without(wrong), hidden & ~wrong)

    fits, tried, errors = Fits(check.train, p), list[Candidate](), list[Array]()
    for candidate in candidates or shortlist(check, problem.shape, quick=p.effort == "quick"):
        tried.append(candidate)
        errors.append(check.errors(fits(candidate)))
        weights = blend_weights(errors, _LEAST_WEIGHT[p.effort])
        blend = [(c, float(weight)) for c, weight in zip(tried, weights, strict=True) if weight]
        mixed = _mixed(fits, blend)
        error = check.rms(mixed) / problem.deviation
        yield Step(partial(np.asarray, mixed), False, {"change": error}, held_out_rms=error * problem.deviation)
        if error < _EXACT:
            break

    rms = expected_rms(check, mixed, problem.observed) if not problem.observed.all() else 0.0
    if wrong.any():  # the blend predicts better than the fit that accused them
        wrong &= np.abs(problem.filled() - mixed) > 2 * check.rms(mixed)
    estimate = _mixed(Fits(problem.without(wrong), p, earlier=fits), blend)
    on_all = {c.name: float(np.sqrt(np.mean(e**2))) / problem.deviation for c, e in zip(tried, errors, strict=True)}
    chosen = {candidate.name: round(weight, 3) for candidate, weight in blend}
    reason = (
        f"{' + '.join(f'{weight:.0%} {name}' for name, weight in chosen.items())} predicted {check.values.size} "
        f"held-out entries best, among {len(on_window | on_all)} candidates"
    )
    details = {
        "chosen": chosen,
        "reason": reason + f"; {wrong.sum()} outliers were replaced" * bool(wrong.any()),
        "held_out_error": on_all,
        "held_out_error_on_window": on_window,
        "outliers": int(wrong.sum()),
    }
    rms = float(np.sqrt(max(rms**2 - (p.sigma / problem.scale) ** 2, rms**2 / 20)))  # held-out entries are noisy too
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
