"""Compiles kernels with Numba, and keeps them between runs.

There is a folder for each processor, each Numba and each state of the source, and one signature for each kernel. Jobs
that start at once therefore write the same files, each by a rename, and none can load what another machine built.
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
    """A cache holds code, so nobody else may be able to write to it."""
    try:
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=place).close()
    except OSError:
        return False
    facts = place.lstat()
    return not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not facts.st_mode & 0o022)


@cache
def folder(sources: Path) -> Path | None:
    """For the kernels in the folder `sources`. None where nothing can be written: each process then compiles."""
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), vector_width()
    machine = processor, numba.__version__, sys.version
    source = b"".join(path.read_bytes() for path in sorted(sources.glob("*.py")))
    name = hashlib.sha256(repr(machine).encode() + source).hexdigest()[:16]
    return next((place / name for place in _places() if _is_ours(place)), None)


def part(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Compiles or loads a function at once. It runs without the GIL, so our own threads can share the work."""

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
