"""The array type, and reductions that stay accurate in single precision."""

from functools import cache
from math import prod
from typing import Any

import numpy as np
import numpy.typing as npt

from tubalcli.base.backend.tensors import contiguous, is_tensor, namespace

Array = npt.NDArray[Any]
Shape = tuple[int, ...]
Box = tuple[slice, ...]

_CACHE_LINE = 64  # bytes
TINY = 1e-30  # keeps a ratio of norms finite; solvers work on data of order one
_FREED_BLOCK = 16 << 20  # the size in bytes of the block that `keep_freed_memory` allocates and frees
_SELECTED_AT_ONCE = 1 << 17  # entries. Their positions stay in the cache


@cache
def keep_freed_memory() -> None:
    """Allocates and frees one large block, so that glibc keeps freed memory for reuse.

    glibc keeps up to twice the largest block that it has seen freed, and returns the rest to the system. Without this,
    a small solve would spend a tenth of its time on page faults for its temporary arrays.
    """
    np.empty(_FREED_BLOCK, np.uint8)


def shrunk(shape: Shape, entries: int, factor: float, shortest: int = 1) -> Shape:
    """Returns a smaller shape, by multiplying the longest side by `factor` repeatedly.

    It stops once the shape has at most `entries` entries, or no side is longer than `shortest`.
    """
    sides = list(shape)
    while prod(sides) > entries and max(sides) > shortest:
        sides[int(np.argmax(sides))] = int(max(sides) * factor)
    return tuple(sides)


def selected(array: Array, mask: Array) -> Array:
    """Returns `array[mask]`, for a mask of the array's shape.

    It indexes by position, which on scattered gaps is about four times as fast as NumPy's indexing by a mask.
    """
    found, count = np.empty(np.count_nonzero(mask), array.dtype), 0
    rows = 1 + _SELECTED_AT_ONCE * len(array) // max(array.size, 1)
    for first in range(0, len(array), rows):
        part = np.extract(mask[first : first + rows], array[first : first + rows])
        found[count : count + part.size] = part
        count += part.size
    return found


def pending_inner(a: Array, b: Array) -> Any:
    """Returns the real inner product of two arrays of one shape. On a device, it stays there until `fetched`."""
    a, b = a.reshape(-1), b.reshape(-1)
    if is_tensor(a):
        return namespace(a).vdot(a, b).real
    block = 1 << 16  # BLAS sums in the arrays' own precision, so long sums go in blocks
    return sum(float(np.vdot(a[i : i + block], b[i : i + block]).real) for i in range(0, a.size, block))


def inner(a: Array, b: Array) -> float:
    return float(pending_inner(a, b))


def pending_norm(a: Array) -> Any:
    """Returns the Frobenius norm. On a device, it stays there until `fetched`."""
    flat = a.ravel() if is_tensor(a) else a.ravel(order="K")
    return namespace(a).sqrt(pending_inner(flat, flat))


def norm(a: Array) -> float:
    return float(pending_norm(a))


def rms(values: Array) -> float:
    """The root mean square."""
    if is_tensor(values):
        return float(norm(values) / prod(values.shape) ** 0.5)
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix of a stack."""
    return matrices.conj().swapaxes(-1, -2)


def lp_norm(a: Array, p: float) -> float:
    return float((abs(contiguous(a, float)) ** p).sum() ** (1 / p))


def vector_width() -> int:
    """Returns how many float32 numbers fit in a SIMD register: 16 with AVX-512, and otherwise 8 is assumed."""
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {})
    names = [*extensions.get("baseline", ()), *extensions.get("found", ())]
    return 16 if any(name.startswith(("AVX512", "X86_V4")) for name in names) else 8


def on_cache_lines(*shape: int) -> Array:
    """Returns an uninitialised float32 array that starts on a cache line, so that no SIMD vector straddles two."""
    spare = np.empty(prod(shape) + _CACHE_LINE // 4, np.float32)
    start = -spare.ctypes.data % _CACHE_LINE // 4
    return spare[start : start + prod(shape)].reshape(shape)
