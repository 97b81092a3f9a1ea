"""Measures memory on large data, and growth with size: python -m benchmarks.scale

`--photo` measures a 12-megapixel photo instead, which takes several minutes.
"""

import sys

import numpy as np
from PIL import Image

from benchmarks.datasets import FOLDER, load
from benchmarks.memory import peak_of_solve
from tubalcli.base.arrays import Array
from tubalcli.base.errors import shape_text
from tubalcli.damage.masks import make_mask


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


def main() -> None:
    if "--photo" in sys.argv:
        with Image.open(FOLDER / "formats/exif/Landscape_1.jpg") as image:
            enlarged = np.asarray(image.resize((4000, 3000), Image.Resampling.LANCZOS))
        grain = np.random.default_rng(0).normal(0, 2, enlarged.shape)  # sensor noise, which an enlarged photo lacks
        memory((enlarged + grain).clip(0, 255).astype(np.uint8), 0.3)
        return
    growth("frames", load("synthetic:144x176x30:10"), load("synthetic:144x176x300:10"))
    growth("entries", load("synthetic:316x316x20:10"), load("synthetic:1000x1000x20:10"))
    memory(load("synthetic:1000x1000x20:10"), 0.2)


if __name__ == "__main__":
    main()
