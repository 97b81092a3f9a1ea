"""Progress reports from a long solve, for a listener to display. Numerical code reports here, and never prints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]
"""A callback that gets the name of the stage that is starting, and the share of all the work that is done."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def begin(stage: str, done: float) -> None:
    if listener := _listener.get():
        listener(stage, done)
