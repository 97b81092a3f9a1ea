"""Processes that start at once, as forks of a server that has loaded the libraries. A fresh Python takes a second.

The tests that run `tubal` as a program (`helpers.run_process`) still start its workers in the real way.
"""

import multiprocessing
import os
import sys
from multiprocessing.context import ForkServerContext, ForkServerProcess
from unittest.mock import patch

from tubalcli.cli.main import main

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
FORKS.set_forkserver_preload(["tests.preloaded"])


def _tubal(*arguments):
    sys.argv = ["tubal", *arguments]
    with patch(WORKERS_CONTEXT, multiprocessing.get_context("fork")):
        main()


def start_tubal(*arguments):
    """Runs a command in a process of its own, which the caller may kill."""
    process = FORKS.Process(target=_tubal, args=arguments)
    process.start()
    return process
