"""How far a long solve has come, for whoever shows it. Numerical code reports here, and never prints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]
"""Gets the stage that begins, and the share of all the work that is done."""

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
