"""The metrics that are sums over entries. An array is added whole, or a piece at a time."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds, decibels
from tubalcli.metrics.conventions import OF_INTERVALS, Conventions
from tubalcli.metrics.scores import Scores

ZERO_TRUTH = "the truth is zero"
_IN_PIECES = "the array is scored in pieces; score a crop of the result for this"


class Interval(NamedTuple):
    lower: Array
    upper: Array
    level: float


def interval_scores(truth: Array, interval: Interval) -> dict[str, Array]:
    """Returns each entry's coverage and interval score. The score is Gneiting and Raftery's: lower is better."""
    lower, upper, level = interval
    outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return {"coverage": outside == 0, "interval_score": upper - lower + 2 / (1 - level) * outside}


class ErrorSums:
    def __init__(self, bounds: Bounds, conventions: Conventions) -> None:
        self._bounds, self._conventions = bounds, conventions
        self._clips = conventions.clip and bounds.firm
        self._largest = 0.0
        self._all: Counter[str] = Counter()  # sums over the entries whose truth is known
        self._missing: Counter[str] = Counter()  # sums over the gaps whose truth is known

    @property
    def peak(self) -> float:
        return self._conventions.peak_value(self._bounds.span, self._largest)

    def shown(self, estimate: Array) -> Array:
        """Returns the estimate that PSNR uses: clipped to the range if that is fixed, and the conventions say so."""
        return estimate.clip(self._bounds.low, self._bounds.high) if self._clips else estimate

    def add(self, truth: Array, estimate: Array, observed: Array | None, interval: Interval | None = None) -> None:
        """Adds a piece to the sums.

        `truth` is NaN where it is unknown. Without `observed`, no entry counts as missing.
        """
        known = np.isfinite(truth)
        self._largest = max(self._largest, float(np.abs(truth[known], dtype=float).max(initial=0)))
        self._all.update(self._squares(truth[known].astype(float), estimate[known].astype(float)))
        if observed is None:
            return
        missing = known & ~observed
        true, fill = truth[missing].astype(float), estimate[missing].astype(float)
        sizes = np.abs(fill - true)  # in the data's units, and never clipped
        terms = {"sizes": sizes, "shares": sizes[true != 0] / np.abs(true[true != 0]), "not zero": true != 0}
        if interval:
            terms |= interval_scores(true, Interval(interval.lower[missing], interval.upper[missing], interval.level))
        self._missing.update(self._squares(true, fill) | {name: float(term.sum()) for name, term in terms.items()})

    def _squares(self, truth: Array, estimate: Array) -> dict[str, float]:
        terms = {"energy": truth, "raw": estimate - truth, "shown": self.shown(estimate) - truth}
        return {"count": truth.size} | {name: float(term @ term) for name, term in terms.items()}

    def scores(self, *, several_planes: bool = False) -> Scores:
        """Returns the metrics that follow from the sums.

        Those that need the whole array are left undefined, for a caller that holds it to fill in.
        """
        conventions, missing = self._conventions, self._missing
        facts = {"clip": self._clips, "peak_value": self.peak, "range": [self._bounds.low, self._bounds.high]}
        words = conventions.described(several_planes=several_planes)
        scores = Scores(conventions={**conventions.model_dump(), **facts, "in_words": words})
        scores.notes = dict.fromkeys(scores.metrics, _IN_PIECES)
        no_gaps = "no missing entry has a known truth" if missing else "no mask was given"
        undefined = ZERO_TRUTH if missing["count"] else no_gaps

        psnr = {
            name: decibels(self.peak, _ratio(sums, "shown", "count")).item()
            for name, sums in (("whole", self._all), ("missing", missing))
        }
        if conventions.psnr in psnr:
            scores.put("psnr", psnr[conventions.psnr], no_gaps)
        scores.put("psnr_missing", psnr["missing"], no_gaps)
        scores.put("rel_error", _ratio(self._all, "raw", "energy") ** 0.5, ZERO_TRUTH)
        scores.put("rel_error_missing", _ratio(missing, "raw", "energy") ** 0.5, undefined)
        scores.put("mae_missing", _ratio(missing, "sizes", "count"), no_gaps)
        scores.put("rmse_missing", _ratio(missing, "raw", "count") ** 0.5, no_gaps)
        scores.put("mape_missing", 100 * _ratio(missing, "shares", "not zero"), undefined)
        for name in OF_INTERVALS:
            if name in missing:
                scores.put(name, _ratio(missing, name, "count"), no_gaps)
            else:
                scores.put(name, np.nan, "no interval was asked for")
        return scores


def _ratio(sums: Counter[str], above: str, below: str) -> float:
    return sums[above] / sums[below] if sums[below] else np.nan
