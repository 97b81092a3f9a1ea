"""The candidates that have been tried on all the data, and their best blend so far."""

from collections.abc import Sequence

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.threads import spread_solves
from tubalcli.methods.auto.blend import blend_weights, robust_weights
from tubalcli.methods.auto.candidates import Candidate
from tubalcli.methods.auto.fits import Fits
from tubalcli.solver.holdout import Fold
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.assessment import Trial

# A finalist adds to the blend on the first fold, or is within this many times its best error. The second figure
# is added over the root of the fold's number of cells, since a few holes say little.
_FINALIST, _FINALIST_IN_DOUBT = 1.2, 4.0
_CHANCE_GAIN = 0.1  # over the root of the number of cells: a blend that gains less gives way to its best method


class Contest:
    def __init__(
        self, problem: Problem, folds: Sequence[Fold], p: Parameters, least_weight: float, *, brisk: bool
    ) -> None:
        self._folds, self._least_weight = folds, least_weight
        self._has_peaks = "space" not in problem.roles
        self.fits = [Fits(problem.without(fold.hidden), p, brisk=brisk) for fold in folds]
        self._truths = [problem.values[fold.usual[problem.observed]] for fold in folds]
        self._tried: list[tuple[Candidate, Array]] = []
        self.sizes: list[tuple[Candidate, float]] = []  # each one's error on the first fold
        self.blend: list[tuple[Candidate, float]] = []
        self.errors = np.zeros(0)  # of the blend

    def _errors(self, candidate: Candidate, fold: int) -> Array:
        return self.fits[fold](candidate)[self._folds[fold].usual] - self._truths[fold]

    def _weigh(self, cells: Array | None = None) -> Array:
        errors = [each for _, each in self._tried]
        if cells is not None and self._has_peaks:
            weights = robust_weights(errors, self._least_weight, cells)
        else:
            weights = blend_weights(errors, self._least_weight, cells)
        self.blend = [(each, float(weight)) for (each, _), weight in zip(self._tried, weights, strict=True) if weight]
        self.errors = weights @ np.array(errors)
        return weights

    def likeliest(self, candidates: Sequence[Candidate]) -> Candidate:
        """Of some kriging candidates, by their first rounds. The error is the absolute one, which peaks sway less."""
        hidden = self._folds[0].usual
        estimates = spread_solves(self.fits[0].probe, candidates, hidden.size)
        errors = [np.abs(estimate[hidden] - self._truths[0]).mean() for estimate in estimates]
        return candidates[int(np.argmin(errors))]

    def is_close(self, method: str, margin: float) -> bool:
        """Whether a candidate of this method has come within so many times the best error."""
        best = min(size for _, size in self.sizes)
        return any(size <= margin * best for candidate, size in self.sizes if candidate.method == method)

    def add(self, candidate: Candidate) -> None:
        """Try it on the first fold."""
        self._tried.append((candidate, self._errors(candidate, 0)))
        self.sizes.append((candidate, rms(self._tried[-1][1])))
        self._weigh()

    def finish(self) -> None:
        """Try the finalists on the other folds too."""
        best = min(size for _, size in self.sizes)
        margin = _FINALIST + _FINALIST_IN_DOUBT / np.sqrt(np.unique(self._folds[0].cell_numbers).size)
        self._tried = [
            (candidate, np.concatenate([self._errors(candidate, fold) for fold in range(len(self._folds))]))
            for (candidate, size), weight in zip(self.sizes, self._weigh(), strict=True)
            if weight or size < margin * best
        ]
        numbers = [fold.cell_numbers * len(self._folds) + index for index, fold in enumerate(self._folds)]
        cells = np.unique(np.concatenate(numbers), return_inverse=True)[1]
        self._weigh(cells)
        winner, errors = min(self._tried, key=lambda each: rms(each[1]))
        if rms(self.errors) > (1 - _CHANCE_GAIN / np.sqrt(cells.max() + 1)) * rms(errors):
            self._tried = [each for each in self._tried if each[0].method == winner.method]
            self._weigh(cells)
        for fits in self.fits:
            fits.forget_all_but([candidate for candidate, _ in self.blend] if fits is self.fits[0] else [])

    def mixed(self, fits: Fits) -> Array:
        return np.sum([weight * fits(candidate) for candidate, weight in self.blend], axis=0)

    def trials(self) -> list[Trial]:
        return [Trial(fold, self.mixed(fits)) for fold, fits in zip(self._folds, self.fits, strict=True)]
