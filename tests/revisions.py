"""Each method's results on fixed problems, pinned to its revision: python -m tests.revisions

That command pins the methods whose revision has been raised. It leaves the others, so a result that has moved
cannot be pinned again without a new revision, which makes sweeps repeat that method's runs.
"""

import json
import warnings
from pathlib import Path

import numpy as np
from skimage import data

import tubalcli
from tests.helpers import rms
from tubalcli.methods.names import NAMES
from tubalcli.methods.table import find_method

PINS = Path(__file__).with_suffix(".json")
DEAR = 8  # times the cost of tnn. Such a method gets only the small problem
LARGE = 128  # pixels a side, from which the spectral map takes its fast routes


def psnr_of(method, side, rate):
    truth = data.astronaut()[60 : 60 + 2 * side : 2, 130 : 130 + 2 * side : 2]
    observed = np.random.default_rng(0).random(truth.shape) < rate
    with warnings.catch_warnings(action="ignore"):
        estimate = tubalcli.complete(truth, observed, method, threads=1).estimate
    return round(float(20 * np.log10(255 / rms(estimate - truth))), 3)


def results_of(method):
    problems = [(16, 0.6), *[(LARGE, 0.25)] * (find_method(method).cost < DEAR)]
    return [psnr_of(method, side, rate) for side, rate in problems]


if __name__ == "__main__":
    pins = json.loads(PINS.read_text("utf-8"))
    for name in NAMES:
        if find_method(name).revision > pins.get(name, {"revision": 0})["revision"]:
            pins[name] = {"revision": find_method(name).revision, "psnr": results_of(name)}
    PINS.write_text("{\n" + ",\n".join(f'  "{name}": {json.dumps(pins[name])}' for name in NAMES) + "\n}\n", "utf-8")
