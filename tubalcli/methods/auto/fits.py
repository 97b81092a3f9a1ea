"""Each candidate's estimate of one problem, made once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tubalcli.algebra.differences import interpolate
from tubalcli.base.arrays import Array
from tubalcli.base.roles import ORDERED, axes_of
from tubalcli.base.threads import spread_solves
from tubalcli.methods.auto.candidates import Candidate, interpolated
from tubalcli.methods.auto.stabilisers import Stabiliser
from tubalcli.methods.priors import non_local, smooth
from tubalcli.methods.priors.kriging import method as kriging
from tubalcli.methods.table import find_method
from tubalcli.solver.method import last_step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem

_OWN_PARAMETERS = {"holdout", "interval", "outliers"}  # the candidates never get these
_FEW_NEW, _LAST_ROUNDS, _LAST_ROUNDS_FIRST = 0.95, 2, 0.3  # above this share of the entries, nonlocal only goes on
_BRISK_COPIES, _TRIAL_ROUNDS = 4, 6
_MORE_ROUNDS, _MORE_ROUNDS_FIRST = 6, 1.4  # with which nonlocal takes in many new entries among scattered gaps
_PROBE_ROUNDS, _BRISK_KRIGING = 3, {"rounds": 9}
_MORE_KRIGING = 2 / 3  # of its rounds, when it goes on with the held-out entries back in
_FEWEST_TO_CORRECT = 10_000  # observed entries, for boosted trees to learn from
_COPY_SEEDS, _COPY_SHARE, _MOST_IN_A_COPY = range(10, 19), 0.12, 30_000  # the copies of the gaps that they learn on


class Fits:
    """`earlier` are the fits without some of the problem's entries, from which a few methods can go on.

    `brisk` is for many scattered gaps, among which a few more entries change little. A `whole` fit is no trial,
    and takes all its rounds at once.
    """

    def __init__(
        self,
        problem: Problem,
        p: Parameters,
        earlier: "Fits | None" = None,
        *,
        brisk: bool = False,
        whole: bool = False,
    ) -> None:
        self.problem, self._p, self._earlier = problem, p, earlier
        self._made: dict[str, Array] = {}
        self._brisk, self._is_trial = brisk, not (earlier or whole)
        self._probed: set[str] = set()
        self._is_piece_of_a_field = whole and not brisk and len(axes_of(problem.roles, "space")) > 1
        self._states: dict[str, Any] = {}
        self._models: dict[str, kriging.Covariance] = {}

    def __call__(self, candidate: Candidate) -> Array:
        if candidate.name() not in self._made:
            values = self.problem.entries
            estimate = self._fit(candidate) if self.problem.deviation else self.problem.filled(self.problem.mean)
            low, high = 0 if values.min() >= 0 else -np.inf, 0 if values.max() <= 0 else np.inf  # it keeps its sign
            self._made[candidate.name()] = np.clip(estimate, low, high).astype(self._p.dtype(self.problem))
        return self._made[candidate.name()]

    def prepare(self, candidates: Sequence[Candidate]) -> None:
        """Makes a series' brisk fits side by side. Those of a picture start from one another, so they are left."""
        if self._brisk and "space" not in self.problem.roles:
            spread_solves(self, candidates, self.problem.observed.size)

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
        if self._brisk and candidate.method == "kriging":
            shared |= _BRISK_KRIGING
        p = method.resolve(shared | candidate.settings)
        if isinstance(p, smooth.Smooth):
            return self._smooth(candidate, p)
        if isinstance(p, non_local.Nonlocal):
            return self._nonlocal(candidate, p)
        if isinstance(p, kriging.Kriging):
            return self._kriging(candidate, problem, p)
        estimate = last_step(method.iterate(problem, p), p.max_iter).estimate()
        return estimate if method.fills_slabs else _bridged(estimate, problem)

    def _begun(self, candidate: Candidate, least: float) -> Any:
        """The earlier fit's state, taken on to this problem, if it had at least this share of the entries."""
        if not self._earlier or self._earlier.problem.rate < least * self.problem.rate:
            return None
        if state := self._earlier._states.pop(candidate.name(), None):
            state.go_on(self.problem)
        return state

    def _smooth(self, candidate: Candidate, p: smooth.Smooth) -> Array:
        fit = self._begun(candidate, _FEW_NEW if self._brisk else 1) or smooth.Fit(self.problem, p)
        self._keep(candidate, fit)
        return last_step(fit.steps(), p.max_iter).estimate()

    def _nonlocal(self, candidate: Candidate, p: non_local.Nonlocal) -> Array:
        """The last rounds are enough to take a few new entries in. Many are worth a fresh start."""
        if refinement := self._begun(candidate, _FEW_NEW):
            strengths = non_local.strengths(min(p.rounds, _LAST_ROUNDS), _LAST_ROUNDS_FIRST)
        elif self._brisk and p.rounds > 1 and (refinement := self._begun(candidate, 0)):
            strengths = non_local.strengths(_MORE_ROUNDS, _MORE_ROUNDS_FIRST)
        else:
            refinement = non_local.Refinement(self.problem, p, self(Candidate("smooth")))
            strengths = non_local.strengths(
                min(p.rounds, _TRIAL_ROUNDS) if self._brisk and self._is_trial else p.rounds
            )
        self._keep(candidate, refinement)
        return last_step(refinement.steps(strengths), p.rounds).estimate()

    def _keep(self, candidate: Candidate, state: Any) -> None:
        if self._is_trial:
            self._states[candidate.name()] = state

    def _kriging(self, candidate: Candidate, problem: Problem, p: kriging.Kriging) -> Array:
        covariance = kriging.Covariance(problem, p)
        readings = covariance.readings(problem)
        for _ in covariance.rounds(readings, p.rounds):
            pass
        return covariance.estimate(covariance.mean(readings), problem.scale)

    def forget_all_but(self, candidates: Sequence[Candidate]) -> None:
        """Frees the states of the fits that will not go on."""
        names = {candidate.name() for candidate in (*candidates, Candidate("smooth"))}  # nonlocal starts from smooth
        self._states = {name: state for name, state in self._states.items() if name in names}
        self._models = {name: model for name, model in self._models.items() if name in names}

    def probe(self, candidate: Candidate) -> Array:
        """A kriging candidate's estimate after its first rounds. A later call goes on from there."""
        self._probed.add(candidate.name())
        return self._fit(candidate)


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
