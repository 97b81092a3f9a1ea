"""Loads the files that `--plugin` names. Nothing else loads a file: neither a spec nor a plan."""

import importlib
import sys
import threading
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from tubalcli.base.code import Code, companions, helpers_of
from tubalcli.base.errors import InputError
from tubalcli.methods.names import plain
from tubalcli.methods.own.declaration import Declared, collecting, methods_in, metrics_in, penalties_in
from tubalcli.methods.own.function import fault_in, is_an_interruption
from tubalcli.methods.own.metric import OwnMetric
from tubalcli.methods.own.penalty import with_penalty
from tubalcli.methods.table import find_method, own_metrics, set_plugin_methods
from tubalcli.solver.method import Method

_loaded: dict[tuple[str, str], list[Declared]] = {}  # a worker's loaded plugins, keyed by file and digest
_helpers: dict[str, Path] = {}  # the folder of each helper module that a plugin imports from beside itself
_lock = threading.Lock()


def _let_it_import(helpers: Collection[str], folder: Path) -> None:
    """Makes a plugin's helper modules importable from `folder`.

    Earlier imports of them are dropped, since a worker may have loaded another version. An installed package of the
    same name takes precedence.
    """
    for name in helpers:
        if earlier := _helpers.get(name):
            sys.path[:] = [entry for entry in sys.path if entry != str(earlier) or earlier == folder]
            for module in [module for module in sys.modules if module.partition(".")[0] == name]:
                del sys.modules[module]
        if name not in sys.modules:
            _helpers[name] = folder
    if helpers and str(folder) not in sys.path:
        sys.path.append(str(folder))


def _declared_in(path: Path) -> list[Declared]:
    importlib.invalidate_caches()
    source, helpers = path.read_bytes(), helpers_of(path)
    own_files = [path, *(file for files in helpers.values() for file in files)]
    _let_it_import(helpers, path.parent)
    module = ModuleType(f"tubal_plugin_{Code.of(str(path), path.parent, own_files).digest}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        with collecting() as methods:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if is_an_interruption(error):
            raise
        raise InputError(f"loading it raised {fault_in(error, str(path))}") from None
    if not methods:
        raise InputError(
            'it has no method; put @tubalcli.method("name") or @tubalcli.penalty("name") above the function'
        )
    return [
        replace(each, code=Code.of(str(path), path.parent, [*own_files, *companions(path.parent, each.files)]))
        for each in methods
    ]


def _load(path: Path) -> list[Declared]:
    try:
        if path.suffix != ".py":
            raise InputError("a plugin is a .py file, which can wrap a program in another language")
        return _declared_in(path.resolve())
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}; check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def use_plugins(paths: Iterable[Path]) -> None:
    """Makes these files' methods, penalties and metrics known by name."""
    once = {path.resolve(): path for path in paths}
    set_plugin_methods([method for path in once.values() for method in _load(path)])
    homes: dict[str, Path] = {}
    for path in once:
        for name in helpers_of(path):
            if homes.setdefault(name, path.parent) != path.parent:
                raise InputError(f"{homes[name]} and {path.parent} both have {name}, and Python keeps one; rename it")


def _loaded_once(code: Code) -> list[Declared]:
    with _lock:
        if (key := (code.origin, code.digest)) not in _loaded:
            _loaded[key] = _load(Path(code.origin))
    return _loaded[key]


def metric_in(key: str, code: Code) -> OwnMetric:
    """Loads a user's own metric in any process, and refuses it if its code has changed since the run was planned."""
    if not code.is_unchanged():
        raise InputError(f"the code of the metric {key} has changed since the run was planned; give the command again")
    return metrics_in(own_metrics() if code.installed else _loaded_once(code))[key]


def method_in(name: str, parameters: Mapping[str, Any], code: Code | None) -> Method:
    """Loads a method in any process, and refuses it if its code has changed since the run was planned."""
    if code is None:
        return find_method(name, parameters)
    changed = InputError(f"the code of {name} has changed since the run was planned; give the command again")
    if not code.is_unchanged():
        raise changed
    if code.installed:
        method = find_method(name, parameters)
    else:
        declared = _loaded_once(code)
        method = methods_in(declared).get(plain(name)) or with_penalty(
            find_method(name), penalties_in(declared)[plain(parameters["penalty"])]
        )
    if not method.code or method.code.digest != code.digest:
        raise changed
    return method
