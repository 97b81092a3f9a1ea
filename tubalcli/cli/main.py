"""The `tubal` command: its subcommands, its signals and its exit status."""

import atexit
import gc
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

from tubalcli import __version__
from tubalcli.cli.commands import complete, data, fill, inspect, methods, report, score, status, submit, sweep
from tubalcli.cli.output import report_failure, silence_stderr
from tubalcli.cli.parser import Command

_COMMANDS = (
    complete.complete,
    sweep.sweep,
    fill.fill,
    submit.submit,
    status.status,
    report.report,
    score.score,
    inspect.inspect,
    methods.methods,
)


def _version(asked: bool) -> None:
    if asked:
        print(f"tubal {__version__}")
        raise typer.Exit


def _tubal(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Run experiments in low-tubal-rank tensor completion, and fill the gaps in pictures, video, cubes and tables."""


def application(subcommand: str | None = None) -> typer.Typer:
    """Build the command line. Typer takes a while over each subcommand, so if one is named, it gets only that one."""
    # The help is plain text, since Rich takes longer to load than all the rest.
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_tubal)
    named = [command for command in _COMMANDS if command.__name__ == subcommand]
    for command in named or _COMMANDS:
        app.command(cls=Command)(command)
    if not named:
        app.add_typer(data.app, name="data")
    return app


def _stop(number: int, frame: FrameType | None) -> None:
    raise SystemExit(128 + number)  # the stack unwinds, so that scratch files and workers are cleaned up


def main() -> None:
    atexit.register(gc.freeze)  # Python's last collections would walk every object of NumPy and SciPy, for 0.1 s
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    if sys.stderr is None:
        silence_stderr()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        application(*sys.argv[1:2])(prog_name="tubal")
    except Exception as error:
        sys.exit(report_failure(error))
