"""Runs one solve with any checkout of the project, in a separate process, so that two checkouts can be compared."""

import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from tubalcli.base.arrays import Array

HERE = Path(__file__).parent.parent

# The script that the process runs. Its first, small solves load the libraries and the compiled kernels untimed.
_SOLVE = """
import pickle, sys, time, warnings
sys.path.insert(0, sys.argv[1])
import numpy as np, sklearn.ensemble, tubalcli
warnings.simplefilter("ignore")
for method in ("nonlocal", "kriging"):
    tubalcli.complete(np.random.default_rng(0).random((96, 96, 3)), np.eye(96) == 0, method, rounds=1)
data, observed, options = pickle.load(open("given", "rb"))
start = time.perf_counter()
result = tubalcli.complete(data, observed, **options)
seconds = time.perf_counter() - start
stated = result.estimated and result.estimated["rms_missing"]
solved = seconds, result.estimate, result.lower, result.upper, stated, dict(result.details), result.seconds
pickle.dump(solved, open("solved", "wb"))
"""


class Solved(NamedTuple):
    seconds: float
    estimate: Array
    lower: Array | None
    upper: Array | None
    stated: float | None  # the method's own estimate of its RMSE
    details: dict[str, Any]
    solve_seconds: float  # the time that the solver reports, which excludes the checks before the first step


def solve_in(checkout: Path, data: Any, observed: Array | None = None, **options: Any) -> Solved:
    """Runs `tubalcli.complete(data, observed, **options)` with the code of `checkout`."""
    with TemporaryDirectory() as folder:
        Path(folder, "given").write_bytes(pickle.dumps((data, observed, options)))
        subprocess.run([sys.executable, "-c", _SOLVE, str(checkout.absolute())], cwd=folder, check=True)
        return Solved(*pickle.loads(Path(folder, "solved").read_bytes()))
