"""The sweep runner's own cost: python -m benchmarks.runner"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter


def sweep(folder: Path, runs: int, *options: str) -> float:
    """The seconds that `tubal sweep` takes, from start to exit, on this many tiny runs."""
    spec = folder.with_suffix(".yaml")
    spec.write_text(f"dataset: synthetic:12x12x3:2\nmethod: tnn\nkeep: none\nseed: {{from: 1, to: {runs}}}\n")
    start = perf_counter()
    command = [sys.executable, "-m", "tubalcli", "sweep", str(spec), "--out", str(folder), "--quiet", *options]
    subprocess.run(command, check=True)
    return perf_counter() - start


def main() -> None:
    with TemporaryDirectory() as scratch:
        alone, pair, few = (Path(scratch, name) for name in ("alone", "pair", "few"))
        runs = 4000
        one = sweep(alone, runs, "--jobs", "1", "--threads", "1")
        two = sweep(pair, runs, "--jobs", "2", "--threads", "1")
        solving = sum(json.loads(path.read_text())["seconds"] for path in alone.glob("runs/*/result.json"))
        print(f"runs a second: {runs / one:.0f} with one worker, {runs / two:.0f} with two ({one / two:.2f}x)")
        print(f"outside the solve, with scoring and the report: {1000 * (one - solving) / runs:.1f} ms a run")
        sweep(few, 1000)
        sweep(pair, 10_000)
        small, large = sweep(few, 1000), sweep(pair, 10_000)
        print(
            f"checking a finished sweep: {small:.1f} s for 1,000 runs, {large:.1f} s for 10,000 ({large / small:.1f}x)"
        )


if __name__ == "__main__":
    main()
