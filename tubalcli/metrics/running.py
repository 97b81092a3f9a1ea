"""The metrics that are sums over entries, for an array that is scored a piece at a time."""

from collections import Counter

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds, decibels
from tubalcli.metrics.conventions import OF_INTERVALS, Conventions
from tubalcli.metrics.score import Scores, interval_scores

_IN_PIECES = "the array is scored in pieces; score a crop of the result for this"


class RunningScores:
    def __init__(self, bounds: Bounds, conventions: Conventions, level: float | None) -> None:
        self._bounds, self._conventions, self._level = bounds, conventions, level
        self._clip, self._largest = conventions.clip and bounds.firm, 0.0
        self._sums: Counter[str] = Counter()

    def add(
        self, truth: Array, observed: Array, estimate: Array, lower: Array | None = None, upper: Array | None = None
    ) -> None:
        known = np.isfinite(truth)
        for part, chosen in (("", known), ("_missing", known & ~observed)):
            true, fill = truth[chosen].astype(float), estimate[chosen]
            shown = fill.clip(self._bounds.low, self._bounds.high) if self._clip else fill
            terms = {
                "count": np.ones(true.size),
                "energy": true**2,
                "raw": (fill - true) ** 2,
                "shown": (shown - true) ** 2,
            }
            self._sums.update({name + part: float(term.sum()) for name, term in terms.items()})
            self._largest = max(self._largest, float(np.abs(true).max(initial=0)))
        sizes = np.abs(fill - true)
        terms = {"sizes": sizes, "shares": sizes[true != 0] / np.abs(true[true != 0]), "not zero": true != 0}
        if lower is not None and upper is not None and self._level:
            terms |= interval_scores(true, lower[chosen], upper[chosen], self._level)
        self._sums.update({name: float(term.sum()) for name, term in terms.items()})

    def _mean(self, total: str, count: str) -> float:
        return self._sums[total] / self._sums[count] if self._sums[count] else np.nan

    def scores(self) -> Scores:
        conventions, none = self._conventions, "no missing entry has a known truth"
        peak = conventions.peak_value(self._bounds.span, self._largest)
        facts = {"clip": self._clip, "peak_value": peak, "range": [self._bounds.low, self._bounds.high]}
        scores = Scores(
            conventions={**conventions.model_dump(), **facts, "in_words": conventions.described(several_planes=False)}
        )
        scores.notes = dict.fromkeys(scores.metrics, _IN_PIECES) | dict.fromkeys(
            OF_INTERVALS, "no interval was asked for"
        )
        found = {
            "psnr_missing": decibels(peak, self._mean("shown_missing", "count_missing")).item(),
            "rel_error": self._mean("raw", "energy") ** 0.5,
            "rel_error_missing": self._mean("raw_missing", "energy_missing") ** 0.5,
            "mae_missing": self._mean("sizes", "count_missing"),
            "rmse_missing": self._mean("raw_missing", "count_missing") ** 0.5,
            "mape_missing": 100 * self._mean("shares", "not zero"),
        }
        if conventions.psnr != "bands":
            whole = decibels(peak, self._mean("shown", "count")).item()
            found["psnr"] = whole if conventions.psnr == "whole" else found["psnr_missing"]
        found |= {name: self._mean(name, "count_missing") for name in OF_INTERVALS if self._level}
        for name, value in found.items():
            del scores.notes[name]
            scores.put(name, value, none)
        return scores
