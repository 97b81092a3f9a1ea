"""The methods that `auto` can try, as functions from a problem to an estimate."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from tubalcli.algebra.differences import interpolate
from tubalcli.algebra.transforms import LONGEST_LEARNED
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.planes import long_axes
from tubalcli.methods.priors import non_local
from tubalcli.methods.table import find_method
from tubalcli.solver.method import last_step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.validation import Validation

_LIGHT_GROUPS = {"group": 20, "stride": 6, "reach": 5, "rounds": 1, "inner": 3}
_SHORTEST = 8  # an axis along which smoothness can be told
_FEW_NEW, _LAST_ROUNDS, _LAST_ROUNDS_FIRST = 0.95, 2, 0.3  # above this share of the entries, nonlocal only goes on
_UNLIKE = 0.5  # an axis along which interpolation has under this share of the worst one's error


@dataclass(frozen=True)
class Candidate:
    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    local: bool = True  # whether a crop shows what it can do. Exact low rank only shows on the whole

    @property
    def name(self) -> str:
        shown = {key: value for key, value in self.settings.items() if key not in _LIGHT_GROUPS}
        return " ".join([self.method, *(f"{key}={value}" for key, value in shown.items())])


class Fits:
    """Each candidate's estimate of one problem, made once. `earlier` are the fits without some of its entries."""

    def __init__(self, problem: Problem, p: Parameters, earlier: "Fits | None" = None) -> None:
        self.problem, self._p, self._earlier = problem, p, earlier
        self.made: dict[str, Array] = {}

    def __call__(self, candidate: Candidate) -> Array:
        if candidate.name not in self.made:
            values = self.problem.entries
            estimate = self._fit(candidate) if self.problem.deviation else self.problem.filled(self.problem.mean)
            low, high = 0 if values.min() >= 0 else None, 0 if values.max() <= 0 else None  # counts keep their sign
            self.made[candidate.name] = np.clip(estimate, low, high).astype(self._p.dtype(self.problem))
        return self.made[candidate.name]

    def _fit(self, candidate: Candidate) -> Array:
        problem = self.problem
        if candidate.method == "interpolation":
            return interpolated(problem, candidate.settings["axis"])
        method = find_method(candidate.method)
        shared = {key: value for key, value in self._p.model_dump(exclude={"holdout"}).items() if method.takes(key)}
        p = method.resolve(shared | candidate.settings)
        if not isinstance(p, non_local.Nonlocal):
            estimate = last_step(method.iterate(problem, p), p.max_iter).estimate()
            return estimate if method.fills_slabs else _bridged(estimate, problem)
        # The last rounds are enough to take a few new entries in. Many are worth a fresh start.
        if self._earlier and (p.rounds == 1 or self._earlier.problem.rate > _FEW_NEW * problem.rate):
            last = p.model_copy(update={"rounds": min(p.rounds, _LAST_ROUNDS)})
            steps = non_local.refine(problem, last, self._earlier(candidate), first=_LAST_ROUNDS_FIRST)
        else:
            steps = non_local.refine(problem, p, self(Candidate("smooth")))
        return last_step(steps, p.rounds).estimate()


def _bridged(estimate: Array, problem: Problem) -> Array:
    """With the rows, columns and frames that a spectral penalty cannot fill interpolated from their neighbours."""
    for axis, positions in problem.empty_slabs().items():
        known = ~np.isin(np.arange(problem.shape[axis]), positions)
        estimate = interpolate(estimate, known.reshape([-1 if a == axis else 1 for a in range(estimate.ndim)]), axis)
    return estimate


def interpolated(problem: Problem, axis: int) -> Array:
    """Along `axis`; lines with nothing observed are then bridged along the other axes."""
    tensor, known = problem.filled(problem.mean, np.float32 if problem.deviation > 1e-3 else float), problem.observed
    for each in dict.fromkeys([axis, *long_axes(problem.shape)]):
        if not known.all():
            tensor, known = interpolate(tensor, known, each), known | known.any(axis=each, keepdims=True)
    return tensor


def shortlist(check: Validation, whole: Shape, *, quick: bool) -> Iterator[Candidate]:
    """The candidates that the data's shape allows, the cheap ones first. `check` may be a window on `whole`."""
    shape = check.train.shape
    axes = long_axes(shape)
    errors = {axis: check.rms(interpolated(check.train, axis)) for axis in axes}
    best = min(errors, key=errors.__getitem__)
    planar = len(shape) > 1 and min(shape[:2]) >= _SHORTEST
    deep = len(axes) > 2
    yield Candidate("interpolation", {"axis": best})
    if min(shape) > 1 or len(axes) > 1:
        yield Candidate("ir-ttnn", local=False)
    yield Candidate("smooth")
    series = not planar or best > 1 or errors[best] < _UNLIKE * max(errors.values())  # one axis is unlike the others
    if quick and planar and not deep and shape[2:] == (3,):  # a picture: the series model is slow, and seldom helps
        series = False
    if series and shape[best] >= _SHORTEST and len(axes) > 1:
        yield Candidate("smooth", {"axes": best})
    if quick:
        if planar and not deep:
            yield Candidate("nonlocal", _LIGHT_GROUPS)
        return
    if len(axes) > 1:
        yield Candidate("tnn", local=False)
        yield Candidate("tctv")
    if deep:
        yield from (Candidate("ir-ttnn", {"tube_axis": axis}, local=False) for axis in (0, 1) if len(shape) == 3)
        if prod(whole[2:]) <= min(LONGEST_LEARNED, prod(whole[:2]) // 4):  # enough tubes to learn from
            yield Candidate("ir-ttnn", {"transform": "learned"}, local=False)
    if planar:
        yield Candidate("nonlocal")
