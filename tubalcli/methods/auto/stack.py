"""The stack: the steps that `auto` takes, for pictures, fields, series and tables alike.

1. Arrange the data, set any outliers aside, and cut regions round the gaps.
2. Split the regions into folds.
3. Race the models, and weigh the survivors.
4. Fit the error model to the blend's residuals.
5. Fit the blend to all the readings.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import ceil, prod
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.stages import begin
from tubalcli.base.threads import spread
from tubalcli.methods.auto.arrangement import Arrangement
from tubalcli.methods.auto.blend import Blend, joined, regions_of, without_outliers
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.fits import ALL_READINGS, Fits, Weights
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.pool import suited_models
from tubalcli.methods.auto.race import Race
from tubalcli.methods.auto.weights import Evidence
from tubalcli.methods.auto.window import outliers_in, window_on
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import Region, sides
from tubalcli.solver.method import Step
from tubalcli.validation.folds.splitter import split
from tubalcli.validation.uncertainty.error_model import ErrorModel, Residuals

_WINDOW_SHARE = 0.12  # the share of a window's readings that are held out
# The usual share of the time that has passed when each stage begins and ends.
_SCREENING = ((0.05, 0.1), (0.1, 0.2))
_FIRST_FOLD = (0.2, 0.6)
_ALL_FOLDS = (0.6, 0.7)


def stack(given: Problem, p: Auto) -> Iterator[Step]:
    """Yield two steps: the blend fitted without the held-out readings, and then with them."""
    arrangement = Arrangement(given, p)
    problem, p, axes = arrangement.problem, arrangement.parameters, arrangement.axes
    budget = Budget.of(problem.observed.size, p)

    begin("looking for outliers" if p.outliers == "replace" else "holding out readings", 0.0)
    wrong = outliers_in(problem, budget)
    regions, problem = regions_of(problem, wrong, p), without_outliers(problem, wrong)
    fits = _split_regions(problem, regions, budget)
    validated = [each for each in fits if each.folds]

    models = suited_models(problem, fits[0].problem, p)
    race = Race(models, [each.problem for each in fits], budget, axes)
    screened, work = dict[str, float](), sum(each.problem.observed.size for each in validated)
    for rung, entries in enumerate(budget.windows(work, _entries_for_a_gap(validated))):
        if race.is_open and (window := window_on(problem, entries, work)):
            trial = Fits(window, split(window, Gaps.of(window), _WINDOW_SHARE)[:1], budget.for_screening())
            screened |= _errors(race.screen(trial, _SCREENING[rung], is_ample=rung > 0), axes, window)
    evidence = tried = race.run(validated, 1, _FIRST_FOLD)
    if (most := max(len(each.folds) for each in validated)) > 1:
        evidence = race.run(validated, most, _ALL_FOLDS)
    weights = race.weights(evidence)

    begin("estimating the error", _ALL_FOLDS[1])
    residuals = Residuals.joined(
        spread(partial(_residuals, weights), [(f, n) for f in validated for n in range(len(f.folds))])
    )
    record = {"change": rms(residuals.sizes) / problem.deviation}
    yield Step(partial(_early_estimate, arrangement, regions, fits, weights), False, record)

    begin("fitting the blend to all the entries", _ALL_FOLDS[1] + 0.05)
    shares = {model.name(axes): each.tolist() for model, each in weights.items()}
    errors = ErrorModel.fit(problem, residuals, p.sigma / problem.scale)
    blend = Blend(axes, shares, all(model.is_local for model in weights), bool(wrong.any()), errors)
    step = blend.fill(arrangement, wrong, regions, fits, weights)
    details = _details(blend, problem, len(regions), residuals.sizes.size, step.details["outliers"])
    details["held_out_error"] = _errors(tried, axes, problem)
    details["held_out_error_on_window"] = screened
    yield replace(step, record=record, details=details)


def _entries(regions: Sequence[Region]) -> int:
    return sum(prod(sides(region.box)) for region in regions)


def _entries_for_a_gap(validated: Sequence[Fits]) -> float:
    """Return how many entries a window needs in order to hold out one whole gap."""
    numbers = [each.folds[0].gap_numbers for each in validated]
    size = sum(each.size for each in numbers) / sum(np.unique(each).size for each in numbers)
    return size / (_WINDOW_SHARE * validated[0].problem.rate)


def _split_regions(problem: Problem, regions: Sequence[Region], budget: Budget) -> list[Fits]:
    """Return a `Fits` for each region, with its folds.

    If there are very many regions, only an evenly spaced sample gets folds. Each holds out in proportion to its gaps.
    """
    parts = list(problem.parts(region.box for region in regions))
    every = ceil(_entries(regions) / budget.validated)
    counts = {number: 1 + int(parts[number].gaps.sum()) for number in range(0, len(parts), every)}
    folds = {
        number: split(
            parts[number], Gaps.of(parts[number]), budget.parameters.holdout, part=count / sum(counts.values())
        )
        for number, count in counts.items()
    }
    return [Fits(part, folds.get(number, []), budget) for number, part in enumerate(parts)]


def _residuals(weights: Weights, trial: tuple[Fits, int]) -> Residuals:
    fits, fold = trial
    return Residuals.of(fits.problem, fits.folds[fold], fits.blended(weights, fold))


def _early_estimate(
    arrangement: Arrangement, regions: Sequence[Region], fits: Sequence[Fits], weights: Weights
) -> Array:
    parts = [each.blended(weights, 0 if each.folds else ALL_READINGS) for each in fits]
    return arrangement.back(joined(parts, regions, arrangement.problem.shape))


def _errors(evidence: Evidence, axes: Sequence[int], problem: Problem) -> dict[str, float]:
    """Return each model's held-out RMSE over the data's standard deviation, by name."""
    each = zip(evidence.models, evidence.residuals, strict=True)
    return {model.name(axes): rms(residuals) / problem.deviation for model, residuals in each}


def _in_words(weights: dict[str, float]) -> str:
    return " + ".join(f"{weight:.0%} {name}" for name, weight in Counter(weights).most_common() if round(weight, 2))


def _details(blend: Blend, problem: Problem, places: int, held_out: int, outliers: int) -> dict[str, Any]:
    """Return the details for the record: the chosen weights, the reason in words, and each column's models."""
    filled = [number for number, slab in enumerate(problem.variable_slabs()) if problem.gaps[slab].any()] or [0]
    chosen = {name: round(float(np.take(shares, filled).mean()), 3) for name, shares in blend.weights.items()}
    reason = f"{_in_words(chosen)} predicted {held_out} held-out entries best"
    if places > 1:
        reason += f"; the gaps lie in {places} places"
    if outliers:
        reason += f"; {outliers} outliers were replaced"
    details = {"chosen": dict(Counter(chosen).most_common()), "reason": reason, "outliers": outliers}
    if problem.table:
        own = ({name: shares[column] for name, shares in blend.weights.items()} for column in filled)
        details["models"] = {
            problem.table.names[column]: _in_words(each) for column, each in zip(filled, own, strict=True)
        }
    return details
