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
from unittest.mock import patch

from tubalcli.cli.main import main

ROOT = Path(__file__).parent.parent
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
