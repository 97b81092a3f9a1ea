"""The fastest wave that a series' readings resolve.

A faster wave equals a slower one at every reading of a slow sensor, so neither a likelihood nor a held-out reading can
tell the two apart.
"""

import numpy as np

from tubalcli.base.arrays import TINY, Array

_FINEST = 0.1  # this quantile of the steps between a series' readings counts as its sampling interval


def nyquist_frequency(times: Array) -> float:
    """Returns the Nyquist frequency of readings at these ascending `times`, or 0 if there are fewer than two."""
    if times.size < 2:
        return 0.0
    place = int(_FINEST * (times.size - 2))
    return 0.5 / max(float(np.partition(np.diff(times), place)[place]), TINY)
