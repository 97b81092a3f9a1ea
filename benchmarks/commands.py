"""Times whole commands, from the start of Python to its end: python -m benchmarks.commands [--beside OLD_CHECKOUT]

The checkouts take turns, and each time is a median. With `--beside`, the last column is the largest difference between
the two checkouts' outputs.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
from PIL import Image

from benchmarks.checkouts import HERE
from benchmarks.datasets import FOLDER
from tubalcli.base.arrays import Array

_REPEATS = 15
_ROWS = 200
_COMMANDS = ("--help", "complete ../p.png --method ir-ttnn --out run", "fill ../t.csv -o filled.csv")


def _write_inputs(folder: Path) -> None:
    """Writes a photo, and an hourly weather log with a tenth of its cells empty."""
    Image.open(FOLDER / "bsd12/1.jpg").save(folder / "p.png")
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=_ROWS, freq="h", name="time")
    day, (drift, *noise) = np.sin(np.arange(_ROWS) * np.pi / 12), rng.normal(size=(4, _ROWS))
    columns = {"temp": 10 + 5 * day + noise[0] / 3, "rh": 60 - 15 * day + noise[1], "p": 1000 + drift.cumsum() / 3}
    table = pd.DataFrame(columns | {"wind": np.exp(noise[2] / 2)}, times).round(2)
    table.mask(rng.random(table.shape) < 0.1).to_csv(folder / "t.csv")


def _timed(checkout: Path, command: str, inputs: Path) -> tuple[float, Array]:
    """Returns the command's seconds and the numbers that it wrote. Bytecode is kept, as it is in an installed copy."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    with TemporaryDirectory(dir=inputs) as name:
        start, words = perf_counter(), [sys.executable, "-m", "tubalcli", *command.split()]
        subprocess.run(words, cwd=name, env=environment, check=True, capture_output=True)
        seconds, array, table = perf_counter() - start, Path(name, "run/recovered.npy"), Path(name, "filled.csv")
        if table.exists():
            return seconds, pd.read_csv(table, index_col=0).to_numpy()
        return seconds, np.load(array) if array.exists() else np.zeros(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=lambda name: Path(name).absolute(), metavar="OLD_CHECKOUT")
    checkouts = list(filter(None, [HERE, parser.parse_args().beside]))
    heads = ["tubal", "earlier", "faster", "outputs differ by"] if checkouts[1:] else ["tubal"]
    print(f"| command | {' | '.join(heads)} |\n|---|" + "--:|" * len(heads))
    with TemporaryDirectory() as inputs:
        _write_inputs(Path(inputs))
        for command in _COMMANDS:
            rounds = [[_timed(each, command, Path(inputs)) for each in checkouts] for _ in range(_REPEATS)]
            seconds = np.median([[each[0] for each in turn] for turn in rounds], axis=0)
            cells = [f"{each:.2f} s" for each in seconds]
            if checkouts[1:]:
                (_, ours), (_, earlier) = rounds[-1]
                cells += [f"{seconds[1] / seconds[0]:.2f}x", f"{np.abs(ours - earlier).max():.3g}"]
            print(f"| {command.split()[0]} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
