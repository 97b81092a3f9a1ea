"""Measures the time that `tubal fill` spends on files: python -m benchmarks.files [comparison] [batches]

`comparison` prints how much time reading the output back adds to a default fill, for each kind of file. The command's
start-up is not counted; it would only make that share smaller. `batches` times the filling of 200 and of 2,000 small
tables whose outputs already exist.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import rasterio
from PIL import Image
from skimage import data

from benchmarks.datasets import FOLDER
from tubalcli.cli.main import application
from tubalcli.run.fill.files import Filling

BATCHES = (200, 2000)


def _inputs() -> Iterator[tuple[str, list[str]]]:
    """Yields each input's name and arguments for `tubal fill`, after writing any files it needs to this folder."""
    rng, photo = np.random.default_rng(0), data.astronaut()
    air = pd.read_csv(FOLDER / "real/pm25_missing.txt", index_col=0, parse_dates=True)
    for name, table in (("200 rows", air.iloc[:200, :5]), ("8,759 rows", air)):
        table.to_csv("a.csv")
        table.to_excel("a.xlsx")
        table.to_parquet("a.parquet")
        yield from ((f"{name}, {kind}", [f"a.{kind}"]) for kind in ("csv", "xlsx", "parquet"))
    gaps = rng.random(photo.shape[:2]) < 0.1
    Image.fromarray(photo).save("a.png")
    Image.fromarray(gaps).save("mask.png")
    yield "photo, PNG", ["a.png", "--missing", "mask.png"]
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine.scale(10, -10), "compress": "deflate"}
    with rasterio.open("a.tif", "w", "GTiff", *gaps.shape, 1, dtype="float32", nodata=-1, **place) as file:
        file.write(np.where(gaps, -1, photo.mean(axis=2)), 1)
    yield "map, GeoTIFF", ["a.tif"]
    yield "sea temperatures, NetCDF", [str(FOLDER.absolute() / "real/alboranSST_small.nc")]


def comparison() -> None:
    audit, spent = Filling._audit, []

    def timed(*arguments: Any, **options: Any) -> list[str]:
        start = perf_counter()
        lost = audit(*arguments, **options)
        spent.append(perf_counter() - start)
        return lost

    print("| input | fill, s | comparison, s | share |\n|---|--:|--:|--:|")
    for name, arguments in _inputs():
        start = perf_counter()
        with patch.object(Filling, "_audit", timed), suppress(SystemExit):
            application()(["fill", *arguments, "-o", "out/", "--force", "--quiet"])
        own = spent.pop()
        rest = perf_counter() - start - own
        print(f"| {name} | {rest:.2f} | {own:.3f} | {own / rest:.1%} |", flush=True)


def batches() -> None:
    seconds = []
    for count in BATCHES:
        Path(f"out{count}").mkdir()
        for name in (names := [f"{number}.csv" for number in range(count)]):
            Path(name).write_text("a,b\n1.5,2\n2.5,\n3.1,4\n4.2,5\n", "utf-8")
            Path(f"out{count}", name).touch()
        start = perf_counter()
        options = ["-o", f"out{count}", "--force", "--quiet", "--method", "smooth"]
        subprocess.run([sys.executable, "-m", "tubalcli", "fill", *names, *options], check=True)
        seconds.append(perf_counter() - start)
        print(f"{count} files: {seconds[-1]:.1f} s", flush=True)
    print(f"ratio: {seconds[1] / seconds[0]:.1f}")


def main() -> None:
    for part in (comparison, batches):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with TemporaryDirectory() as folder, chdir(folder):
                part()


if __name__ == "__main__":
    main()
