"""Fills cloudy GeoTIFFs in tiles: python -m benchmarks.tiles [seams] [large]

seams: fills small scenes both whole and in tiles, and prints the error in all gaps and in those at the seams.
large: fills a scene of 2 GB under a memory limit of 1 GB. It needs 9 GB of disk.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

from tubalcli.base.arrays import Array

_BANDS, _PATTERN, _CLOUDED = 4, 1024, 0.15
_SMALL, _TILE, _SEAM = 768, 256, 4  # in pixels: a small scene's side, a tile's side, and half a seam's width
_SCENES = 5
_LARGE = 11 * _PATTERN  # pixels along the large scene's side: 2.03 GB with four bands in single precision
# Linux counts this process's peak memory in that of a command that it starts, so GDAL's cache is kept small.
_CACHE_BYTES = 64 << 20


def _rough(rng: np.random.Generator, widths: tuple[int, ...], power: float) -> Array:
    """Returns a random texture that is periodic, so that copies of it meet without an edge."""
    noise = (
        width**power * gaussian_filter(rng.normal(size=(_PATTERN, _PATTERN)), width, mode="wrap") for width in widths
    )
    return np.sum(list(noise), axis=0)


def _scene(path: Path, side: int, seed: int = 0) -> tuple[Array, Array]:
    """Writes a cloudy GeoTIFF that repeats one block, and returns that block's truth and cloud mask."""
    rng = np.random.default_rng(seed)
    layers = np.array([_rough(rng, (1, 2, 4, 8, 16, 32), 1.6) for _ in range(_BANDS)])
    truth = (20 + np.tensordot(1 + 0.3 * np.eye(_BANDS), layers, 1)).astype(np.float32)
    sky = _rough(rng, (2, 4, 8, 16), 1.5)
    clouds = sky > np.quantile(sky, 1 - _CLOUDED)
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 0, 0, -30, 0), "nodata": -9999, "tiled": True}
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
        rasterio.open(path, "w", "GTiff", side, side, _BANDS, dtype="float32", BIGTIFF="IF_SAFER", **place) as file,
    ):
        size = min(side, _PATTERN)
        block = np.where(clouds, -9999, truth)[:, :size, :size]
        for row, column in np.ndindex(side // size, side // size):
            file.write(block, window=rasterio.windows.Window(column * size, row * size, size, size))
    return np.moveaxis(truth, 0, -1)[:size, :size], clouds[:size, :size]


def _complete(scene: Path, out: Path, *options: str, **environment: str) -> tuple[float, float]:
    """Runs `tubal complete`, and returns its CPU time in seconds and its peak memory in MB."""
    command = [sys.executable, "-m", "tubalcli", "complete", str(scene), "--out", str(out), *options]
    _, status, usage = os.wait4(subprocess.Popen(command, env=os.environ | environment).pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def seams(folder: Path) -> None:
    """Prints the RMSE of whole and tiled fills, in all gaps and at the seams.

    A few holes dominate the error at one scene's seams, so the last row pools several scenes.
    """
    line = np.isin((np.arange(_SMALL) + _SEAM) // (2 * _SEAM), np.arange(_TILE, _SMALL, _TILE) // (2 * _SEAM))
    at_seams, rows = line[:, None] | line, list[list[float]]()

    def show(name: object, means: Array) -> None:
        print(f"| {name} | {' | '.join(f'{mean**0.5:.3f}' for mean in means)} |", flush=True)

    print("| scene | RMSE in the gaps, whole | at the seams | in tiles | at the seams |\n|---|--:|--:|--:|--:|")
    for seed in range(_SCENES):
        truth, clouds = _scene(folder / f"{seed}.tif", _SMALL, seed)
        rows.append([])
        for name, options in (("whole", ()), ("tiles", ("--tile", str(_TILE)))):
            _complete(folder / f"{seed}.tif", folder / f"{seed}-{name}", "--quiet", *options)
            squares = (np.load(folder / f"{seed}-{name}" / "recovered.npy") - truth) ** 2
            rows[-1] += [squares[part].mean() for part in (clouds, clouds & at_seams)]
        show(seed, np.array(rows[-1]))
    show("all", np.mean(rows, axis=0))


def large(folder: Path) -> None:
    truth, clouds = _scene(folder / "large.tif", _LARGE)
    seconds, peak = _complete(folder / "large.tif", folder / "large", TUBAL_MEMORY_GB="1")
    with rasterio.open(folder / "large" / "recovered.tif") as file:
        block = np.moveaxis(file.read(window=rasterio.windows.Window(*[5 * _PATTERN] * 2, _PATTERN, _PATTERN)), 0, -1)
    size, error = (folder / "large.tif").stat().st_size / 1e9, np.sqrt(np.mean((block - truth)[clouds] ** 2))
    print(f"{size:.2f} GB: {seconds / 60:.0f} CPU minutes, {peak:.0f} MB at most, RMSE {error:.4f} in its middle block")


def main() -> None:
    with TemporaryDirectory() as folder:
        for name in sys.argv[1:] or ("seams", "large"):
            {"seams": seams, "large": large}[name](Path(folder))


if __name__ == "__main__":
    main()
