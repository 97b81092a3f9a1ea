"""Finds a method by its name, among ours and the user's own. The CLI, the specs and the docs all come here."""

from collections.abc import Sequence

from tubalcli.base.errors import InputError, unknown
from tubalcli.methods.names import NAMES, built_in, by_spelling, plain
from tubalcli.methods.own.declaration import DECLARED
from tubalcli.methods.own.installed import installed_methods
from tubalcli.solver.method import Method

DEFAULT = "auto"

_of_plugins: dict[str, Method] = {}  # those of the command's `--plugin` files, by their plain spelling


def set_plugin_methods(methods: Sequence[Method]) -> None:
    _of_plugins.clear()
    _of_plugins.update(by_spelling(methods))


def own_methods(wanted: str | None = None) -> tuple[dict[str, Method], list[str]]:
    """Users' own, and why any installed one does not load. A plugin's file wins over an installed package."""
    installed, faults = installed_methods(wanted)
    return by_spelling(installed) | DECLARED | _of_plugins, faults


def find_method(spelling: str) -> Method:
    key = plain(spelling)
    if method := built_in(spelling) or _of_plugins.get(key) or DECLARED.get(key):
        return method
    own, faults = own_methods(spelling)
    if key in own:
        return own[key]
    refusal = unknown("method", spelling, [*NAMES, *(method.name for method in own.values())])
    raise InputError(". ".join([str(refusal), *(faults or ["For your own, add --plugin FILE.py"])]))
