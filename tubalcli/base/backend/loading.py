"""Loads slow modules when a solve first needs them, and keeps that time off the solve's clock."""

from importlib import import_module
from threading import Lock
from time import perf_counter
from types import ModuleType

_loading_times: list[float] = []
_loaded: dict[str, ModuleType] = {}
_loading = Lock()


def loaded(name: str) -> ModuleType:
    """Returns the module with this full name, and imports it on first use."""
    with _loading:
        if name not in _loaded:
            start = perf_counter()
            _loaded[name] = import_module(name)
            _loading_times.append(perf_counter() - start)
    return _loaded[name]


def solving_clock() -> float:
    """Returns a clock in seconds that leaves out the time spent in `loaded`.

    A process loads a module only once, and that time should not count against any method.
    """
    return perf_counter() - sum(_loading_times)
