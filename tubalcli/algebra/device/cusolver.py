"""cuSOLVER's Hermitian eigensolver for a whole stack, from the library that PyTorch has loaded.

PyTorch 2.11 gives cuSOLVER matrices of over 32 rows one at a time, which leaves nearly all of a GPU idle.
"""

import ctypes
import sys
import threading
from ctypes import byref, c_int64, c_size_t, c_void_p
from functools import cache

import numpy as np
import torch
from torch import Tensor

from tubalcli.base.threads import pieces

_TYPES = {torch.float32: 0, torch.float64: 1, torch.complex64: 4, torch.complex128: 5}  # cudaDataType
_LOWER = 0  # cublasFillMode_t
_MOST_MATRICES = 256  # in one call. They fill a GPU, and each needs a large workspace
_MOST_ENTRIES = 1 << 26  # likewise
_calling = threading.Lock()  # a handle serves one thread at a time


@cache
def _library() -> ctypes.CDLL | None:
    """None for a build of PyTorch, such as ROCm's, that has no such routine."""
    if not torch.version.cuda:
        return None
    torch.linalg.eigvalsh(torch.eye(2, device="cuda"))  # loads it
    version = int(torch.version.cuda.partition(".")[0]) - 1
    try:
        library = ctypes.CDLL(f"cusolver64_{version}.dll" if sys.platform == "win32" else f"libcusolver.so.{version}")
    except OSError:
        return None
    return library if hasattr(library, "cusolverDnXsyevBatched") else None


def takes(matrices: Tensor) -> bool:
    with torch.cuda.device_of(matrices):
        return matrices.is_cuda and _library() is not None


def _call(routine: str, *arguments: object) -> None:
    if status := getattr(_library(), f"cusolverDn{routine}")(*arguments):
        raise RuntimeError(f"cuSOLVER's {routine} ended with the status {status}")


@cache
def _context(device: torch.device) -> tuple[c_void_p, c_void_p]:
    """A handle on the current device, and the default options."""
    handle, options = c_void_p(), c_void_p()
    _call("Create", byref(handle))
    _call("CreateParams", byref(options))
    return handle, options


def _address(tensor: Tensor) -> c_void_p:
    return c_void_p(tensor.data_ptr())


def _solve(matrices: Tensor, values: Tensor, failures: Tensor, *, values_only: bool) -> None:
    handle, options = _context(matrices.device)
    count, side, kind = c_int64(len(matrices)), c_int64(matrices.shape[1]), _TYPES[matrices.dtype]
    problem = (handle, options, int(not values_only), _LOWER, side, kind, _address(matrices), side)
    results = (_TYPES[values.dtype], _address(values), kind)
    device_bytes, host_bytes = c_size_t(), c_size_t()
    _call("SetStream", handle, c_void_p(torch.cuda.current_stream().cuda_stream))
    _call("XsyevBatched_bufferSize", *problem, *results, byref(device_bytes), byref(host_bytes), count)
    on_device = matrices.new_empty(device_bytes.value, dtype=torch.uint8)
    on_host = np.empty(host_bytes.value, np.uint8)
    workspaces = (_address(on_device), device_bytes, c_void_p(on_host.ctypes.data), host_bytes)
    _call("XsyevBatched", *problem, *results, *workspaces, _address(failures), count)


def eigh(matrices: Tensor, *, values_only: bool = False) -> tuple[Tensor, Tensor]:
    """Like `torch.linalg.eigh`, but it uses the matrices up, and one that does not converge gets NaN for values."""
    matrices = matrices.resolve_conj().contiguous()
    count, side, _ = matrices.shape
    values = matrices.new_empty((count, side), dtype=matrices.dtype.to_real())
    failures = matrices.new_zeros((count, 1), dtype=torch.int32)
    with _calling, torch.cuda.device(matrices.device):
        for part in pieces(count, min(_MOST_MATRICES, _MOST_ENTRIES // side**2)):
            _solve(matrices[part], values[part], failures[part], values_only=values_only)
    return values.masked_fill_(failures != 0, torch.nan), matrices.mH  # it reads and writes by columns
