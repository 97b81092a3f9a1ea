"""The error model: residuals at held-out readings go in, and each gap's deviation and interval come out.

For each variable, the mean absolute error is modelled as exp(a linear function of an entry's `features`). The
residuals over that scale then give the root mean square and the quantiles, whatever their distribution.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from tubalcli.base.arrays import TINY, Array, Box, rms
from tubalcli.problem.assessment import Assessment
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.validation.folds.splitter import FEWEST_GAPS, Fold
from tubalcli.validation.uncertainty.features import Feature, features

_LOST = -1  # the gap number of held-out frames that imitate those lost whole
TOO_FEW = "too few entries in the pattern of the gaps could be held out"
_ABOVE_ALL = "many fills lie above every reading, as where peaks are saturated"
_FEWEST_ENTRIES = 8  # the fewest held-out entries for an error to be stated
# A gap's error counts as unmeasured if it lies over this many times as deep as the deepest held-out entry.
_DEEPER = 1.5
_MOST_UNMEASURED = 0.3  # the largest share of gaps with an unmeasured error for which an overall error is still stated
# A fill above this is a peak. The largest reading of all the data is 1 in this scale, and a fill may overshoot a
# little.
_PEAK = 1.1
_NO_ERROR = 1e-12  # a negligible error, in the problem's scale, whose square does not underflow in single precision
# The share of the mean error that is added to each error, so that exact fills do not dominate the fit.
_ERROR_FLOOR = 1e-3
_PRIOR_GAPS = 3.0  # the features' prior coefficients count as this many whole gaps
_MOST_FITTED = 30_000  # the most held-out entries to which the model is fitted
_LEAST_SIGNAL = 0.05  # the least share of the held-out squared error that remains once the noise variance is subtracted
# Far from any reading, the error is capped at this many standard deviations of the data, or at the largest fitted scale
# if that is more.
_WIDEST = 1.5
_RARE = 0.1  # an edge counts as rare if only this share of the held-out entries hide a higher one
_BY_CHANCE = 0.25  # the largest share of the gaps that may hide rare edges by chance
# The error at a hidden edge, as a share of its height: that of a step in the middle of the gap, if the true step may
# lie anywhere.
_EDGE_ERROR = 0.5
_LOST_LEVEL = 0.95  # the level of the interval that sets the error of frames that are lost whole


class Residuals(NamedTuple):
    """The errors at held-out readings, and their features. Each array has a row for each reading."""

    sizes: Array  # the absolute errors
    features: Array  # the first feature is the logarithm of the depth, the distance to a reading
    priors: Array  # the features' prior coefficients
    variables: Array
    gaps: Array  # the number of each reading's whole gap, or `_LOST`

    @classmethod
    def of(cls, problem: Problem, fold: Fold, estimate: Array) -> "Residuals":
        """Return the residuals on a fold, of an `estimate` that was made without that fold."""
        hidden = fold.hidden
        found = [(f.at(hidden), f.prior) for f in features(problem, problem.observed & ~hidden, estimate)]
        design, priors = np.column_stack([values for values, _ in found]), [prior for _, prior in found]
        gaps = np.full(len(design), _LOST)
        gaps[fold.usual[hidden]] = fold.gap_numbers
        sizes = np.abs(estimate[hidden] - problem.values_at(hidden))
        variables = np.broadcast_to(problem.variables, problem.shape)[hidden]
        return cls(sizes, design, np.broadcast_to(priors, design.shape), variables, gaps)

    @classmethod
    def joined(cls, parts: Sequence["Residuals"]) -> "Residuals":
        """Concatenate residuals, renumbering the gaps so that those of different parts stay distinct."""
        apart = (
            each._replace(gaps=np.where(each.gaps == _LOST, _LOST, each.gaps * len(parts) + n))
            for n, each in enumerate(parts)
        )
        return cls(*map(np.concatenate, zip(*apart, strict=True)))

    def where(self, rows: Array) -> "Residuals":
        return Residuals(*(column[rows] for column in self))


@dataclass(frozen=True)
class Calibration:
    """One variable's error as a function of the features."""

    coefficients: Array
    centre: Array  # each feature's mean over the held-out entries
    least: Array
    greatest: Array
    rare: Array  # for each feature, the value that only a share `_RARE` of the held-out entries exceed
    overall: float  # the root mean square of the held-out errors
    typical: float  # the expected root mean square error at the centre
    largest: float  # the cap on the expected root mean square error
    standardised: Array  # the held-out absolute errors, over their expected root mean square
    lost: float | None  # the expected error in frames that are lost whole
    has_evidence: bool

    @classmethod
    def fit(cls, residuals: Residuals, deviation: float, noise: float) -> "Calibration":
        usual, lost = residuals.where(residuals.gaps != _LOST), residuals.sizes[residuals.gaps == _LOST]
        design, sizes, gap = usual.features.astype(float), usual.sizes, np.unique(usual.gaps, return_inverse=True)[1]
        centre, floor = design.mean(axis=0), _ERROR_FLOOR * sizes.mean() + _NO_ERROR
        coefficients, intercept, unseen_scale = _fit_scale(design - centre, sizes + floor, usual.priors[0], gap)
        scale = np.exp((design - centre) @ coefficients + intercept)
        to_rms = (rms(sizes) + TINY) / rms(scale)
        signal = to_rms * np.sqrt(max(1 - noise**2 / (rms(sizes) ** 2 + TINY), _LEAST_SIGNAL))
        standardised = sizes / (to_rms * unseen_scale)
        return cls(
            coefficients,
            centre,
            design.min(axis=0),
            design.max(axis=0),
            np.quantile(design, 1 - _RARE, axis=0),
            overall=rms(sizes),
            typical=float(signal * np.exp(intercept)),
            largest=float(signal * max(_WIDEST * deviation, scale.max())),
            standardised=standardised,
            lost=_lost_figure(lost, standardised) if lost.size else None,
            has_evidence=bool(sizes.size >= _FEWEST_ENTRIES and gap.max() + 1 >= FEWEST_GAPS),
        )

    def doubt(self, log_depths: Array) -> str | None:
        """Return the reason why no overall error can be stated for gaps of these depths, or None if one can."""
        if not self.has_evidence:
            return TOO_FEW
        if log_depths.size and np.mean(log_depths > self.greatest[0] + np.log(_DEEPER)) > _MOST_UNMEASURED:
            return (
                f"the gaps lie up to {np.exp(log_depths.max()):.0f} steps from any observed entry, "
                f"and no held-out entry lay more than {np.exp(self.greatest[0]):.0f}"
            )
        return None


def _fit_scale(design: Array, sizes: Array, prior: Array, gap: Array) -> tuple[Array, float, Array]:
    """Fit a log-linear scale to `sizes` as exponential variates, and return its coefficients and intercept.

    `design` must be centred. The third result is each entry's scale as it would be fitted without its whole `gap`, by
    one Newton step. The in-sample scale would be optimistic, and make the intervals too narrow.
    """
    from scipy.optimize import minimize  # slow to load, and most solves never come here

    design, gaps = np.column_stack([design, np.ones(len(design))]), int(gap.max()) + 1
    start, ridge = np.r_[prior, np.log(sizes.mean())], np.r_[np.full(prior.size, _PRIOR_GAPS / gaps), 0]
    some_design, some_sizes = (each[:: 1 + sizes.size // _MOST_FITTED].copy() for each in (design, sizes))

    def loss(coefficients: Array) -> tuple[float, Array]:
        logs = some_design @ coefficients
        ratios, away = some_sizes * np.exp(np.minimum(-logs, 50)), coefficients - start
        return (logs + ratios).mean() + ridge @ away**2 / 2, (1 - ratios) @ some_design / logs.size + ridge * away

    deeper_is_never_surer = [(0, None)] + [(None, None)] * prior.size
    found = minimize(loss, start, jac=True, bounds=deeper_is_never_surer).x
    logs = design @ found
    pulls = np.array([np.bincount(gap, column * (sizes * np.exp(-logs) - 1)) for column in design.T])
    steps = np.linalg.solve(design.T @ design + np.diag(ridge) * sizes.size, pulls)
    return found[:-1], float(found[-1]), np.exp(logs - np.vecdot(design, steps.T[gap]).clip(-1, 1))


def _lost_figure(sizes: Array, standardised: Array) -> float:
    """Return one error for all the frames that are lost whole, large enough to give their interval its coverage."""
    return float(max(rms(sizes), np.quantile(sizes, _LOST_LEVEL) / (np.quantile(standardised, _LOST_LEVEL) + TINY)))


class _Prediction:
    """Accumulates one variable's expected errors, one feature at a time."""

    def __init__(self, calibration: Calibration, slab: Box, gaps: Gaps) -> None:
        self._calibration, self._slab, self._gaps, self._added = calibration, slab, gaps, 0
        self._logs = np.zeros(gaps.usual[slab].shape, np.float32)
        self._least: Array | float = 0.0
        self.doubt: str | None = None

    def add(self, feature: Feature) -> None:
        known, index, usual = self._calibration, self._added, self._gaps.usual[self._slab]
        values = np.broadcast_to(feature.values, self._gaps.usual.shape)[self._slab]
        if not index:
            self.doubt = known.doubt(values[usual])
        if feature.jumps is not None:  # no readings resemble gaps that follow edges, as a depth camera's do
            is_rare = usual & (values > known.rare[index])
            if is_rare.sum() > _BY_CHANCE * usual.sum():
                self._least = _EDGE_ERROR * feature.jumps[self._slab] * is_rare
        if not feature.open_ended:
            values = values.clip(float(known.least[index]), float(known.greatest[index]))
        self._logs += float(known.coefficients[index]) * (values - float(known.centre[index]))
        self._added += 1

    def sizes(self) -> Array:
        known = self._calibration
        sizes = np.maximum(np.minimum(known.typical * np.exp(self._logs), known.largest), self._least)
        return np.maximum(sizes, known.lost or 0.0, out=sizes, where=self._gaps.lost[self._slab])


def _are_peaks(fills: Array) -> bool:
    """Return whether the gaps seem to be missing because their values are high, so that no reading is like them."""
    return bool(np.count_nonzero(np.abs(fills) > _PEAK) > _MOST_UNMEASURED * fills.size)


@dataclass(frozen=True)
class ErrorModel:
    calibrations: Sequence[Calibration | None]  # one for each variable, or None where nothing of it was held out

    @classmethod
    def fit(cls, problem: Problem, residuals: Residuals, noise: float = 0.0) -> "ErrorModel":
        """Fit the model. `noise` is the readings' noise level in the problem's scale, if the estimate removes it."""
        groups, calibrations = problem.groups.ravel(), {}
        for group in np.unique(groups):
            own = residuals.where(groups[residuals.variables] == group)
            calibrations[group] = Calibration.fit(own, problem.deviation, noise) if (own.gaps != _LOST).any() else None
        return cls([calibrations[group] for group in groups])

    def assess(self, problem: Problem, gaps: Gaps, estimate: Array) -> Assessment:
        """Return the expected errors of the final `estimate`, made from all readings of this or of similar data."""
        slabs, sizes = problem.variable_slabs(), np.full(problem.shape, np.inf, np.float32)
        predictions = {
            number: _Prediction(each, slabs[number], gaps) for number, each in enumerate(self.calibrations) if each
        }
        for feature in features(problem, problem.observed, estimate):
            for prediction in predictions.values():
                prediction.add(feature)
        for number, prediction in predictions.items():
            sizes[slabs[number]] = prediction.sizes()
        sizes[~problem.gaps] = 0
        withheld = {number: each.doubt for number, each in predictions.items() if each.doubt}
        if "space" in problem.roles:  # a series may well rise into a gap at its end
            withheld |= {n: _ABOVE_ALL for n, slab in enumerate(slabs) if _are_peaks(estimate[slab][gaps.usual[slab]])}
        withheld |= {number: TOO_FEW for number, slab in enumerate(slabs) if np.isinf(sizes[slab]).any()}
        standardised = [each.standardised if each else np.ones(1) for each in self.calibrations]
        return Assessment(sizes, standardised, gaps, problem.variables, withheld)

    def as_json(self) -> list[dict[str, Any] | None]:
        return [asdict(each) if each else None for each in self.calibrations]

    @classmethod
    def from_json(cls, facts: Sequence[dict[str, Any] | None]) -> "ErrorModel":
        def calibration(each: dict[str, Any]) -> Calibration:
            fields: dict[str, Any] = {key: np.array(v) if isinstance(v, list) else v for key, v in each.items()}
            return Calibration(**fields)

        return cls([calibration(each) if each else None for each in facts])
