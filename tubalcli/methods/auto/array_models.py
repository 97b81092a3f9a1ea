"""The project's methods as models for `auto`. They get arranged data: space first, and time last."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter

from tubalcli.algebra.differences import interpolate
from tubalcli.algebra.transforms import LONGEST_LEARNED
from tubalcli.base.planes import MOST_COLOURS, long_axes
from tubalcli.base.roles import ORDERED, axes_of
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.model import SAME_AXES, WORTH_A_FIT, Fit, Model, Start
from tubalcli.methods.names import ours
from tubalcli.methods.priors import non_local, smooth
from tubalcli.methods.priors.biharmonic import biharmonic
from tubalcli.methods.priors.kriging import method as kriging
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import last_step

_OWN_PARAMETERS = {"holdout", "interval", "outliers"}  # the parameters of `auto` that no model gets
_SHORTEST = 8  # the fewest entries along an axis to tell how smooth it is
_THIN = 9  # a gap is thin if it holds no square with this side, in pixels
_KRIGING_ROUNDS = 9  # the base number of kriging rounds. Small data gets more, since they take no noticeable time
_MOST_KRIGING_ROUNDS = 24
_FREE_ENTRIES = 6e5  # the entries, summed over extra rounds, that take no noticeable time
# The share of its usual rounds that a model takes for a trial fit, or for one that continues an earlier fit.
_SHORT_RUN = 0.5
# Up to this sampling rate, a trial of nonlocal takes all its rounds: a short one would leave it far from its best.
_SPARSE = 0.12
# The settings of nonlocal for thin gaps, which are soon filled, while each round costs time in every region.
_RETOUCHING = {"rounds": 7, "stride": 5}
_FEWEST_NONLOCAL_ROUNDS = 5  # fewer rounds neither show what nonlocal can do, nor take in a few more readings
# The step limit of tctv is this over the square root of the sampling rate. In deep holes it would otherwise take ten
# times its usual time.
_TCTV_STEPS = 40
_PATCH_PIXELS = 8  # the pixels that nonlocal works on for each missing pixel, in the patches that hold it


def _parameters(method: str, budget: Budget, **settings: Any) -> Any:
    """Return a method's parameters: those of the user's that it takes, overridden by the model's own `settings`."""
    found, given = ours(method), budget.parameters.model_dump(exclude=_OWN_PARAMETERS)
    return found.resolve({key: value for key, value in given.items() if found.takes(key)} | settings)


def _ordered_axes(problem: Problem) -> list[int]:
    return [axis for axis in long_axes(problem.shape) if problem.roles[axis] in ORDERED]


def _is_planar(problem: Problem) -> bool:
    return problem.roles[:2] == ("space", "space") and min(problem.shape[:2]) >= _SHORTEST


def _is_a_picture(problem: Problem) -> bool:
    return _is_planar(problem) and prod(problem.shape[2:]) <= MOST_COLOURS


def _unobserved(problem: Problem) -> int:
    return problem.observed.size - problem.entries.size


@dataclass(frozen=True)
class Interpolation(Model):
    """Interpolates along one axis. Lines with no reading are filled along other ordered axes, or stay at the mean."""

    axis: int

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return f"interpolation axis={axes[self.axis]}"

    def suits(self, problem: Problem) -> bool:
        return self.axis in (_ordered_axes(problem) or long_axes(problem.shape))

    def cost(self, problem: Problem) -> float:
        return 0.04 * problem.observed.size

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        tensor, known = problem.filled(problem.mean, budget.parameters.dtype(problem)), problem.observed
        for axis in dict.fromkeys([self.axis, *_ordered_axes(problem)]):
            if not known.all():
                times = problem.axes.times if problem.roles[axis] == "time" else None
                tensor, known = interpolate(tensor, known, axis, times), known | known.any(axis=axis, keepdims=True)
        return Fit(tensor)


def _solved(method: str, problem: Problem, budget: Budget, **settings: Any) -> Fit:
    """Fit by running a method unchanged. Slabs that it cannot fill are taken from neighbours or from other items."""
    found, p = ours(method), _parameters(method, budget, **settings)
    estimate = last_step(found.iterate(problem, p), p.max_iter).estimate()
    for axis, positions in {}.items() if found.fills_slabs else problem.empty_slabs().items():
        known = ~np.isin(np.arange(problem.shape[axis]), positions).reshape(problem.slab_shape([axis]))
        if problem.roles[axis] in ORDERED:
            estimate = interpolate(estimate, known, axis)
        else:
            estimate = np.where(known, estimate, estimate.mean(axis, keepdims=True, where=known))
    return Fit(estimate)


@dataclass(frozen=True)
class Smooth(Model):
    """The method `smooth`, applied over space or along one other `axis`."""

    axis: int | None = None

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return "smooth" if self.axis is None else f"smooth axes={axes[self.axis]}"

    def suits(self, problem: Problem) -> bool:
        is_a_line = len(long_axes(problem.shape)) == 1
        if self.axis is None:
            return "space" in problem.roles or is_a_line
        is_long = self.axis in _ordered_axes(problem) and problem.shape[self.axis] >= _SHORTEST
        return is_long and not is_a_line and problem.roles[self.axis] != "space"

    def cost(self, problem: Problem) -> float:
        axes = problem.main_axes if self.axis is None else [self.axis]
        bands = problem.observed.size // prod(problem.shape[axis] for axis in axes)
        learned = bands if bands <= smooth.MOST_BANDS else 0  # the bands' covariance is decomposed repeatedly
        return (0.6 + 0.004 * learned) * problem.observed.size + 0.008 * learned**3

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        return _solved("smooth", problem, budget, axes=self.axis)


def _spectral_cost(problem: Problem, tube_axis: int | None) -> float:
    """Return the cost of a t-SVD method, which includes a fixed time for each slice, however small."""
    slices = prod(problem.shape[2:]) if tube_axis is None else problem.shape[tube_axis]
    return 0.8 * problem.observed.size + 1500 * slices


@dataclass(frozen=True)
class LowRank(Model):
    method: str = "ir-ttnn"
    tube_axis: int | None = None
    learned: bool = False  # whether the transform along the tubes is learned from the data

    @property
    def is_local(self) -> bool:
        return False

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        along = "" if self.tube_axis is None else f" tube_axis={axes[self.tube_axis]}"
        return self.method + along + " transform=learned" * self.learned

    def suits(self, problem: Problem) -> bool:
        shape, ordered, order = problem.shape, _ordered_axes(problem), len(long_axes(problem.shape))
        if self.tube_axis is not None:
            return order == len(shape) == 3 and (self.tube_axis in ordered or not ordered)
        if self.learned:
            return order > 2 and prod(shape[2:]) <= min(LONGEST_LEARNED, prod(shape[:2]))
        return order > 1

    def cost(self, problem: Problem) -> float:
        return (4.0 if self.learned else 1.0) * _spectral_cost(problem, self.tube_axis)

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        along = {} if self.tube_axis is None else {"tube_axis": self.tube_axis}
        return _solved(self.method, problem, budget, **along, **({"transform": "learned"} if self.learned else {}))


@dataclass(frozen=True)
class Tctv(Model):
    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return "tctv"

    def suits(self, problem: Problem) -> bool:
        return len(axes_of(problem.roles, "space")) > 1

    def cost(self, problem: Problem) -> float:
        return 5.0 * _spectral_cost(problem, None)

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        most = min(round(_TCTV_STEPS / problem.rate**0.5), budget.parameters.max_iter)
        return _solved("tctv", problem, budget, max_iter=most)


@dataclass(frozen=True)
class Biharmonic(Model):
    """Biharmonic inpainting of a picture. Its cost grows with the gaps, and on few, thin gaps it matches `Smooth`."""

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return "biharmonic"

    def suits(self, problem: Problem) -> bool:
        if not _is_a_picture(problem) or not 0 < self.cost(problem) < Smooth().cost(problem):
            return False
        gaps = ~np.logical_and.reduce(list(problem.observed.reshape(*problem.shape[:2], -1).transpose(2, 0, 1)))
        return not minimum_filter(gaps, _THIN).any()

    def cost(self, problem: Problem) -> float:
        return 8.0 * _unobserved(problem)

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        return Fit(biharmonic(problem.filled(problem.mean), problem.observed))


def _nonlocal_rounds(usual: float, budget: Budget) -> int:
    return max(budget.rounds(usual), _FEWEST_NONLOCAL_ROUNDS)


@dataclass(frozen=True)
class Nonlocal(Model):
    """The method `nonlocal`, which works only on the patches in and round the gaps."""

    goes_on = True

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return "nonlocal"

    def suits(self, problem: Problem) -> bool:
        return _is_planar(problem)

    def cost(self, problem: Problem) -> float:
        busy = min(problem.observed.size, _PATCH_PIXELS * _unobserved(problem))
        return 0.3 * problem.observed.size + 3.0 * busy

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        assert start.rough is not None
        first = rough = start.rough.estimate
        p = _parameters("nonlocal", budget, **(_RETOUCHING if isinstance(self.refines, Biharmonic) else {}))
        trial = float(np.clip(_SPARSE / problem.rate, _SHORT_RUN, 1))
        strengths = non_local.strengths(_nonlocal_rounds(p.rounds * (trial if start.is_trial else 1), budget))
        if start.earlier:  # the earlier fit's correction to the rough fit still holds
            first = start.earlier.estimate + (rough - start.earlier.state)
        if start.novelty < WORTH_A_FIT:  # the trial has done the work of the first rounds
            strengths = strengths[-_nonlocal_rounds(p.rounds * _SHORT_RUN, budget) :]
        steps = non_local.refine(problem, p, first, strengths, budget.entries)
        return Fit(last_step(steps, len(strengths)).estimate(), rough)


@dataclass(frozen=True)
class Kriging(Model):
    goes_on = True
    learns = True

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return "kriging"

    def cost(self, problem: Problem) -> float:
        return (6.0 if "space" in problem.roles else 3.5) * problem.observed.size  # a field has more padding

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        rounds = min(_KRIGING_ROUNDS + _FREE_ENTRIES / budget.entries, _MOST_KRIGING_ROUNDS)
        if start.earlier:
            covariance = start.earlier.state.carried_over(problem)
            rounds *= _SHORT_RUN + 2 * start.novelty
        else:
            covariance = kriging.Covariance(problem, _parameters("kriging", budget))
        readings = covariance.readings(problem)
        covariance.learn(readings, budget.rounds(rounds))
        return Fit(covariance.estimate(covariance.mean(readings), problem.scale), covariance)
