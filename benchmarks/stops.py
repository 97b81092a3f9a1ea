"""Each method's default stop beside a far tighter one, with few samples: python -m benchmarks.stops

Prints a Markdown table of PSNRs, as default / tight. `--methods`, `--rates` and `--photo` choose others.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import tubalcli
from benchmarks.datasets import load
from tubalcli.base.limits import usable_cpus
from tubalcli.damage.masks import make_mask
from tubalcli.methods.names import NAMES
from tubalcli.methods.table import DEFAULT, find_method

PHOTO, RATES = "classic/house.bmp", (0.01, 0.02, 0.05, 0.1)
TIGHTER, MOST_STEPS = 50, 2000


def measure(photo: str, method: str, rate: float) -> str:
    truth = load(photo)
    observed = make_mask("entries", truth.shape, rate, 0)
    tol, scores = find_method(method).resolve({}).tol, []
    tight: dict[str, Any] = {"tol": tol / TIGHTER, "max_iter": MOST_STEPS}
    for settings in ({}, tight):
        with warnings.catch_warnings(action="ignore"):
            result = tubalcli.complete(truth, observed, method, threads=1, callback=None, **settings)
        scores.append(-10 * np.log10(np.mean((result.estimate.clip(0, 1) - truth) ** 2)))
    return "{:.2f} / {:.2f}".format(*scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=[name for name in NAMES if name != DEFAULT], choices=NAMES)
    parser.add_argument("--rates", nargs="+", default=RATES, type=float)
    parser.add_argument("--photo", default=PHOTO)
    asked = parser.parse_args()
    print(f"| method | {' | '.join(map(str, asked.rates))} |\n|---" + "|--:" * len(asked.rates) + "|")
    with ProcessPoolExecutor(usable_cpus()) as pool:
        jobs = {name: [pool.submit(measure, asked.photo, name, rate) for rate in asked.rates] for name in asked.methods}
        for method, row in jobs.items():
            print(f"| {method} | {' | '.join(job.result() for job in row)} |", flush=True)


if __name__ == "__main__":
    main()
