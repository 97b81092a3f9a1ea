"""A user's function of singular values, as a penalty for the methods that reweight."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from tubalcli.algebra.penalties import Curve
from tubalcli.base.arrays import TINY, Array
from tubalcli.base.code import Code
from tubalcli.base.errors import InputError, MethodError
from tubalcli.methods.own.function import fault_in, file_of
from tubalcli.methods.own.options import extended, fields_of, keywords
from tubalcli.methods.papers.ir_ttnn import IrTtnn, Reweighting
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Parameters

_FIRST = ("sigma",)
_STEP = 1e-5  # the finite-difference step, as a fraction of σ
_LEAST = 1e-9  # the slope at this σ stands in for the slope at zero
_PROBES = np.r_[0, np.geomspace(1e-4, 1e6, 801)]  # the values of σ at which a penalty is checked
_ROUNDING = 1e-12  # the relative rounding error allowed in a penalty's value
_SLOPES_AGREE = 1e-3  # the relative tolerance between a user's slope and the finite difference
_KINKS = 8  # the number of probes at which the two slopes may disagree, to allow for kinks


@dataclass(frozen=True)
class OwnPenalty:
    name: str
    function: Callable[..., Any]
    slope: Callable[..., Any] | None = None
    files: tuple[str, ...] = ()
    code: Code | None = None

    @property
    def title(self) -> str:
        return (inspect.getdoc(self.function) or "your own penalty").partition("\n")[0]

    @property
    def fields(self) -> dict[str, Any]:
        """The typed fields for the penalty's keywords, which are added to the method's parameters."""
        taken = {*dir(IrTtnn), *IrTtnn.model_fields, "seed"} - {"gamma"}
        return fields_of(self.function, _FIRST, taken)

    def curve(self, settings: Mapping[str, Any]) -> "_OwnCurve":
        return _OwnCurve(self, settings)

    def check_keywords(self) -> None:
        extended(Parameters, self.fields)


class _OwnCurve(Curve):
    def __init__(self, own: OwnPenalty, settings: Mapping[str, Any]) -> None:
        self._own, self._settings = own, settings

    def _call(self, function: Callable[..., Any], x: Array) -> Array:
        name, sigma = f"penalty {self._own.name}", np.array(x, float).ravel()
        try:
            with np.errstate(all="ignore"):
                answer = np.asarray(function(sigma.copy(), **self._settings))
        except Exception as error:
            raise MethodError(f"{name} raised {fault_in(error, file_of(function))}. It gets a NumPy array") from error
        if answer.shape != sigma.shape or answer.dtype.kind not in "fiub":
            raise MethodError(f"{name} must return a real number for each singular value, and not their sum")
        if not (finite := np.isfinite(answer)).all():
            what = name if function is self._own.function else f"the slope of {name}"
            raise MethodError(f"{what} is not finite at σ = {sigma[~finite][0]:.3g}; it must be, from 0 on")
        return answer.astype(float).reshape(np.shape(x))

    def value(self, x: Array) -> Array:
        return self._call(self._own.function, x)

    def weight(self, x: Array) -> Array:
        x = np.maximum(x, _LEAST)
        return np.maximum(self._call(self._own.slope, x) if self._own.slope else self._quotient(x), 0)

    def _quotient(self, x: Array) -> Array:
        step = np.minimum(_STEP * np.maximum(x, 1e-2), x)
        return (self.value(x + step) - self.value(x - step)) / (2 * step)

    def check(self) -> None:
        name, values = f"penalty {self._own.name}", self.value(_PROBES)
        noise = _ROUNDING * np.abs(values)[1:] + TINY
        if (falls := np.diff(values) < -noise).any():
            raise InputError(f"{name} falls after σ = {_PROBES[falls.argmax()]:.3g}; it must rise, or stay level")
        if not np.allclose(self.value(_PROBES[::-3]), values[::-3]):
            raise InputError(f"{name} depends on the order or the number of the values; treat each by itself")
        if not self._quotient(np.array(1 + 2 * _STEP)) > 0:
            raise InputError(f"{name} is level from σ = 1. σ is in units of the threshold, so it must rise beyond 1")
        if self._own.slope:
            given, found = self.weight(_PROBES[1:]), self._quotient(_PROBES[1:])
            if (wrong := abs(given - found) > _SLOPES_AGREE * found + noise / (_STEP * _PROBES[1:])).sum() > _KINKS:
                at = _PROBES[1:][wrong][0]
                raise InputError(f"the slope of {name} is not its derivative at σ = {at:.3g}; mend it or leave it out")

    def warnings(self) -> list[str]:
        values, steps = self.value(_PROBES), np.diff(_PROBES)
        slopes, noise = np.diff(values) / steps, _ROUNDING * np.abs(values)[1:] / steps
        if not (steeper := np.diff(slopes) > noise[1:] + noise[:-1]).any():
            return []
        return [
            f"penalty {self._own.name} is not concave: it gets steeper at σ = {_PROBES[1 + steeper.argmax()]:.3g}. "
            "Reweighting is only known to descend for a concave one"
        ]


@cache
def _parameters(base: type[Reweighting], own: OwnPenalty) -> type[Reweighting]:
    names = [each.name for each in keywords(own.function, _FIRST)]

    class WithOwn(base):  # type: ignore[misc, valid-type]
        penalty: str = Field(own.name, description=own.title)
        unused_fields: ClassVar[tuple[str, ...]] = () if "gamma" in names else ("gamma",)

        def curve(self) -> _OwnCurve:
            return own.curve({name: getattr(self, name) for name in names})

        def resolve_penalty(self) -> None:
            self.__dict__["penalty"] = own.name
            if self.unused_fields and self.gamma is not None:
                raise InputError(f"penalty {own.name} has no keyword gamma; it takes: {', '.join(names) or 'none'}")
            try:
                self.curve().check()
            except MethodError as error:
                raise InputError(str(error)) from None

        @property
        def result_warnings(self) -> list[str]:
            return self.curve().warnings()

    return extended(WithOwn, own.fields)


def with_penalty(method: Method, own: OwnPenalty) -> Method:
    """Returns the method with this penalty's keywords among its parameters, and the penalty's code in its hash."""
    assert issubclass(method.parameters, Reweighting)
    return replace(method, parameters=_parameters(method.parameters, own), code=own.code)
