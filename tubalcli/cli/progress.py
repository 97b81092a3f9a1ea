"""Progress on standard error: a bar on a terminal, and now and then a plain line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from tubalcli.base.stages import listening
from tubalcli.cli.output import say

_LOG_SECONDS = 5.0  # between two lines in a log
_TELLING = 0.1  # the share of the work from which its pace tells the time left, unless it has taken a minute

Show = Callable[[float, str], None]


class _Clock:
    """The time left, by the pace so far. It counts down between two reports."""

    def __init__(self) -> None:
        self._start = monotonic()
        self._end: float | None = None

    def note(self, share: float) -> None:
        taken = monotonic() - self._start
        if share >= _TELLING or (share and taken > 60):
            self._end = self._start + taken / share

    def __str__(self) -> str:
        if self._end is None:
            return ""
        seconds = self._end - monotonic()
        if seconds < 1:
            return "longer than expected" if seconds < -2 else "nearly done"
        return f"about {seconds:.0f} s left" if seconds < 90 else f"about {seconds / 60:.0f} min left"


@contextmanager
def progress(title: str, total: int | None, *, quiet: bool, clock: _Clock | None = None) -> Iterator[Show]:
    """Yields `show(done, detail)`. With a `clock`, `done` is a share, or 0 where that is not known."""
    if quiet or not sys.stderr.isatty():
        last = -_LOG_SECONDS

        def log(done: float, detail: str) -> None:
            nonlocal last
            if not quiet and (monotonic() - last >= _LOG_SECONDS or done == total):
                last = monotonic()
                say(", ".join(filter(None, [f"{title}: {detail}", str(clock or "")])))

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    texts = (TextColumn(text, markup=False) for text in ("{task.fields[detail]}", "{task.fields[clock]}"))
    columns = (TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn(), *texts)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=total, detail="", clock=clock or "")
        yield lambda done, detail: bar.update(task, completed=done, total=1 if clock and done else total, detail=detail)


@contextmanager
def solving(method: str, *, quiet: bool) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Shows the stages that a method reports, or else its steps, of which the caller tells."""
    clock, staged = _Clock(), False
    with progress(method, None, quiet=quiet, clock=clock) as show:

        def on_stage(stage: str, share: float) -> None:
            nonlocal staged
            staged = True
            clock.note(share)
            show(share, stage)

        def on_step(row: dict[str, Any]) -> None:
            if not staged:
                show(0, f"step {row['step']}, change {row['change']:.1e}")

        with listening(on_stage):
            yield on_step
