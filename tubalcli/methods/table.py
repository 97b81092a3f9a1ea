"""Finds a method by its name, among ours and the user's own. The CLI, the specs and the docs all come here."""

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

_of_plugins: dict[str, Method] = {}  # those of the command's `--plugin` files, by their plain spelling
_penalties_of_plugins: dict[str, OwnPenalty] = {}  # likewise
_metrics_of_plugins: dict[str, OwnMetric] = {}  # by their keys


def set_plugin_methods(declared: Sequence[Declared]) -> None:
    _of_plugins.clear()
    _of_plugins.update(methods_in(declared))
    _penalties_of_plugins.clear()
    _penalties_of_plugins.update(penalties_in(declared))
    _metrics_of_plugins.clear()
    _metrics_of_plugins.update(metrics_in(declared))


def own_methods(wanted: str | None = None) -> tuple[dict[str, Method], list[str]]:
    """Users' own, and why any installed one does not load. A plugin's file wins over an installed package."""
    installed, faults = installed_methods(wanted)
    return methods_in(installed) | DECLARED | _of_plugins, faults


def own_penalties(wanted: str | None = None) -> tuple[dict[str, OwnPenalty], list[str]]:
    installed, faults = installed_methods(wanted)
    return penalties_in(installed) | DECLARED_PENALTIES | _penalties_of_plugins, faults


def own_metrics() -> list[OwnMetric]:
    return list((metrics_in(installed_methods()[0]) | DECLARED_METRICS | _metrics_of_plugins).values())


def find_method(spelling: str, parameters: Mapping[str, Any] | None = None) -> Method:
    """If the `parameters` name a user's own penalty, the method has that one's keywords and code."""
    return with_any_own_penalty(_named(spelling), parameters or {})


def require_operators(method: Method) -> None:
    if not method.takes_operators:
        able = ", ".join(name for name in NAMES if ours(name).takes_operators)
        raise InputError(f"{method.name} only fills gaps. For other measurements use {able}, or a @tubalcli.model")


def require_device_path(method: Method, device: str) -> None:
    """Refuses a method that cannot solve on this kind of device. Whether the device is there is another matter."""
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
    """A user's own method goes before ours. It takes our other spellings too, so that a name means one method."""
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
