"""The choice of a device. Like the number of threads, it holds for a stretch of work and is no parameter of a run."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from tubalcli.base.backend.tensors import as_tensor, is_tensor
from tubalcli.base.errors import InputError, require_extra

CPU = "cpu"  # the device that uses NumPy. Every other device uses PyTorch
TORCH_CPU = "torch-cpu"
ANY_GPU = "cuda"
_device: ContextVar[str] = ContextVar("device", default=CPU)


def device_name(spelling: object) -> str:
    name = str(spelling).strip().lower().replace("_", "-")
    if not re.fullmatch(r"cpu|torch-cpu|cuda(:(0|[1-9][0-9]{0,2}))?|mps(:0)?", name):
        raise InputError(f"unknown device {str(spelling)!r}. Choose from: cpu, cuda, cuda:N, mps, torch-cpu")
    return name


def device_of(value: Any) -> str:
    """Returns the device on which a user's data lie. A tensor on the CPU is solved by NumPy, which is faster there."""
    return str(value.device) if is_tensor(value) else CPU


def pytorch(purpose: str) -> Any:
    return require_extra("torch", "torch", purpose)


def gpu_count() -> int:
    """The number of CUDA devices that this process may use. Counting them takes none of their memory."""
    return int(pytorch(f"the device {ANY_GPU}").cuda.device_count())


def require_device(name: str) -> None:
    """Refuses a device that this machine lacks."""
    if name == CPU:
        return
    torch, (kind, _, index) = pytorch(f"the device {name}"), name.partition(":")
    if kind == "mps" and not torch.backends.mps.is_available():
        raise InputError("there is no device mps here, which is Apple's GPU; use the device cpu")
    if kind == ANY_GPU and int(index or 0) >= (count := gpu_count()):
        found = f"PyTorch sees only {', '.join(f'cuda:{each}' for each in range(count))}"
        if not count:
            found = "PyTorch sees no GPU" if torch.version.cuda else f"PyTorch {torch.__version__} is built for no GPU"
        raise InputError(f"there is no device {name} here: {found}; use the device cpu, or one that is there")


@contextmanager
def use_device(spelling: object) -> Iterator[None]:
    """Runs the solves that start within this context on the given device."""
    require_device(name := device_name(spelling))
    token = _device.set(name)
    try:
        yield
    finally:
        _device.reset(token)


def current_device() -> str:
    return _device.get()


def torch_device() -> str:
    """PyTorch's own name for the current device."""
    return current_device().removeprefix("torch-")


def to_device(array: Any) -> Any:
    """Moves a NumPy array to the current device. On the device cpu, it is returned unchanged."""
    return array if current_device() == CPU else as_tensor(array, torch_device())


def device_model() -> str | None:
    """Returns the model name of the current CUDA GPU, such as NVIDIA H100, or None on any other device."""
    if not current_device().startswith(ANY_GPU):
        return None
    return str(pytorch("a GPU").cuda.get_device_name(torch_device()))


def is_out_of_memory(error: BaseException) -> bool:
    """Returns whether the error reports a lack of memory.

    PyTorch has a class for this error only on CUDA. Its other allocators raise a plain RuntimeError.
    """
    is_of_torch = isinstance(error, RuntimeError) and re.search("out of memory|can't allocate memory", str(error))
    return isinstance(error, MemoryError) or bool(is_of_torch)


@cache
def _wake(torch: Any, device: str) -> None:
    """Warms up a GPU, which takes seconds to load each library on first use, so that no method is timed with that."""
    if device.startswith(ANY_GPU):
        matrices = torch.fft.fft(torch.eye(64, device=device).expand(2, -1, -1))
        lower = torch.linalg.cholesky_ex(matrices @ matrices.mH).L
        torch.linalg.eigh(torch.linalg.solve_triangular(lower, lower, upper=False))


def load_optimisers() -> None:
    """Creates an optimiser in advance, since PyTorch's first one takes seconds to import its compiler."""
    torch = pytorch("a network")
    torch.optim.Adam([torch.zeros(1, requires_grad=True)])


@contextmanager
def pytorch_set_up(threads: int) -> Iterator[None]:
    """Gives PyTorch the solve's threads, and full precision in its products. Both are set back afterwards.

    Programs that train networks often allow TF32, whose ten bits would ruin a Gram matrix.
    """
    torch = pytorch(f"the device {current_device()}")
    threads_before, allowed_tf32 = torch.get_num_threads(), torch.backends.cuda.matmul.fp32_precision == "tf32"
    torch.set_num_threads(threads)
    if allowed_tf32:
        precision = "medium" if torch.backends.mkldnn.matmul.fp32_precision == "bf16" else "high"
        torch.set_float32_matmul_precision("highest")
    try:
        _wake(torch, torch_device())
        yield
    finally:
        torch.set_num_threads(threads_before)
        if allowed_tf32:
            torch.set_float32_matmul_precision(precision)
