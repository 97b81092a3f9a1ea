"""`@tubalcli.method`."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike, fspath
from typing import Any, TypeVar

from tubalcli.base.errors import InputError
from tubalcli.methods.names import by_spelling
from tubalcli.methods.own.function import as_method
from tubalcli.solver.method import Method

F = TypeVar("F", bound=Callable[..., Any])

_NAME = r"[A-Za-z][A-Za-z0-9_.+-]{0,39}"  # it becomes a part of folders' names
DECLARED: dict[str, Method] = {}  # in this process, by their plain spelling
_collected: ContextVar[list[Method] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[Method]]:
    """The methods that are declared meanwhile. They stay out of the table, until their loader adds them."""
    methods: list[Method] = []
    token = _collected.set(methods)
    try:
        yield methods
    finally:
        _collected.reset(token)


def method(name: str, *, files: Iterable[str | PathLike[str]] = (), cleans: bool = False) -> Callable[[F], F]:
    """Make a function `(data, observed, *, parameters...)` a method of this name.

    `data` is NaN in the gaps. The function returns the estimate, or yields one for each step. The observed entries are
    then put back, unless it `cleans` them. `files` are the other files or folders that it needs, beside its own.
    """
    if not isinstance(name, str) or not re.fullmatch(_NAME, name):
        raise InputError('write @tubalcli.method("name"), with up to 40 letters, digits, - or _, and a letter first')
    needed = tuple(fspath(file) for file in ([files] if isinstance(files, str | PathLike) else files))

    def declare(function: F) -> F:
        try:
            declared = as_method(name, function, cleans=cleans, files=needed)
        except InputError as error:
            raise InputError(f"method {name}: {error}") from None
        if (methods := _collected.get()) is None:
            DECLARED.update(by_spelling([declared]))  # in place of any earlier one, as when a cell is run again
        else:
            methods.append(declared)
        return function

    return declare
