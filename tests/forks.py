"""Processes that start at once, as forks of a server that has loaded the libraries. A fresh Python takes a second.

The tests that run `tubal` as a program (`helpers.run_process`) still start its workers in the real way.
"""

import multiprocessing
import os
import sys
from contextlib import chdir
from multiprocessing import forkserver
from multiprocessing.context import ForkServerContext, ForkServerProcess
from pathlib import Path
from subprocess import CompletedProcess
from tempfile import TemporaryDirectory
from unittest.mock import patch

from tubalcli.cli.main import main

ROOT = Path(__file__).parent.parent
YOUNG_OBJECTS = 50_000  # new objects between garbage collections. At the usual 700, they take a twentieth of the time
WORKERS_CONTEXT = "tubalcli.sweep.engines.local._CONTEXT"


class _Fork(ForkServerProcess):
    """It gets the environment that its parent has now, as a fresh process would."""

    def start(self):
        self.environment = dict(os.environ)
        super().start()

    def run(self):
        os.environ.clear()
        os.environ.update(self.environment)
        super().run()


class _Forks(ForkServerContext):
    Process = _Fork


FORKS = _Forks()


def start_server():
    FORKS.set_forkserver_preload(["tests.preloaded"])
    with chdir(ROOT):  # the server imports from the folder in which it starts
        forkserver.ensure_running()


def _tubal(*arguments):
    sys.argv = ["tubal", *arguments]
    with patch(WORKERS_CONTEXT, multiprocessing.get_context("fork")):
        main()


def start_tubal(*arguments):
    """Runs a command in a process of its own, which the caller may kill."""
    process = FORKS.Process(target=_tubal, args=arguments)
    process.start()
    return process


def status_of(process):
    """Waits for its end, and kills it if that takes two minutes."""
    process.join(120)
    process.kill()
    return process.exitcode


def _logged(cwd, logs, arguments):
    os.chdir(cwd)
    os.environ.pop("TUBAL_DATA", None)
    for stream, name in ((sys.stdout, "out"), (sys.stderr, "err")):
        os.dup2(os.open(Path(logs, name), os.O_WRONLY | os.O_CREAT), stream.fileno())
    _tubal(*map(str, arguments))


def run_tubal(*arguments, cwd):
    """Runs a command to its end in the folder `cwd`, for fixtures that outlive one test."""
    with TemporaryDirectory() as logs:
        process = FORKS.Process(target=_logged, args=(cwd, logs, arguments))
        process.start()
        status = status_of(process)
        outputs = (Path(logs, name).read_text("utf-8") for name in ("out", "err"))
        return CompletedProcess(arguments, status, *outputs)


def _dask(cwd, arguments):
    from dask.cli import run_cli

    os.chdir(cwd)
    sys.argv = ["dask", *arguments]
    run_cli()


def start_dask(*arguments, cwd):
    process = FORKS.Process(target=_dask, args=(cwd, arguments))
    process.start()
    return process
