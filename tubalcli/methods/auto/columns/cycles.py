"""The frequencies at which a column may repeat: the day's, the week's and the year's, and any that it shows itself."""

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, median_filter

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.table import DAY

_WEEK = 7  # days
_CALENDAR = ((DAY, 16), (_WEEK * DAY, 56), (365.2425 * DAY, 6))  # each period in seconds, and its most harmonics
# The fewest repeats of a calendar cycle that a table must span. A cycle found in the spectrum needs twice as many.
_FEWEST_TURNS = 1.5
_HARMONICS = 8  # the most harmonics of a found cycle that are offered to the fit
_MOST_FOUND = 2  # the most found cycles that may have any shape, so that their harmonics are offered too
_MOST_PEAKS = 8  # the most peaks taken in one pass over the spectrum. Tides have several, close together
_LOOKS = 2  # the passes over the spectrum. The second looks at the residuals of the first one's waves
_REFINEMENTS = 3  # the Gauss-Newton steps that refine the peaks' frequencies
_MOST_FITTED = 12_000  # the most readings to which the waves are fitted
_SPARSEST = 10  # no cycles are searched for if there are more time steps than this for each reading
_BACKGROUND = 25  # the width, in bins, of the window that estimates the background round a peak
_PEAK = 4.0  # a peak must exceed the background's mean by a factor of this plus the logarithm of the number of bins
_PADDING = 8
_ENDS = 8  # a series is cut into this many parts, and detrended by the line through the means of the first and last
_WHOLE = 0.2  # two frequencies cannot be told apart if they differ by less than this many cycles over the table


def _harmonics(period: float, most: int) -> list[float]:
    return [turn / period for turn in range(1, most + 1) if turn <= period / 2 + 1e-6]


def calendar_frequencies(step: float, span: float) -> list[float]:
    """Return the calendar's frequencies in cycles a step, for a table of `span` steps of `step` seconds each."""
    periods = [(period / step, most) for period, most in _CALENDAR if _FEWEST_TURNS * period <= span * step]
    return list(dict.fromkeys(round(each, 12) for period, most in periods for each in _harmonics(period, most)))


def _peaks(steps: Array, readings: Array, span: int) -> Array:
    """Return the frequencies of the strongest peaks that stand out from the readings' spectrum."""
    series = np.interp(steps[0] + np.arange(span), steps, readings)
    first, *_, last = np.array_split(series, _ENDS)
    series -= np.linspace(first.mean(), last.mean(), span)
    size = scipy.fft.next_fast_len(span, real=True)
    power = np.abs(scipy.fft.rfft((series - series.mean()).astype(np.float32), _PADDING * size)) ** 2
    bins = maximum_filter1d(power, _PADDING)[::_PADDING]
    background = median_filter(power[::_PADDING], _BACKGROUND, mode="mirror") / np.log(2)
    peaks = np.flatnonzero(
        (bins > (_PEAK + np.log(bins.size)) * background + TINY) & (bins == maximum_filter1d(bins, 5))
    )
    starts = np.maximum(peaks[np.argsort(-bins[peaks])] * _PADDING - _PADDING // 2, 1)
    found = np.array([start + power[start : start + _PADDING].argmax() for start in starts]) / (_PADDING * size)
    return found[found * span >= 2 * _FEWEST_TURNS][:_MOST_PEAKS]


def _waves(frequencies: Array, steps: Array) -> Array:
    return np.exp(2j * np.pi * np.outer(steps, frequencies))


def _refined(frequencies: Array, steps: Array, readings: Array) -> tuple[Array, Array]:
    """Return the nearby frequencies whose waves together fit the readings best, and their complex amplitudes.

    A spectrum gives a frequency only to a fraction of a cycle, and that error would show across a long gap.
    """
    span, some = np.ptp(steps), np.random.default_rng(0).permutation(steps.size)[:_MOST_FITTED]
    times, count = (steps[some] - steps.mean()) / span, frequencies.size
    for _ in range(_REFINEMENTS):
        waves = _waves(frequencies * span, times)
        drifting = times[:, None] * waves
        design = np.column_stack([waves.real, drifting.real, -waves.imag, -drifting.imag, times, np.ones(times.size)])
        real, imaginary = np.linalg.lstsq(design, readings[some])[0][:-2].reshape(2, -1)
        amplitudes, drifts = np.split(real + 1j * imaginary, [count])
        turns = (drifts * amplitudes.conj()).imag / (2 * np.pi * np.abs(amplitudes) ** 2 + TINY)
        frequencies = frequencies + turns.clip(-_WHOLE, _WHOLE) / span
    return frequencies, amplitudes


def _found(steps: Array, readings: Array, span: int) -> list[float]:
    """Return the frequencies found in the readings. Strong waves hide weak ones, so each pass subtracts those found."""
    frequencies, left = np.zeros(0), readings
    for _ in range(_LOOKS):
        new = [peak for peak in _peaks(steps, left, span) if (np.abs(frequencies - peak) * span > 1).all()]
        if not new:
            break
        frequencies, amplitudes = _refined(np.r_[frequencies, new], steps, readings)
        left = readings.copy()
        for frequency, amplitude in zip(frequencies, amplitudes, strict=True):
            left -= abs(amplitude) * np.cos(2 * np.pi * frequency * (steps - steps.mean()) + np.angle(amplitude))
    return frequencies.tolist()


def own_frequencies(steps: Array, readings: Array, known: list[float]) -> list[float]:
    """Return the frequencies of spectral peaks that are not already `known`, and the harmonics of the strongest."""
    span = int(steps[-1] - steps[0]) + 1
    if not _BACKGROUND <= span <= _SPARSEST * steps.size:
        return []
    offered, cycles = list(known), 0

    def is_new(frequency: float, turns: float) -> bool:
        return all(abs(frequency - other) * span > turns for other in offered)

    for frequency in _found(steps, readings, span):
        period = 1 / frequency
        if abs(1 / round(period) - frequency) * span < _WHOLE:
            period = round(period)
        if cycles < _MOST_FOUND and is_new(frequency, 1):
            harmonics, cycles = _harmonics(period, _HARMONICS), cycles + 1
            if not offered and _FEWEST_TURNS * _WEEK * period <= span:  # it may be a day
                harmonics += _harmonics(_WEEK * period, _WEEK * _HARMONICS)
            offered.extend(each for each in harmonics if is_new(each, 1 / 2))
        if is_new(frequency, _WHOLE):
            offered.append(frequency)
    return offered[len(known) :]
