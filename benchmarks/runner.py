"""Measures the overhead of the sweep runner: python -m benchmarks.runner"""

import json
import subprocess
import sys
from itertools import product
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from time import perf_counter


def sweep(folder: Path, runs: int, *options: str) -> float:
    """Returns the seconds that `tubal sweep` takes, from start to exit, for a sweep of `runs` tiny runs."""
    spec = folder.with_suffix(".yaml")
    spec.write_text(f"dataset: synthetic:12x12x3:2\nmethod: tnn\nkeep: none\nseed: {{from: 1, to: {runs}}}\n")
    start = perf_counter()
    command = [sys.executable, "-m", "tubalcli", "sweep", str(spec), "--out", str(folder), "--quiet", *options]
    subprocess.run(command, check=True)
    return perf_counter() - start


def main() -> None:
    runs, rounds = 2000, 3
    with TemporaryDirectory() as scratch:
        seconds = {"1": 0.0, "2": 0.0}
        for turn, jobs in product(range(rounds), seconds):  # in turns, since a shared machine's speed drifts
            seconds[jobs] += sweep(
                Path(scratch, f"{jobs}-{turn}"), runs, "--jobs", jobs, "--threads", "1", "--no-report"
            )
        one, two = (total / (runs * rounds) for total in seconds.values())
        records = Path(scratch).glob("1-*/runs/*/result.json")
        solving = fmean(json.loads(path.read_text())["seconds"] for path in records)
        print(f"runs a second: {1 / one:.0f} with one worker, {1 / two:.0f} with two ({one / two:.2f}x)")
        print(f"outside the solve, with scoring: {1000 * (one - solving):.1f} ms a run")
        few, many = Path(scratch, "1-0"), Path(scratch, "2-0")
        sweep(many, 10_000)
        small, large = sweep(few, 1000), sweep(many, 10_000)
        print(
            f"checking a finished sweep: {small:.1f} s for 1,000 runs, {large:.1f} s for 10,000 ({large / small:.1f}x)"
        )


if __name__ == "__main__":
    main()
