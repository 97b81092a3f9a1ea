"""Scores `log-norm` on Hall with impulses that are harder to find than salt and pepper: python -m benchmarks.impulses

Prints a Markdown table of PSNRs over the missing entries. In the last column the method is given only the clean
entries, as a perfect detector of impulses would leave them.
"""

from itertools import product

import numpy as np

import tubalcli
from benchmarks.datasets import load
from tubalcli.base.arrays import Array
from tubalcli.damage.masks import make_mask

RATES, SHARES = (0.25, 0.5), (0.3162, 0.1)  # as in the log-norm paper's Table I
# How far an impulse may lie from either end of the range, as a share of the range. At 0.5 it may lie anywhere.
SPREADS = {"on the ends": 0.0, "within 2% of them": 0.02, "uniform": 0.5}


def gap_psnr(estimate: Array, truth: Array, observed: Array) -> float:
    return float(-10 * np.log10(np.mean((estimate.clip(0, 1) - truth)[~observed] ** 2)))


def measure(truth: Array, rate: float, share: float) -> list[float]:
    observed, rng = make_mask("entries", truth.shape, rate, 0), np.random.default_rng(0)
    hit, high, depth = rng.random(truth.shape) < share, rng.random(truth.shape) < 0.5, rng.random(truth.shape)
    estimates = []
    for spread in SPREADS.values():
        impulses = np.where(high, 1 - spread * depth, spread * depth)
        estimates.append(tubalcli.complete(np.where(hit, impulses, truth), observed, "log-norm").estimate)
    estimates.append(tubalcli.complete(truth, observed & ~hit, "log-norm", delta=0).estimate)
    return [gap_psnr(estimate, truth, observed) for estimate in estimates]


def main() -> None:
    truth = load("video/hall_10.mat")
    print(f"| SR, share of impulses | {' | '.join(SPREADS)} | left out |\n|---" + "|--:" * (len(SPREADS) + 1) + "|")
    for share, rate in product(SHARES, RATES):
        cells = " | ".join(f"{psnr:.2f}" for psnr in measure(truth, rate, share))
        print(f"| {rate}, {share} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
