"""Each candidate's estimate of one problem, made once."""

import numpy as np

from tubalcli.algebra.differences import interpolate
from tubalcli.base.arrays import Array
from tubalcli.base.roles import ORDERED
from tubalcli.methods.auto.candidates import Candidate, interpolated
from tubalcli.methods.auto.stabilisers import Stabiliser
from tubalcli.methods.priors import non_local
from tubalcli.methods.priors.kriging import method as kriging
from tubalcli.methods.table import find_method
from tubalcli.solver.holdout import like_the_gaps
from tubalcli.solver.method import last_step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem

_OWN_PARAMETERS = {"holdout", "interval", "outliers"}  # the candidates never get these
_FEW_NEW, _LAST_ROUNDS, _LAST_ROUNDS_FIRST = 0.95, 2, 0.3  # above this share of the entries, nonlocal only goes on
_MORE_KRIGING = 2 / 3  # of its rounds, when it goes on with the held-out entries back in
_FEWEST_TO_CORRECT = 10_000  # observed entries, for boosted trees to learn from
_COPY_SEEDS, _COPY_SHARE, _MOST_IN_A_COPY = range(10, 19), 0.12, 30_000  # the copies of the gaps that they learn on


class Fits:
    """`earlier` are the fits without some of the problem's entries, from which a few methods can go on."""

    def __init__(self, problem: Problem, p: Parameters, earlier: "Fits | None" = None) -> None:
        self.problem, self._p, self._earlier = problem, p, earlier
        self._made: dict[str, Array] = {}
        self._models: dict[str, kriging.Fit] = {}

    def __call__(self, candidate: Candidate) -> Array:
        if candidate.name() not in self._made:
            values = self.problem.entries
            estimate = self._fit(candidate) if self.problem.deviation else self.problem.filled(self.problem.mean)
            low, high = 0 if values.min() >= 0 else None, 0 if values.max() <= 0 else None  # counts keep their sign
            self._made[candidate.name()] = np.clip(estimate, low, high).astype(self._p.dtype(self.problem))
        return self._made[candidate.name()]

    def correction(self, candidate: Candidate, gaps: Array) -> Array:
        """What boosted trees add to a kriging candidate's estimate. They learn on copies of the `gaps`."""
        count = self.problem.entries.size
        if count < _FEWEST_TO_CORRECT or not gaps.any():
            return np.zeros(self.problem.shape)
        copies = like_the_gaps(gaps, self.problem.observed, min(_COPY_SHARE, _MOST_IN_A_COPY / count), _COPY_SEEDS)
        estimate, added = self(candidate), self._models[candidate.name()].correction(copies)
        if not candidate.stabiliser:
            return added
        return self._stabiliser(candidate.stabiliser).moved(estimate, added) - estimate

    def _stabiliser(self, name: str) -> Stabiliser:
        """A fit that goes on needs the transform that it began with."""
        return Stabiliser(name, (self._earlier or self).problem)

    def _fit(self, candidate: Candidate) -> Array:
        if not candidate.stabiliser:
            return self._solve(candidate, self.problem)
        stabiliser = self._stabiliser(candidate.stabiliser)
        return stabiliser.inverse(self._solve(candidate, stabiliser.forward(self.problem)))

    def _solve(self, candidate: Candidate, problem: Problem) -> Array:
        if candidate.method == "interpolation":
            return interpolated(problem, candidate.settings["axis"])
        method = find_method(candidate.method)
        shared = {key: value for key, value in self._p.model_dump(exclude=_OWN_PARAMETERS).items() if method.takes(key)}
        p = method.resolve(shared | candidate.settings)
        if isinstance(p, non_local.Nonlocal):
            return self._nonlocal(candidate, p)
        if isinstance(p, kriging.Kriging):
            return self._kriging(candidate, problem, p)
        estimate = last_step(method.iterate(problem, p), p.max_iter).estimate()
        return estimate if method.fills_slabs else _bridged(estimate, problem)

    def _nonlocal(self, candidate: Candidate, p: non_local.Nonlocal) -> Array:
        """The last rounds are enough to take a few new entries in. Many are worth a fresh start."""
        if self._earlier and (p.rounds == 1 or self._earlier.problem.rate > _FEW_NEW * self.problem.rate):
            last = p.model_copy(update={"rounds": min(p.rounds, _LAST_ROUNDS)})
            steps = non_local.refine(self.problem, last, self._earlier(candidate), first=_LAST_ROUNDS_FIRST)
        else:
            steps = non_local.refine(self.problem, p, self(Candidate("smooth")))
        return last_step(steps, p.rounds).estimate()

    def _kriging(self, candidate: Candidate, problem: Problem, p: kriging.Kriging) -> Array:
        if self._earlier and (earlier := self._earlier._models.get(candidate.name())):
            fit, rounds = earlier.going_on(problem), round(_MORE_KRIGING * p.rounds)
        else:
            fit, rounds = kriging.Fit(problem, p), p.rounds
        self._models[candidate.name()] = fit
        return last_step(fit.steps(rounds), p.max_iter).estimate()


def _bridged(estimate: Array, problem: Problem) -> Array:
    """With the slabs that a spectral penalty cannot fill taken from their neighbours, or from the other items."""
    for axis, positions in problem.empty_slabs().items():
        known = ~np.isin(np.arange(problem.shape[axis]), positions)
        known = known.reshape([-1 if a == axis else 1 for a in range(estimate.ndim)])
        if problem.roles[axis] in ORDERED:
            estimate = interpolate(estimate, known, axis)
        else:
            estimate = np.where(known, estimate, estimate.mean(axis, keepdims=True, where=known))
    return estimate
