"""Turns a function's keyword parameters into typed options."""

import inspect
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from math import isfinite
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BeforeValidator, Field, PydanticUserError, create_model

from tubalcli.base.errors import InputError
from tubalcli.base.settings import numbers
from tubalcli.solver.parameters import MaxIter, Parameters
from tubalcli.solver.sigma import Sigma

P = TypeVar("P", bound=Parameters)

_TAKEN = ("name", "label", "holdout", "interval", "outliers", "precision")  # names reserved for specs and the runner
_OF_A_METHOD = ("data", "observed")
_PLAIN = (type(None), bool, int, float, str, tuple, list)
_NONE = inspect.Parameter.empty


class Own(Parameters):
    """The parameters that the runner adds to a function's own. By default they do not stop a user's method early."""

    tol: float = Field(
        0.0, ge=0, lt=1, description="stop when a step changes less than this share of the data's standard deviation"
    )
    max_iter: MaxIter = 100_000
    precision: Literal["auto", "single", "double"] = Field(
        "auto", description="the precision of `data`; auto is double"
    )

    @property
    def noise_level(self) -> float:
        """Always 0, because a user's `sigma` need not be a noise level."""
        return 0.0


class _OwnLimit(Own):
    """The parameters of a function that takes `max_iter` and enforces that limit itself."""

    @property
    def step_limit(self) -> None:
        return None


def _as_written(value: Any) -> Any:
    """Converts text that looks like a number to that number, for a parameter without a type annotation."""
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(value)
    return value


def _choice_among(choices: tuple[Any, ...]) -> BeforeValidator:
    return BeforeValidator(lambda value: {str(choice): choice for choice in choices}.get(str(value), value))


def _kind(parameter: inspect.Parameter, namespace: dict[str, Any]) -> Any:
    kind, default = parameter.annotation, parameter.default
    if isinstance(kind, str):  # under `from __future__ import annotations`
        kind = eval(kind, namespace)
    if kind is _NONE:
        if isinstance(default, bool | float | str):
            return type(default)
        one = Annotated[int | float | str | None, BeforeValidator(_as_written)]
        number = Annotated[int | float, BeforeValidator(_as_written)]
        if isinstance(default, tuple | list):
            return Annotated[tuple[one, ...], BeforeValidator(numbers)]
        return number if isinstance(default, int) else one
    kinds = [get_origin(each) or each for each in (kind, *get_args(kind))]
    whole = kind | None if default is None else kind
    if tuple in kinds or list in kinds:
        return Annotated[whole, BeforeValidator(numbers)]
    return Annotated[whole, _choice_among(get_args(kind))] if get_origin(kind) is Literal else whole


def keywords(function: Callable[..., Any], first: Sequence[str] = _OF_A_METHOD) -> list[inspect.Parameter]:
    """Returns the function's parameters after the `first` ones, which become the method's options.

    A parameter whose default is not a plain value (a function, say) is left out, and so keeps its default.
    """
    signature = inspect.signature(function)
    try:
        given = signature.bind_partial(*first).arguments
    except TypeError:
        raise InputError(f"it must take ({', '.join(first)}), and then its parameters by name") from None
    return [
        each
        for name, each in signature.parameters.items()
        if name not in given
        and each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD)
        and (each.default is _NONE or isinstance(each.default, _PLAIN))
    ]


def fields_of(function: Callable[..., Any], first: Sequence[str], taken: Collection[str]) -> dict[str, Any]:
    """Returns a typed pydantic field for each of the function's keywords."""
    fields: dict[str, Any] = {}
    for each in keywords(function, first):
        if each.name in (*_TAKEN, *taken) or each.name.startswith(("_", "model_")):
            raise InputError(f"tubal has a use of its own for the name {each.name!r}; rename that parameter")
        if isinstance(each.default, float) and not isfinite(each.default):
            raise InputError(f"the default of {each.name} is {each.default}, which a record cannot hold; use None")
        kind = _kind(each, getattr(inspect.unwrap(function), "__globals__", {}))
        # A user's `sigma` then accepts 10% or true, as a built-in method's does.
        if each.name == "sigma" and first == _OF_A_METHOD and kind is float:
            kind = Sigma
        fields[each.name] = kind, Field(... if each.default is _NONE else each.default, validate_default=True)
    return fields


def extended(base: type[P], fields: dict[str, Any]) -> type[P]:
    try:
        model: type[P] = create_model(base.__name__, __base__=base, **fields)
        model.model_rebuild()
    except PydanticUserError:
        raise InputError("a parameter's type must be int, float, bool, str, a Literal, or a tuple of them") from None
    return model


def parameters_of(function: Callable[..., Any]) -> type[Own]:
    fields = fields_of(function, _OF_A_METHOD, dir(Own))
    return extended(_OwnLimit if "max_iter" in fields else Own, fields)
