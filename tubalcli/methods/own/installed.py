"""Installed packages' methods and penalties. They name their modules in the entry point group `tubalcli.methods`."""

from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from tubalcli.base.code import Code
from tubalcli.base.errors import InputError
from tubalcli.methods.own.declaration import Declared, collecting
from tubalcli.methods.own.function import fault_in, is_an_interruption

GROUP = "tubalcli.methods"


@cache
def _methods_of(entry: EntryPoint) -> list[Declared]:
    try:
        with collecting() as methods:
            entry.load()
    except (Exception, SystemExit) as error:
        if is_an_interruption(error):
            raise
        raise InputError(f"the installed plugin {entry.value} cannot be loaded: {fault_in(error, '')}") from None
    return [replace(each, code=Code.of_package(entry.name, entry.module, each.files)) for each in methods]


@cache
def installed_methods(name: str | None = None) -> tuple[list[Declared], list[str]]:
    """With the faults of those that do not load. If an entry point has this `name`, the others are left alone."""
    entries = entry_points(group=GROUP)
    methods, faults = [], []
    for entry in [entry for entry in entries if entry.name == name] or entries:
        try:
            methods += _methods_of(entry)
        except InputError as error:
            faults.append(str(error))
    return methods, faults
