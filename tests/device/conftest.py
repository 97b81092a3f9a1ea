import pytest

pytest.importorskip("torch", reason="PyTorch is the extra [torch]")


@pytest.fixture(autouse=True)
def one_thread(monkeypatch):
    """Test workers share the CPUs, where PyTorch's threads only spin."""
    monkeypatch.setattr("tubalcli.solver.job.usable_cpus", lambda: 1)
    monkeypatch.setattr("tubalcli.solver.method.usable_cpus", lambda: 1)
