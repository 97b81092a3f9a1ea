"""Helpers that let the same code work on NumPy's arrays and PyTorch's tensors.

The two libraries share their operators, and most functions that take positional arguments and `out=`. A step calls
those through `namespace`. The few that differ are here. Nothing here imports PyTorch before it has a tensor to make.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tubalcli.base.backend.loading import loaded
from tubalcli.base.errors import InputError, require_extra


def is_tensor(value: object) -> bool:
    """Returns whether the value is a PyTorch tensor. It imports nothing: no tensor exists until PyTorch is loaded."""
    return not isinstance(value, np.ndarray) and isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ()))


def namespace(array: Any) -> Any:
    """Returns the module, `numpy` or `torch`, whose functions take this array."""
    return sys.modules["torch"] if is_tensor(array) else np


def to_host(array: Any) -> Any:
    """The values as a NumPy array, which may share their memory. For a tensor, this waits for its device."""
    if not is_tensor(array):
        return np.asarray(array)
    if array.dtype == namespace(array).bfloat16:  # NumPy has no such type
        array = array.float()
    if array.device.type != "cpu":  # a copy from a GPU is slowest into fresh pages, so all threads touch them first
        array = namespace(array).zeros(array.shape, dtype=array.dtype, device="cpu").copy_(array.detach())
    return array.contiguous().numpy(force=True)


def _torch_type(dtype: Any, device: Any) -> Any:
    """Returns PyTorch's dtype for a NumPy or PyTorch dtype. Refuses double precision on the device mps."""
    import torch

    dtype = dtype if isinstance(dtype, torch.dtype) else getattr(torch, np.dtype(dtype).name)
    if dtype in (torch.float64, torch.complex128) and str(device).startswith("mps"):
        raise InputError("this solve needs double precision, which the device mps lacks; use the device cpu")
    return dtype


def as_tensor(values: Any, device: Any) -> Any:
    """Returns the values as a tensor on `device`. They are copied, unless they are a tensor on that device already."""
    import torch

    if is_tensor(values):
        return values.to(device)
    array = np.asarray(values, order="C")
    dtype = _torch_type(array.dtype, device)
    if str(device).startswith("cuda") and array.flags.writeable:  # CUDA stages the values, so there is no need to wait
        return torch.from_numpy(array).to(device, non_blocking=True)
    return torch.tensor(array, dtype=dtype, device=device)


def beside(other: Any, values: Any) -> Any:
    """Returns the values as the same kind of array as `other`, and on the same device."""
    return as_tensor(values, other.device) if is_tensor(other) else to_host(values)


def copied(array: Any, dtype: Any = None) -> Any:
    """A contiguous copy."""
    if not is_tensor(array):
        return np.array(array, dtype, order="C")
    kind = _torch_type(array.dtype if dtype is None else dtype, array.device)
    return array.to(kind, copy=True, memory_format=namespace(array).contiguous_format)


def contiguous(array: Any, dtype: Any = None) -> Any:
    """Returns a contiguous array of the given dtype, which is a copy only if one is needed."""
    if not is_tensor(array):
        return np.ascontiguousarray(array, dtype)
    return (array if dtype is None else array.to(_torch_type(dtype, array.device))).contiguous()


def permuted(array: Any, axes: Sequence[int]) -> Any:
    """A view with the axes in this order."""
    return array.permute(*map(int, axes)) if is_tensor(array) else array.transpose(axes)


def square(vector: Any) -> Any:
    """Returns a real vector's squared norm. On a device, it stays there until `fetched`."""
    return vector @ vector if is_tensor(vector) else float(vector @ vector)


def fetched(*numbers: Any) -> list[float]:
    """Converts scalars on one device to floats. Fetching them together waits for that device only once."""
    if not is_tensor(numbers[0]):
        return list(map(float, numbers))
    return list(namespace(numbers[0]).stack(numbers).tolist())


def fft(name: str, array: Any, *arguments: Any, **for_scipy: Any) -> Any:
    """Calls the function `name` of `scipy.fft`, or of `torch.fft` for a tensor. Only SciPy gets the keywords."""
    if is_tensor(array):
        return getattr(namespace(array).fft, name)(array, *arguments)
    return getattr(loaded("scipy.fft"), name)(array, *arguments, **for_scipy)


class Constant:
    """An array that does not change. Each device gets its copy once."""

    def __init__(self, values: Any) -> None:
        self.values = values
        self._copies: dict[Any, Any] = {}

    def beside(self, other: Any) -> Any:
        if not is_tensor(other):
            return self.values
        if other.device not in self._copies:
            self._copies[other.device] = as_tensor(self.values, other.device)
        return self._copies[other.device]


def hosted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Lets a function of a NumPy array take a tensor. Each call then goes to the host and back."""
    return lambda array, *rest: beside(array, function(to_host(array), *rest))


def for_any_array(function: Callable[..., Any], *, takes_tensors: bool) -> Callable[..., Any]:
    """Wraps a user's function so that it gets a copy of its argument: a tensor if `takes_tensors`, else a NumPy array.

    The function's result is returned unconverted.
    """
    if not takes_tensors:
        return lambda array, *rest: function(copied(to_host(array)), *rest)

    torch = require_extra("torch", "torch", "a function of tensors")

    def call(array: Any, *rest: Any) -> Any:
        tensor = copied(array) if is_tensor(array) else as_tensor(array, "cpu")
        with torch.no_grad():
            return function(tensor, *rest)

    return call
