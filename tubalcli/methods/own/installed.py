"""Loads methods, penalties and metrics from the modules listed in the entry point group `tubalcli.methods`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from tubalcli.base.code import Code
from tubalcli.base.errors import InputError
from tubalcli.methods.names import plain
from tubalcli.methods.own.declaration import Declared, collecting
from tubalcli.methods.own.function import fault_in, is_an_interruption

GROUP = "tubalcli.methods"


@cache
def _entries() -> list[EntryPoint]:
    """Returns the group's entry points. Finding them reads a file of every installed package, so it is done once."""
    return list(entry_points(group=GROUP))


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
    """Returns what installed packages declare, and an error message for each package that fails to load.

    If the entry point called `name` declares that name, or fails to load, no other is loaded. It may not declare it,
    because a module declares its methods only once, for whichever entry point loads it first.
    """
    entries = _entries()
    methods, faults = _loaded([entry for entry in entries if entry.name == name])
    return (
        (methods, faults)
        if faults or any(plain(each.name) == plain(str(name)) for each in methods)
        else _loaded(entries)
    )


def _loaded(entries: Iterable[EntryPoint]) -> tuple[list[Declared], list[str]]:
    methods, faults = [], []
    for entry in entries:
        try:
            methods += _methods_of(entry)
        except InputError as error:
            faults.append(str(error))
    return methods, faults
