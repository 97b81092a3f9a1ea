"""Compares each method's default stopping tolerance with a far tighter one: python -m benchmarks.stops

Prints a Markdown table of PSNRs, as default / tight, for the convex methods on a photo, a video and a cube.
`--methods`, `--data` and `--rates` select others. A star marks a run with the defaults that did not converge.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import numpy as np

import tubalcli
from benchmarks.datasets import load
from tubalcli.base.limits import usable_cpus
from tubalcli.damage.masks import make_mask
from tubalcli.methods.names import NAMES
from tubalcli.methods.table import find_method
from tubalcli.solver.parameters import Robust

CONVEX = ("tnn", "snn", "tctv", "wstnn", "ftnn", "trpca", "tctv-rpca")
DATA = {
    "photo": lambda: load("classic/house.bmp"),
    "facade": lambda: load("classic/facade.bmp"),
    "video": lambda: load("video/hall_10.mat"),
    "cube": lambda: load("spectral/cave_cloth.mat")[:96, :96],
}
RATES = (0.01, 0.05, 0.1, 0.3, 0.5, 0.8)
TIGHTER = 20
MOST_STEPS = 2000


def measure(method: str, data: str, rate: float) -> str:
    truth = DATA[data]()
    observed = make_mask("entries", truth.shape, rate, 0)
    defaults = find_method(method).resolve({})
    # By default a robust method decides in each solve whether to replace readings, which would hide the effect of the
    # tolerance.
    usual: dict[str, Any] = {"cleans": False} if isinstance(defaults, Robust) else {}
    tight = usual | {"tol": defaults.tol / TIGHTER, "max_iter": MOST_STEPS}
    with warnings.catch_warnings(action="ignore"):
        results = [
            tubalcli.complete(truth, observed, method, scored=True, threads=1, **each) for each in (usual, tight)
        ]
    default, far = (-10 * np.log10(np.mean((result.estimate.clip(0, 1) - truth) ** 2)) for result in results)
    return f"{default:.2f}{'' if results[0].converged else '*'} / {far:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=CONVEX, choices=NAMES)
    parser.add_argument("--data", nargs="+", default=["photo", "video", "cube"], choices=list(DATA))
    parser.add_argument("--rates", nargs="+", default=RATES, type=float)
    asked = parser.parse_args()
    print(f"| method, data | {' | '.join(map(str, asked.rates))} |\n|---" + "|--:" * len(asked.rates) + "|")
    with ProcessPoolExecutor(usable_cpus()) as pool:
        rows = {
            f"{method}, {data}": [pool.submit(measure, method, data, rate) for rate in asked.rates]
            for method, data in product(asked.methods, asked.data)
            if not find_method(method).unsuited(DATA[data]().shape)
        }
        for name, row in rows.items():
            print(f"| {name} | {' | '.join(job.result() for job in row)} |", flush=True)


if __name__ == "__main__":
    main()
