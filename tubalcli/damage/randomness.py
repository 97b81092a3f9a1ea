"""Seeded random streams that do not disturb one another."""

import zlib

import numpy as np

from tubalcli.base.arrays import Array, Shape


def stream(seed: int, purpose: str, shape: Shape) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *shape])


def choose(rng: np.random.Generator, shape: Shape, share: float) -> Array:
    """Returns a random mask with `share` of its entries true, rounded to the nearest whole number of entries.

    From the same random state, a larger share includes every entry of a smaller one.
    """
    draws = rng.random(shape)
    count = round(share * draws.size)
    if count in (0, draws.size):
        return np.full(shape, count > 0)
    return draws < np.partition(draws, count, axis=None)[count]
