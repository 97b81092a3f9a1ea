"""Compiles kernels with Numba, and keeps them between runs.

The cache has one folder for each combination of processor, Numba version and source code, and each kernel has one
signature. Jobs that start at once therefore write the same files, each by an atomic rename, and none can load code that
was built for another machine.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numba
from llvmlite import binding
from platformdirs import user_cache_path

from tubalcli.base.arrays import vector_width

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "tubal"
    yield user_cache_path("tubal")
    yield Path(tempfile.gettempdir()) / f"tubal-cache-{os.getuid() if hasattr(os, 'getuid') else ''}"


def _is_ours(place: Path) -> bool:
    """Creates the folder if needed, and returns whether only this user can write to it, since a cache holds code."""
    try:
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=place).close()
    except OSError:
        return False
    facts = place.lstat()
    return not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not facts.st_mode & 0o022)


@cache
def folder(sources: Path) -> Path | None:
    """Returns the cache folder for the kernels in the folder `sources`.

    Returns None if no safe place is writable. Each process then compiles the kernels again.
    """
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), vector_width()
    machine = processor, numba.__version__, sys.version
    source = b"".join(path.read_bytes() for path in sorted(sources.glob("*.py")))
    name = hashlib.sha256(repr(machine).encode() + source).hexdigest()[:16]
    return next((place / name for place in _places() if _is_ours(place)), None)


def part(function: Callable[..., Any]) -> Any:
    """Marks a function for compilation as a helper that only kernels can call."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Returns a decorator that compiles a function at once, or loads it from the cache.

    The function runs without the GIL, so our own threads can share the work.
    """

    def build(function: Callable[..., Any]) -> Any:
        place = folder(Path(function.__code__.co_filename).parent)
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(place)
        try:
            return numba.njit(signature, cache=place is not None, **_OPTIONS)(function)
        except (OSError, EOFError, RuntimeError, ValueError, UnpicklingError):  # a full disk, or a damaged cache
            return numba.njit(signature, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = before

    return build
