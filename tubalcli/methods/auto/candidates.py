"""The methods that `auto` can try on arranged data, and which of them its roles allow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from tubalcli.algebra.differences import interpolate
from tubalcli.algebra.transforms import LONGEST_LEARNED
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.planes import long_axes
from tubalcli.base.roles import ORDERED, axes_of
from tubalcli.methods.auto.stabilisers import worth_trying
from tubalcli.solver.problem import Problem
from tubalcli.solver.validation import Validation

_LIGHT_GROUPS = {"group": 20, "stride": 6, "reach": 5, "rounds": 1, "inner": 3}
_LIGHT_KRIGING = {"rounds": 5}
_AXIS_SETTINGS = ("axis", "axes", "tube_axis")
_SHORTEST = 8  # an axis along which smoothness can be told
_UNLIKE = 0.5  # an axis along which interpolation has under this share of the worst one's error


@dataclass(frozen=True)
class Candidate:
    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    local: bool = True  # whether a crop shows what it can do. Exact low rank only shows on the whole
    stabiliser: str | None = None

    def name(self, axes: Sequence[int] = range(32)) -> str:
        """`axes` has the user's number for each axis."""
        words = [self.method]
        for key, value in self.settings.items():
            if key not in _LIGHT_GROUPS:
                words.append(f"{key}={axes[value] if key in _AXIS_SETTINGS else value}")
        if self.stabiliser:
            words.append(f"on the {self.stabiliser}")
        return " ".join(words)


def _ordered_axes(problem: Problem) -> list[int]:
    return [axis for axis in long_axes(problem.shape) if axis in axes_of(problem.roles, *ORDERED)]


def interpolated(problem: Problem, axis: int) -> Array:
    """Along `axis`. Lines with nothing observed are then bridged along the other ordered axes, or stay at the mean."""
    tensor, known = problem.filled(problem.mean, np.float32 if problem.deviation > 1e-3 else float), problem.observed
    for each in dict.fromkeys([axis, *_ordered_axes(problem)]):
        if not known.all():
            tensor, known = interpolate(tensor, known, each), known | known.any(axis=each, keepdims=True)
    return tensor


def shortlist(check: Validation, whole: Shape, *, quick: bool, stabilise: bool) -> Iterator[Candidate]:
    """The cheap ones first. `check` may be a window on `whole`."""
    problem, shape = check.train, check.train.shape
    axes, ordered, space = long_axes(shape), _ordered_axes(problem), axes_of(problem.roles, "space")
    planar, deep = len(space) > 1 and min(shape[:2]) >= _SHORTEST, len(axes) > 2
    errors = {axis: check.rms(interpolated(problem, axis)) for axis in ordered or axes}
    best = min(errors, key=errors.__getitem__)
    yield Candidate("interpolation", {"axis": best})
    if min(shape) > 1 or len(axes) > 1:
        yield Candidate("ir-ttnn", local=False)
    if space or len(axes) == 1:
        yield Candidate("smooth")
    series = not planar or best > 1 or errors[best] < _UNLIKE * max(errors.values())  # one axis is unlike the others
    if quick and planar and not deep and shape[2:] == (3,):  # a picture: the series model is slow, and seldom helps
        series = False
    if series and ordered and shape[best] >= _SHORTEST and len(axes) > 1:
        yield Candidate("smooth", {"axes": best})
    if quick:
        if planar and not deep:
            yield Candidate("nonlocal", _LIGHT_GROUPS)
        if not planar:
            yield Candidate(
                "kriging", _LIGHT_KRIGING, stabiliser="sqrt" if stabilise and worth_trying(problem) else None
            )
        return
    if len(axes) > 1:
        yield Candidate("tnn", local=False)
    if len(space) > 1:
        yield Candidate("tctv")
    if deep:
        for axis in (0, 1) if len(shape) == 3 else ():
            if axis in ordered or not ordered:
                yield Candidate("ir-ttnn", {"tube_axis": axis}, local=False)
        if prod(whole[2:]) <= min(LONGEST_LEARNED, prod(whole[:2]) // 4):  # enough tubes to learn from
            yield Candidate("ir-ttnn", {"transform": "learned"}, local=False)
    if planar:
        yield Candidate("nonlocal")
    yield Candidate("kriging")
    for stabiliser in worth_trying(problem) if stabilise else ():
        yield Candidate("kriging", stabiliser=stabiliser)
