"""Measures memory on large data, growth with size, and the time outside a solve: python -m benchmarks.scale

`--photo` measures a 12-megapixel photo instead, which takes several minutes.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from PIL import Image

from benchmarks.datasets import FOLDER, load
from benchmarks.memory import peak_of_solve
from tubalcli.base.arrays import Array
from tubalcli.base.errors import shape_text
from tubalcli.damage.masks import make_mask
from tubalcli.damage.recipe import Damage
from tubalcli.methods.table import find_method
from tubalcli.metrics.conventions import Conventions
from tubalcli.report.pictures.comparison import draw_comparison
from tubalcli.run.execute import Output, Running, execute
from tubalcli.run.request import Request, Solving
from tubalcli.run.sources.source import Source


def measure(data: Array, rate: float, method: str) -> tuple[int, float]:
    return peak_of_solve(data, make_mask("entries", data.shape, rate, 0), method)


def memory(data: Array, rate: float) -> None:
    for method in ("ir-ttnn", "tnn"):
        peak, seconds = measure(data, rate, method)
        share = f"200 MB + {(peak - 2e8) / (4 * data.size):.1f} times the array in single precision"
        print(
            f"{shape_text(data.shape)}, {method}: {peak / 1e6:.0f} MB, or {share}; {seconds:.2f} s a step", flush=True
        )


def growth(what: str, small: Array, large: Array) -> None:
    time, size = (np.divide(measure(large, 0.5, "ir-ttnn"), measure(small, 0.5, "ir-ttnn")))[::-1]
    print(f"ten times the {what}, {shape_text(large.shape)}: {time:.1f}x the time of a step, {size:.1f}x the memory")


def command_seconds(*arguments: str) -> float:
    def once() -> float:
        start = perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return perf_counter() - start

    return min(once() for _ in range(7))


def after_the_solve() -> None:
    source = Source(path=str(FOLDER / "bsd12/1.jpg"))
    prepared = Request(
        source, Damage(sampling_rate=0.3), 0, Solving(find_method("ir-ttnn"), {}), Conventions()
    ).prepare(Path(), print)
    times = []
    for _ in range(5):
        with TemporaryDirectory() as folder:
            start = perf_counter()
            solving = execute(prepared.run, prepared.dataset, Output(Path(folder), draw_comparison), Running())[
                "seconds"
            ]
            times.append((solving, perf_counter() - start - solving))
    print("a photo: {:.2f} s to solve, {:.2f} s to score, draw and write".format(*np.median(times, axis=0)))


def main() -> None:
    if "--photo" in sys.argv:
        with Image.open(FOLDER / "formats/exif/Landscape_1.jpg") as image:
            enlarged = np.asarray(image.resize((4000, 3000), Image.Resampling.LANCZOS))
        grain = np.random.default_rng(0).normal(0, 2, enlarged.shape)  # sensor noise, which an enlarged photo lacks
        memory((enlarged + grain).clip(0, 255).astype(np.uint8), 0.3)
        return
    after_the_solve()
    ours, theirs = command_seconds("-m", "tubalcli", "--help"), command_seconds("-c", "import numpy, typer")
    print(f"tubal --help: {ours:.2f} s, {ours / theirs:.1f}x the import of NumPy and Typer")
    growth("frames", load("synthetic:144x176x30:10"), load("synthetic:144x176x300:10"))
    growth("entries", load("synthetic:316x316x20:10"), load("synthetic:1000x1000x20:10"))
    memory(load("synthetic:1000x1000x20:10"), 0.2)


if __name__ == "__main__":
    main()
