import pytest

pytest.importorskip("torch", reason="PyTorch is the extra [torch]")


@pytest.fixture(autouse=True)
def serial_pytorch(one_thread):
    """Every test here runs PyTorch."""
