"""The peak memory of a solve, in a process of its own (Linux)."""

import multiprocessing
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import tubalcli
from tubalcli.base.arrays import Array


def _solve(path: Path, method: str, settings: dict[str, Any]) -> tuple[int, float]:
    with np.load(path) as saved, warnings.catch_warnings(action="ignore"):
        result = tubalcli.complete(saved["data"], saved["observed"], method, **settings)
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return 1024 * int(kilobytes), result.seconds / result.iterations


def peak_of_solve(data: Array, observed: Array, method: str, **settings: Any) -> tuple[int, float]:
    """Returns a solve's peak resident memory in bytes, and its seconds per step.

    The memory includes Python, the input and the result.
    """
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        path = Path(folder, "problem.npz")
        np.savez(path, data=data if data.dtype == np.uint8 else data.astype(np.float32), observed=observed)
        return process.submit(_solve, path, method, settings).result()
