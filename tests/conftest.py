import signal
import sys
from dataclasses import dataclass

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.helpers import strict_json
from tubalcli.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def serial_blas():
    """Test workers share the CPUs, where BLAS threads only spin."""
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1):
        yield


@pytest.fixture
def one_thread(monkeypatch):
    """PyTorch's threads would spin as well, and a solve sets their number itself."""
    monkeypatch.setattr("tubalcli.solver.job.usable_cpus", lambda: 1)
    monkeypatch.setattr("tubalcli.solver.method.usable_cpus", lambda: 1)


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
