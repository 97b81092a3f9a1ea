"""Noise for experiments."""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds
from tubalcli.damage.randomness import choose, stream

_OUTLIER_SNR = 3.0  # dB, as in the log-norm paper's synthetic test


def add_noise(array: Array, observed: Array, noise: str, bounds: Bounds, seed: int) -> Array:
    """A copy of `array` whose observed entries are corrupted as `KIND:LEVEL` says."""
    kind, level, *snr = noise.split(":")
    rng = stream(seed, f"noise {kind}", array.shape)
    values = array[observed].astype(float)
    if kind == "gaussian":
        values += rng.normal(0, float(level) * bounds.span, values.size)
    else:
        hit = choose(rng, values.shape, float(level))
        if kind == "salt-pepper":
            values[hit] = rng.choice([bounds.low, bounds.high], hit.sum())
        else:
            size = np.sqrt(np.mean(values**2)) * 10 ** (-float(snr[0] if snr else _OUTLIER_SNR) / 20)
            values[hit] += rng.normal(0, size, hit.sum())
    noisy = array.astype(float)
    noisy[observed] = values
    return noisy
