"""Finds a built-in or a user's method by its name. The CLI, the specs and the docs all use this look-up."""

from collections.abc import Mapping, Sequence
from typing import Any

from tubalcli.algebra.penalties import PENALTIES, table_name
from tubalcli.base.backend.devices import CPU, pytorch
from tubalcli.base.errors import InputError, unknown
from tubalcli.base.settings import SettingError
from tubalcli.methods.names import NAMES, built_in, ours, plain
from tubalcli.methods.own.declaration import (
    DECLARED,
    DECLARED_METRICS,
    DECLARED_PENALTIES,
    Declared,
    methods_in,
    metrics_in,
    penalties_in,
)
from tubalcli.methods.own.installed import installed_methods
from tubalcli.methods.own.metric import OwnMetric
from tubalcli.methods.own.penalty import OwnPenalty, with_penalty
from tubalcli.methods.papers.ir_ttnn import Reweighting
from tubalcli.solver.method import Method

DEFAULT = "auto"
DEFAULT_FOR_OPERATORS = "tctv"
_HINT = "For your own, add --plugin FILE.py"

_of_plugins: dict[str, Method] = {}  # the methods from `--plugin` files, by normalised name
_penalties_of_plugins: dict[str, OwnPenalty] = {}  # the penalties from `--plugin` files, by normalised name
_metrics_of_plugins: dict[str, OwnMetric] = {}  # the metrics from `--plugin` files, by lower-case name


def set_plugin_methods(declared: Sequence[Declared]) -> None:
    _of_plugins.clear()
    _of_plugins.update(methods_in(declared))
    _penalties_of_plugins.clear()
    _penalties_of_plugins.update(penalties_in(declared))
    _metrics_of_plugins.clear()
    _metrics_of_plugins.update(metrics_in(declared))


def own_methods(wanted: str | None = None) -> tuple[dict[str, Method], list[str]]:
    """Returns the user's methods, and an error message for each installed plugin that fails to load.

    A method from a plugin file takes precedence over one from an installed package.
    """
    installed, faults = installed_methods(wanted)
    return methods_in(installed) | DECLARED | _of_plugins, faults


def own_penalties(wanted: str | None = None) -> tuple[dict[str, OwnPenalty], list[str]]:
    installed, faults = installed_methods(wanted)
    return penalties_in(installed) | DECLARED_PENALTIES | _penalties_of_plugins, faults


def own_metrics() -> list[OwnMetric]:
    return list((metrics_in(installed_methods()[0]) | DECLARED_METRICS | _metrics_of_plugins).values())


def find_method(spelling: str, parameters: Mapping[str, Any] | None = None) -> Method:
    """Returns the method of this name. If `parameters` name a user's penalty, adds its keywords and code to it."""
    return with_any_own_penalty(_named(spelling), parameters or {})


def require_operators(method: Method) -> None:
    if not method.takes_operators:
        able = ", ".join(name for name in NAMES if ours(name).takes_operators)
        raise InputError(f"{method.name} only fills gaps. For other measurements use {able}, or a @tubalcli.model")


def require_device_path(method: Method, device: str) -> None:
    """Refuses a method that cannot solve on this kind of device. Does not check that the device is available."""
    if device != CPU and not method.has_device_path:
        able = ", ".join(name for name in NAMES if ours(name).has_device_path)
        raise InputError(
            f"{method.name} has no path for the device {device}. Use the device cpu, or one of {able}, "
            "or a @tubalcli.model"
        )
    if method.needs_torch:
        pytorch(method.name)


def with_any_own_penalty(method: Method, parameters: Mapping[str, Any]) -> Method:
    penalty = parameters.get("penalty")
    if issubclass(method.parameters, Reweighting) and isinstance(penalty, str) and not table_name(penalty):
        return with_penalty(method, _own_penalty(penalty))
    return method


def _named(spelling: str) -> Method:
    """Returns the method of this name, preferring a user's method to a built-in one.

    A user's method also takes over the aliases of the built-in one that it replaces, so that a name means one method.
    """
    key, built = plain(spelling), built_in(spelling)
    if method := _of_plugins.get(key) or DECLARED.get(key):
        return method
    own, faults = own_methods(spelling)
    if found := own.get(key) or (built and own.get(plain(built.name), built)):
        return found
    refusal = unknown("method", spelling, [*NAMES, *(method.name for method in own.values())])
    raise InputError(". ".join([str(refusal), *(faults or [_HINT])]))


def _own_penalty(spelling: str) -> OwnPenalty:
    key = plain(spelling)
    if penalty := _penalties_of_plugins.get(key) or DECLARED_PENALTIES.get(key):
        return penalty
    own, faults = own_penalties(spelling)
    if key in own:
        return own[key]
    refusal = unknown("penalty", spelling, [*PENALTIES, *(penalty.name for penalty in own.values())])
    raise SettingError(". ".join([str(refusal), *(faults or [_HINT])]), "penalty")
