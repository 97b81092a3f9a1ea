"""Compares `auto` with the single methods and with other libraries, on the same masks: python -m benchmarks.quality

Prints a Markdown table. `--rows` and `--methods` select a part of it.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import tubalcli
from benchmarks.datasets import load
from benchmarks.peers import PEERS
from tubalcli.base.limits import usable_cpus
from tubalcli.damage.masks import make_mask
from tubalcli.damage.recipe import DEFAULT_RATES


class Row(NamedTuple):
    files: list[str]
    mask: str
    rate: float
    seeds: int = 1
    frames: str | None = None
    psnr: bool = True  # whether the score is the PSNR, rather than the relative error


_BSD12 = [f"bsd12/{number}.jpg" for number in range(1, 13)]
_UNSEEN = [f"bsd100/{number}.jpg" for number in (101085, 123074, 159008, 196073, 236037, 296059)]
_KODAK = [f"kodak/kodim{number}.png" for number in ("06", "07", "09", "19")]
ROWS = {
    **{f"bsd12 {mask}": Row(_BSD12, mask, 0.3) for mask in ("entries", "pixels")},
    **{f"bsd100 {mask}": Row(_UNSEEN, mask, 0.3) for mask in ("entries", "pixels")},
    **{f"kodak {mask}": Row(_KODAK, mask, DEFAULT_RATES[mask]) for mask in ("text", "grid", "stripes", "blocks")},
    "hall": Row(["video/hall_150.mat"], "entries", 0.5, frames="0:100"),
    "cave_cloth": Row(["spectral/cave_cloth.mat"], "entries", 0.1),
    "hydice_urban": Row(["spectral/hydice_urban.mat"], "entries", 0.1),
    "geant_week": Row(["traffic/geant_week.npz"], "entries", 0.1, seeds=3, psnr=False),
    "einstein": Row(["sparse/einstein.mat"], "entries", 0.01),
    "synthetic": Row(["synthetic:40x40x20:9"], "entries", 0.5, psnr=False),
}
_AUTO: dict[str, dict[str, Any]] = {"auto": {"interval": 0.95}, "quick": {"effort": "quick"}}
METHODS = ("auto", "quick", "nonlocal", "smooth", "tctv", "ir-ttnn", *PEERS)


def measure(row: Row, file: str, seed: int, method: str) -> tuple[float, float | None, float | None]:
    """Returns the score, how many dB too optimistic the method's own error estimate is, and its interval's coverage.

    The last two are None where the method gives no error estimate or no 95% interval.
    """
    truth = load(file, row.frames)
    observed = make_mask(row.mask, truth.shape, row.rate, seed)
    data, estimated, coverage = np.where(observed, truth, 0), None, None
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        if method in PEERS:
            estimate = np.where(observed, data, PEERS[method](data, observed))
        else:
            name, settings = ("auto", _AUTO[method]) if method in _AUTO else (method, {})
            result = tubalcli.complete(data, observed, name, scored=True, threads=1, callback=None, **settings)
            estimate, estimated = result.estimate, result.estimated
            if result.lower is not None and result.upper is not None:
                coverage = float(((result.lower <= truth) & (truth <= result.upper))[~observed].mean())
    error = (estimate.clip(0, 1) if row.psnr else estimate) - truth
    quality = -10 * np.log10(np.mean(error**2)) if row.psnr else np.linalg.norm(error) / np.linalg.norm(truth)
    hope = 10 * np.log10(np.mean(error[~observed] ** 2) / estimated["rms_missing"] ** 2) if estimated else None
    print(f"{file} {row.mask} {method}: {quality:.5g}", *(f"{x:.3f}" for x in (hope, coverage) if x), file=sys.stderr)
    return float(quality), hope, coverage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", default=[""], help="words in the names of the rows to run")
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    asked = parser.parse_args()
    print(
        f"| data | SR | {' | '.join(asked.methods)} | worst estimate | coverage |\n|---"
        + "|--:" * (len(asked.methods) + 3)
        + "|"
    )
    with ProcessPoolExecutor(usable_cpus()) as pool:
        jobs = {
            name: [
                [pool.submit(measure, row, *case, m) for case in product(row.files, range(row.seeds))]
                for m in asked.methods
            ]
            for name, row in ROWS.items()
            if any(word in name for word in asked.rows)
        }
        for name, columns in jobs.items():
            results = [[job.result() for job in column] for column in columns]
            cells = [
                format(fmean(quality for quality, _, _ in column), ".2f" if ROWS[name].psnr else ".3g")
                for column in results
            ]
            worst = max((hope for _, hope, _ in results[0] if hope is not None), key=abs, default=None)
            coverages = [coverage for _, _, coverage in results[0] if coverage is not None]
            cells.append("" if worst is None else f"{worst:+.1f} dB")
            cells.append(f"{min(coverages):.3f} to {max(coverages):.3f}" if coverages else "")
            print(f"| {name} | {ROWS[name].rate} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
