"""cuSOLVER's Hermitian eigensolver for a whole stack, from the library that PyTorch has loaded.

PyTorch 2.11 gives cuSOLVER matrices of over 32 rows one at a time, which leaves nearly all of a GPU idle.
"""

import ctypes
import sys
import threading
from ctypes import byref, c_int64, c_size_t, c_void_p
from functools import cache, partial

import numpy as np
import torch
from torch import Tensor

from tubalcli.base.backend.replay import Replayed
from tubalcli.base.threads import pieces

_TYPES = {torch.float32: 0, torch.float64: 1, torch.complex64: 4, torch.complex128: 5}  # cudaDataType
_WITH_VECTORS = 1  # cusolverEigMode_t
_LOWER = 0  # cublasFillMode_t
_MOST_MATRICES = 256  # the most matrices in one call. This many fill a GPU, and each needs a large workspace
_MOST_ENTRIES = 1 << 26  # the most entries in one call, over all its matrices, which also limits the workspace
_ON_ONE_PROCESSOR = 128  # for a batch of matrices with more rows than this, cuSOLVER launches kernels for each row
_WORTH_A_BATCH = 8  # the fewest large matrices worth a batch: its launches take as long as solving this many one by one
_WORTH_A_REPLAY = 4  # the fewest large matrices worth a batch when its launches are replayed from a CUDA graph
_RECORDING_CUDA = 13  # the first CUDA version in which cuSOLVER is seen to work in a CUDA graph. It does not promise to
_LARGEST_RECORDED = 512  # the most rows of a matrix for which that graph capture is seen to work. At 1024 it fails
_calling = threading.RLock()  # a handle serves one thread at a time


def _cuda_version() -> int:
    return int((torch.version.cuda or "0").partition(".")[0])


@cache
def _library() -> ctypes.CDLL | None:
    """Loads cuSOLVER. Returns None for a build of PyTorch, such as ROCm's, that lacks the batched eigensolver."""
    if not _cuda_version():
        return None
    torch.linalg.eigvalsh(torch.eye(2, device="cuda"))  # makes PyTorch load cuSOLVER
    version = _cuda_version() - 1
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
    """Returns a cuSOLVER handle on the current device, and the default options."""
    handle, options = c_void_p(), c_void_p()
    _call("Create", byref(handle))
    _call("CreateParams", byref(options))
    return handle, options


def _address(tensor: Tensor) -> c_void_p:
    return c_void_p(tensor.data_ptr())


def _solve(matrices: Tensor, values: Tensor, failures: Tensor) -> None:
    handle, options = _context(matrices.device)
    count, side, kind = c_int64(len(matrices)), c_int64(matrices.shape[1]), _TYPES[matrices.dtype]
    problem = (handle, options, _WITH_VECTORS, _LOWER, side, kind, _address(matrices), side)
    results = (_TYPES[values.dtype], _address(values), kind)
    device_bytes, host_bytes = c_size_t(), c_size_t()
    _call("SetStream", handle, c_void_p(torch.cuda.current_stream().cuda_stream))
    _call("XsyevBatched_bufferSize", *problem, *results, byref(device_bytes), byref(host_bytes), count)
    on_device = matrices.new_empty(device_bytes.value, dtype=torch.uint8)
    on_host = np.empty(host_bytes.value, np.uint8)
    workspaces = (_address(on_device), device_bytes, c_void_p(on_host.ctypes.data), host_bytes)
    _call("XsyevBatched", *problem, *results, *workspaces, _address(failures), count)


def _batch_size(count: int, side: int) -> int:
    goes_singly = side > _ON_ONE_PROCESSOR and count < _WORTH_A_BATCH
    return 1 if goes_singly else min(_MOST_MATRICES, _MOST_ENTRIES // side**2)


def eigh(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """Works like `torch.linalg.eigh`, but may overwrite `matrices`.

    A matrix that does not converge gets NaN eigenvalues.
    """
    matrices = matrices.resolve_conj().contiguous()
    count, side, _ = matrices.shape
    values = matrices.new_empty((count, side), dtype=matrices.dtype.to_real())
    failures = matrices.new_zeros((count, 1), dtype=torch.int32)
    with _calling, torch.cuda.device(matrices.device):
        for part in pieces(count, _batch_size(count, side)):
            _solve(matrices[part], values[part], failures[part])
    return values.masked_fill_(failures != 0, torch.nan), matrices.mH  # cuSOLVER is column-major


class RepeatedEigh:
    """Runs `eigh` on a sequence of stacks, each of up to `count` matrices of one size.

    It replays a CUDA graph where that pays, so a result is valid only until the next call.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._recorded: dict[torch.dtype, tuple[Tensor, Replayed[tuple[Tensor, Tensor]]]] = {}

    def __call__(self, matrices: Tensor) -> tuple[Tensor, Tensor]:
        count, side, _ = matrices.shape
        can_record = _cuda_version() >= _RECORDING_CUDA and _ON_ONE_PROCESSOR < side <= _LARGEST_RECORDED
        if not can_record or count < _WORTH_A_REPLAY or self._count > _batch_size(self._count, side):
            return eigh(matrices)
        if matrices.dtype not in self._recorded:
            padded = matrices.new_empty((self._count, side, side))
            self._recorded[matrices.dtype] = padded, Replayed(partial(eigh, padded), padded.device)
        padded, solve = self._recorded[matrices.dtype]
        padded[:count], padded[count:] = matrices, matrices[0]
        with _calling:
            values, vectors = solve()
        return values[:count], vectors[:count]
