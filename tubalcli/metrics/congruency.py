"""Kovesi's phase congruency, with the log-Gabor bank and the noise threshold that FSIM uses."""

from functools import lru_cache

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.threads import spread

_WAVELENGTHS = (6, 12, 24, 48)
_ORIENTATIONS = 4
_BANDWIDTH = 0.55  # the ratio of a log-Gabor filter's deviation to its centre frequency (Kovesi's sigmaOnf)
_ANGLE_RATIO = 1.2  # the ratio of the filters' angular spacing to their angular deviation
_NOISE_DEVIATIONS = 2.0  # the noise threshold lies this many standard deviations above the noise's mean energy
_NOISE_RESCALE = 1.7  # Kovesi's divisor of the noise threshold


@lru_cache(maxsize=2)
def _radial_filters(rows: int, columns: int) -> tuple[Array, Array]:
    """Returns the log-Gabor filter of each scale, and the angle of each frequency."""
    v, u = (np.fft.fftfreq(n) * n / (n - n % 2) for n in (rows, columns))
    radius, angle = np.sqrt(v[:, None] ** 2 + u**2), np.arctan2(-v[:, None], u)
    radius[0, 0] = 1
    log_radius = np.log(radius) + np.log(_WAVELENGTHS).reshape(-1, 1, 1)
    radial = np.exp(log_radius**2 / (-2 * np.log(_BANDWIDTH) ** 2)) / (1 + (radius / 0.45) ** 30)
    radial[:, 0, 0] = 0
    return radial, angle


@lru_cache(maxsize=2 * _ORIENTATIONS)
def _filters(rows: int, columns: int, orientation: int) -> tuple[Array, float]:
    """Returns one orientation's filters, and its noise threshold for a unit response at the finest scale."""
    (radial, angle), step = _radial_filters(rows, columns), np.pi / _ORIENTATIONS
    away = np.pi - np.abs(np.pi - np.abs(angle - orientation * step))
    angular = np.exp(away**2 / (-2 * (step / _ANGLE_RATIO) ** 2))
    # The noise energy is Rayleigh distributed. Its scale needs the power of the summed filters' even part.
    total = radial.sum(axis=0) * angular
    even = (total + np.roll(total[::-1, ::-1], 1, axis=(0, 1))) / 2
    rayleigh = np.sqrt((even**2).sum() / (np.log(2) * ((radial[0] * angular) ** 2).sum()))
    noise = np.sqrt(np.pi / 2) + _NOISE_DEVIATIONS * np.sqrt(2 - np.pi / 2)
    return np.multiply(radial, angular, dtype=np.float32), float(rayleigh * noise / _NOISE_RESCALE)


def phase_congruency(planes: Array) -> Array:
    """Returns a map in [0, 1] for each plane of a stack whose values span about 0 to 255."""
    centred = planes - planes.mean(axis=(1, 2), keepdims=True)
    spectrum = np.fft.fft2(centred.astype(np.complex64))[:, None]
    _radial_filters(*planes.shape[1:])  # once, and not by each thread

    def energy_and_amplitude(orientation: int) -> tuple[Array, Array]:
        filters, noise = _filters(*planes.shape[1:], orientation)
        responses = spectrum * filters
        np.fft.ifftn(responses, axes=(-2, -1), out=responses)
        sizes, total = np.abs(responses), responses.sum(axis=1, keepdims=True)
        responses *= total.conj() / (np.abs(total) + 1e-4)  # rotated so that the mean phase is zero
        agreement = (responses.real - np.abs(responses.imag)).sum(axis=1)
        floor = noise * np.sqrt(np.median(sizes[:, 0] ** 2, axis=(1, 2), keepdims=True))
        return np.maximum(agreement - floor, 0), sizes.sum(axis=1)

    by_orientation = spread(energy_and_amplitude, range(_ORIENTATIONS))
    energy, amplitude = (sum(terms, np.zeros(planes.shape)) for terms in zip(*by_orientation, strict=True))
    return np.divide(energy, amplitude, out=np.zeros(planes.shape), where=amplitude > 0)
