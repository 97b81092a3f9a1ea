"""Progress on standard error: a bar on a terminal, and now and then a plain line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic
from typing import Any

from tubalcli.base.stages import listening
from tubalcli.cli.output import say

_LOG_SECONDS = 5.0  # between two lines in a log

Show = Callable[[float, str], None]


@contextmanager
def progress(title: str, total: int | None, *, quiet: bool) -> Iterator[Show]:
    """Yield a function `show(done, detail)`. With no `total`, `done` is a share, or 0 where that is not known."""
    if quiet or not sys.stderr.isatty():
        last = -_LOG_SECONDS

        def log(done: float, detail: str) -> None:
            nonlocal last
            if not quiet and (monotonic() - last >= _LOG_SECONDS or done == total):
                last = monotonic()
                say(f"{title}: {detail}" + f", {done:.0%} done" * (total is None and done > 0))

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    name, stage = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[detail]}"))
    columns = (name, BarColumn(20), TimeElapsedColumn(), TimeRemainingColumn(), stage)
    with Progress(*columns, console=Console(stderr=True), transient=True, speed_estimate_period=inf) as bar:
        task = bar.add_task(title, total=total, detail="")
        yield lambda done, detail: bar.update(
            task, completed=done, total=1 if total is None and done else total, detail=detail
        )


@contextmanager
def solving(method: str, *, quiet: bool) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Show a solve's progress: the stages that its method reports, or else the steps passed to the yielded function."""
    staged = False
    with progress(method, None, quiet=quiet) as show:

        def on_stage(stage: str, share: float) -> None:
            nonlocal staged
            staged = True
            show(share, stage)

        def on_step(row: dict[str, Any]) -> None:
            if not staged:
                show(0, f"step {row['step']}, change {row['change']:.1e}")

        with listening(on_stage):
            yield on_step
