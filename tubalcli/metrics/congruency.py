"""Kovesi's phase congruency, with the log-Gabor bank and the noise threshold that FSIM uses."""

from functools import lru_cache

import numpy as np
import scipy.fft

from tubalcli.base.arrays import Array

_WAVELENGTHS = (6, 12, 24, 48)
_ORIENTATIONS = 4
_BANDWIDTH = 0.55  # the ratio of a log-Gabor filter's deviation to its centre frequency (Kovesi's sigmaOnf)
_ANGLE_RATIO = 1.2  # the ratio of the filters' angular spacing to their angular deviation
_NOISE_DEVIATIONS = 2.0  # the noise threshold lies this many standard deviations above the noise's mean energy
_NOISE_RESCALE = 1.7  # Kovesi's divisor of the noise threshold


@lru_cache(maxsize=2)
def _bank(rows: int, columns: int) -> list[tuple[Array, float]]:
    """Returns each orientation's filters, with its noise threshold for a unit response at the finest scale."""
    v, u = (np.fft.fftfreq(n) * n / (n - n % 2) for n in (rows, columns))
    radius, angle = np.hypot(v[:, None], u), np.arctan2(-v[:, None], u)
    radius[0, 0] = 1
    log_radius = np.log(radius * np.reshape(_WAVELENGTHS, (-1, 1, 1)))
    radial = np.exp(-(log_radius**2) / (2 * np.log(_BANDWIDTH) ** 2)) / (1 + (radius / 0.45) ** 30)
    radial[:, 0, 0] = 0
    step, bank = np.pi / _ORIENTATIONS, []
    for k in range(_ORIENTATIONS):
        away = (angle - k * step + np.pi) % (2 * np.pi) - np.pi
        filters = radial * np.exp(-(away**2) / (2 * (step / _ANGLE_RATIO) ** 2))
        # The noise energy is Rayleigh distributed. Its scale needs the power of the summed filters' even part.
        total = filters.sum(axis=0)
        even = (total + np.roll(total[::-1, ::-1], 1, axis=(0, 1))) / 2
        rayleigh = np.sqrt((even**2).sum() / (np.log(2) * (filters[0] ** 2).sum()))
        spread = np.sqrt(np.pi / 2) + _NOISE_DEVIATIONS * np.sqrt(2 - np.pi / 2)
        bank.append((filters.astype(np.float32), float(rayleigh * spread / _NOISE_RESCALE)))
    return bank


def phase_congruency(planes: Array) -> Array:
    """Returns a phase congruency map in [0, 1] for each plane of a stack whose values span about 0 to 255."""
    centred = planes - planes.mean(axis=(1, 2), keepdims=True)
    spectrum = scipy.fft.fft2(centred.astype(np.float32))[:, None]
    energy, amplitude = np.zeros(planes.shape), np.zeros(planes.shape)
    for filters, noise in _bank(*planes.shape[1:]):
        responses = scipy.fft.ifft2(spectrum * filters, overwrite_x=True)
        sizes, total = np.abs(responses), responses.sum(axis=1, keepdims=True)
        responses *= total.conj() / (np.abs(total) + 1e-4)  # turned so that the mean phase is zero
        agreement = (responses.real - np.abs(responses.imag)).sum(axis=1)
        floor = noise * np.sqrt(np.median(sizes[:, 0] ** 2, axis=(1, 2), keepdims=True))
        energy += np.maximum(agreement - floor, 0)
        amplitude += sizes.sum(axis=1)
    return np.divide(energy, amplitude, out=np.zeros(planes.shape), where=amplitude > 0)
