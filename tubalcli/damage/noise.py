"""Noise for experiments."""

from collections import Counter

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds
from tubalcli.base.errors import InputError
from tubalcli.base.roles import Hints
from tubalcli.damage.randomness import choose, stream
from tubalcli.damage.recipe import NOISE_JOINT

_OUTLIER_SNR = 3.0  # the outliers' default SNR in dB, as in the log-norm paper's synthetic test
# A stripe's largest offset by default, as a fraction of the range. It is the usual setting for spectral cubes.
_STRIPE_OFFSET = 0.25


def add_noise(array: Array, observed: Array, noise: str, bounds: Bounds, seed: int, roles: Hints = ()) -> Array:
    """Returns a copy of `array` whose observed entries are corrupted by each `KIND:LEVEL` term of `noise`, in turn."""
    values, uses = array[observed].astype(float), Counter[str]()
    signal = np.sqrt(np.mean(values**2))
    for term in noise.split(NOISE_JOINT):
        kind, *words = term.split(":")
        level, *second = map(float, words)
        rng = stream(seed, f"noise {kind}" + " again" * uses[kind], array.shape)
        uses[kind] += 1
        if kind == "gaussian":
            deviation = _by_band(observed, roles, level, second[0], rng) if second else level
            values += rng.normal(0, deviation * bounds.span, values.size)
        elif kind == "poisson":
            photon = bounds.span / level
            values = bounds.low + photon * rng.poisson(np.maximum(values - bounds.low, 0) / photon)
        elif kind == "salt-pepper":
            hit = choose(rng, values.shape, level)
            values[hit] = rng.choice([bounds.low, bounds.high], hit.sum())
        elif kind == "outliers":
            hit = choose(rng, values.shape, level)
            values[hit] += rng.normal(0, signal * 10 ** (-(second or [_OUTLIER_SNR])[0] / 20), hit.sum())
        else:
            lines = _columns(array, roles, level, rng)
            if kind == "stripes":
                offsets = lines * rng.uniform(-1, 1, lines.shape) * (second or [_STRIPE_OFFSET])[0] * bounds.span
                values += np.broadcast_to(offsets, array.shape)[observed]
            else:
                values[np.broadcast_to(lines, array.shape)[observed]] = bounds.low
    noisy = array.astype(float)
    noisy[observed] = values
    return noisy


def _by_band(observed: Array, roles: Hints, least: float, most: float, rng: np.random.Generator) -> Array:
    """Returns each observed entry's noise deviation, drawn uniformly from `least` to `most` once for each band.

    Data without bands uses its last axis instead.
    """
    axis = roles.index("band") if "band" in roles else observed.ndim - 1
    return np.take(rng.uniform(least, most, observed.shape[axis]), np.nonzero(observed)[axis])


def _columns(array: Array, roles: Hints, share: float, rng: np.random.Generator) -> Array:
    """Selects this share of the whole columns across all bands or frames, as a mask that broadcasts to `array`."""
    down = roles.index("space") if roles.count("space") == 2 else 0
    if array.size == array.shape[down]:
        raise InputError("stripes and dead lines need rows and columns; choose another noise")
    return choose(rng, tuple(1 if axis == down else n for axis, n in enumerate(array.shape)), share)
