"""Feature similarity, FSIM and FSIMc (Zhang, Zhang, Mou and Zhang, 2011)."""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.threads import spread
from tubalcli.metrics.congruency import phase_congruency

SMALLEST = 8
_YIQ = np.array([[0.299, 0.587, 0.114], [0.596, -0.274, -0.322], [0.211, -0.523, 0.312]])


def _reduced(frames: Array) -> Array:
    """Downsamples by block means until the shorter side is about 256, aligning the blocks as the authors' code does."""
    count, height, width, channels = frames.shape
    f = int(min(height, width) / 256 + 0.5)
    if f < 2:
        return frames
    rows, columns, lead = -(-height // f), -(-width // f), (f - 1) // 2
    padded = np.pad(frames, [(0, 0), (lead, f), (lead, f), (0, 0)])[:, : rows * f, : columns * f]
    return padded.reshape(count, rows, f, -1).sum(axis=2).reshape(count, rows, columns, f, channels).sum(3) / f**2


def _gradient(planes: Array) -> Array:
    """Returns the size of Scharr's gradient, with zeros beyond the borders."""

    def along_rows(padded: Array) -> Array:
        difference = padded[:, :, 2:] - padded[:, :, :-2]
        return (3 * (difference[:, :-2] + difference[:, 2:]) + 10 * difference[:, 1:-1]) / 16

    padded = np.pad(planes, [(0, 0), (1, 1), (1, 1)])
    return np.sqrt(along_rows(padded) ** 2 + along_rows(padded.mT).mT ** 2)


def _alike(a: Array, b: Array, constant: float) -> Array:
    return (2 * a * b + constant) / (a * a + b * b + constant)


def fsim(a: Array, b: Array, peak: float) -> tuple[Array, Array]:
    """Returns the FSIM and the FSIMc of each frame.

    `a` and `b` are frames x height x width x (1 or 3). A score is NaN where neither frame has features.
    """
    a, b = (_reduced(frames) * (255 / peak) for frames in (a, b))
    chroma: Array = np.array(1.0)
    if a.shape[-1] == 3:
        a, b = a @ _YIQ.T, b @ _YIQ.T
        both = _alike(a[..., 1:], b[..., 1:], 200).prod(axis=-1)
        chroma = np.abs(both) ** 0.03 * np.where(both < 0, np.cos(0.03 * np.pi), 1)  # the power's real part
    a, b = a[..., 0], b[..., 0]
    phase_a, phase_b = phase_congruency(a), phase_congruency(b)
    gradient_a, gradient_b = spread(_gradient, [a, b])
    weight = np.maximum(phase_a, phase_b)
    weighted = _alike(phase_a, phase_b, 0.85) * _alike(gradient_a, gradient_b, 160) * weight
    total = weight.sum(axis=(1, 2))
    total[total == 0] = np.nan
    return weighted.sum(axis=(1, 2)) / total, (weighted * chroma).sum(axis=(1, 2)) / total
