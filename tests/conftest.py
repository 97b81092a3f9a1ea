import gc
import signal
import sys
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cache
from unittest.mock import patch

import joblib
import pytest
import typer
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.forks import FORKS, WORKERS_CONTEXT, YOUNG_OBJECTS, start_server
from tests.helpers import strict_json
from tubalcli.base.limits import usable_cpus
from tubalcli.cli.main import application, main
from tubalcli.solver import driver

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
gc.disable()  # until the tests are collected, since the modules that they import leave no garbage


def pytest_xdist_auto_num_workers():
    """One more than there are CPUs, since many tests wait for a process or a scheduler."""
    return usable_cpus() + 1


@pytest.fixture(scope="session", autouse=True)
def serial_blas():
    """Test workers share the CPUs, where BLAS threads only spin."""
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def quick_starts():
    """Typer builds each command only once, sweeps fork their workers, and the collector skips the loaded modules."""
    start_server()
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)
    gc.enable()
    with (
        patch("tubalcli.cli.main.application", cache(application)),
        patch("typer.main.get_command", cache(typer.main.get_command)),
        patch(WORKERS_CONTEXT, FORKS),
    ):
        yield


@pytest.fixture
def one_thread(monkeypatch):
    """PyTorch's threads would spin as well, and a solve sets their number itself."""
    monkeypatch.setattr("tubalcli.solver.job.usable_cpus", lambda: 1)
    monkeypatch.setattr("tubalcli.solver.method.usable_cpus", lambda: 1)


@pytest.fixture
def no_pictures(monkeypatch):
    """For a test that runs many commands on one kind of input, whose pictures are drawn by other tests."""
    monkeypatch.setattr("tubalcli.report.pictures.comparison.draw_comparison", lambda *_: {})


@pytest.fixture
def solved_once(monkeypatch):
    """For a test that poses one problem in several ways. A solve is repeated only if any of its inputs differs."""
    results, solve = {}, driver._solve

    def remembered(method, problem, parameters, threads, callback):
        inputs = method.name, [getattr(problem, each.name) for each in fields(problem)], parameters.model_dump()
        if (key := joblib.hash(inputs)) not in results:
            results[key] = solve(method, problem, parameters, threads, callback)
        return deepcopy(results[key])

    monkeypatch.setattr(driver, "_solve", remembered)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return strict_json(self.out)

    def refused(self, *words):
        assert self.status == 2, self.err
        assert len(self.err.strip().splitlines()) <= 2, self.err
        for word in words:
            assert word in self.err, self.err
        return True


@pytest.fixture
def tubal(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TUBAL_DEBUG", raising=False)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["tubal", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    yield call
    for number, handler in handlers.items():
        signal.signal(number, handler)
