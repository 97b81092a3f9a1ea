"""The context of one solve: it declares the work that decides on compiled kernels, and sets up PyTorch if needed."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from math import prod

from tubalcli.algebra.compiled import job_of, work_of
from tubalcli.base.arrays import Shape
from tubalcli.base.backend.devices import CPU, current_device, is_out_of_memory, load_optimisers, pytorch_set_up
from tubalcli.base.errors import DeviceMemoryError, shape_text
from tubalcli.base.limits import size_text, usable_cpus
from tubalcli.solver.method import Method


@contextmanager
def job(method: Method, shape: Shape, precision: str, threads: int | None) -> Iterator[None]:
    uses_torch = method.needs_torch or current_device() != CPU
    set_up = pytorch_set_up(threads or usable_cpus()) if uses_torch else nullcontext()
    try:
        with job_of(work_of(prod(shape), method.cost)), set_up:
            if method.needs_torch:
                load_optimisers()
            yield
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        raise DeviceMemoryError(
            f"the device {current_device()} ran out of memory: {method.name} on {shape_text(shape)} data needs "
            f"{size_text(method.memory(shape, precision))} or more. Use a larger device or the device cpu, "
            "or run fewer jobs on it"
        ) from error
