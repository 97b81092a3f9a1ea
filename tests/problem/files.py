"""Writes the small files that these tests fill."""

import numpy as np
import rasterio
from rasterio.transform import Affine
from scipy.ndimage import gaussian_filter

QUICK = ("--method", "smooth", "--quiet")


def waves(shape, width=3, seed=0):
    """A smooth random field with a deviation of 1."""
    values = gaussian_filter(np.random.default_rng(seed).normal(size=shape), width, mode="wrap")
    return values / values.std()


def scattered(shape, share=0.15, seed=1):
    return np.random.default_rng(seed).random(shape) < share


def save_map(name, values, nodata=None):
    place = {"crs": "EPSG:32633", "transform": Affine(30, 0, 5e5, 0, -30, 4e6), "nodata": nodata}
    with rasterio.open(name, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **place) as file:
        file.write(values, 1)


def load_map(name):
    with rasterio.open(name) as file:
        return file.read(1)


def filled(tubal, name, *options):
    """The name of the filled file, and what was said."""
    outcome = tubal("fill", name, "-o", "out/", "--force", *options)
    assert outcome.status == 0, outcome.err
    return f"out/{name}", outcome.err
