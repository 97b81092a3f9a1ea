"""The frequencies at which a column may repeat: the day's, the week's and the year's, and any that it shows itself."""

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, median_filter

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.table import DAY

_WEEK = 7  # days
_CALENDAR = ((DAY, 16), (_WEEK * DAY, 56), (365.2425 * DAY, 6))  # each period, and its most harmonics
_FEWEST_TURNS = 1.5  # of a calendar's cycle in the table. One that is searched for needs twice as many
_HARMONICS = 8  # of a cycle, that are offered to the fit
_MOST_FOUND = 2  # cycles that are found in the data
_SPARSEST = 10  # steps for each row, above which nothing is searched for
_BACKGROUND = 25  # bins round a peak
_PEAK = 4.0  # a peak is this much, and the logarithm of the number of bins, over the background's mean
_PADDING = 8
_ENDS = 8  # parts of a series. The line through the means of the first and the last is taken off
_WHOLE = 0.2  # turns in the table: a period that is this near a whole number of steps is that number


def _harmonics(period: float, most: int) -> list[float]:
    return [turn / period for turn in range(1, most + 1) if turn <= period / 2 + 1e-6]


def calendar_frequencies(step: float, span: float) -> list[float]:
    """In turns for each step of so many seconds, in a table of `span` steps."""
    periods = [(period / step, most) for period, most in _CALENDAR if _FEWEST_TURNS * period <= span * step]
    return list(dict.fromkeys(round(each, 12) for period, most in periods for each in _harmonics(period, most)))


def own_frequencies(steps: Array, readings: Array, known: list[float]) -> list[float]:
    """The strongest peaks in the readings' spectrum that are not `known`, with their harmonics."""
    span = int(steps[-1] - steps[0]) + 1
    if not _BACKGROUND <= span <= _SPARSEST * steps.size:
        return []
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

    found: list[float] = []
    cycles = 0
    for peak in peaks[np.argsort(-bins[peaks])]:
        start = max(peak * _PADDING - _PADDING // 2, 1)
        frequency = (start + power[start : start + _PADDING].argmax()) / (_PADDING * size)
        if frequency * span < 2 * _FEWEST_TURNS or any(abs(frequency - f) * span < 1 for f in (*known, *found)):
            continue
        period = 1 / frequency
        if abs(1 / round(period) - frequency) * span < _WHOLE:
            period = round(period)
        offered = _harmonics(period, _HARMONICS)
        if not known and not found and _FEWEST_TURNS * _WEEK * period <= span:  # it may be a day
            offered += _harmonics(_WEEK * period, _WEEK * _HARMONICS)
        for each in offered:
            if all(abs(each - other) * span > 0.5 for other in (*known, *found)):
                found.append(each)
        if (cycles := cycles + 1) == _MOST_FOUND:
            break
    return found
