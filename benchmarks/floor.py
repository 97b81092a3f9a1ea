"""Estimates a lower bound on a solve's time: the cost of its matrix products and transforms alone, on this machine.

Finding a slice's leading singular vectors and rebuilding the slice from them takes three products, each as wide as its
rank. These are costed at the speed of one large product on all cores.
"""

from collections.abc import Callable
from functools import cache
from timeit import repeat
from unittest.mock import patch

import numpy as np

from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.svd import Shrinker
from tubalcli.algebra.transforms import Spectrum, Transform
from tubalcli.base.arrays import Shape
from tubalcli.base.limits import usable_cpus
from tubalcli.base.threads import use_threads

_PRODUCTS = 3
_SIDE = 1000  # rows and columns of the matrix whose product measures the machine's speed


@cache
def _multiplications_a_second() -> float:
    square = np.ones((_SIDE, _SIDE), np.float32)
    with use_threads(1):
        return usable_cpus() * _SIDE**3 / min(repeat(lambda: square @ square, number=1, repeat=9))


@cache
def _transform_seconds(transform: Transform, shape: Shape) -> float:
    """Returns the seconds that one forward and one inverse transform take."""
    stack = np.ones((transform.length, *shape), np.float32)
    spectrum = transform.forward(stack)
    with use_threads():
        return min(repeat(lambda: transform.inverse(transform.forward(stack, spectrum), stack), number=1, repeat=5))


def floor_of(solve: Callable[[], object]) -> float:
    """Runs `solve`, and returns the lower bound, in seconds, for all its calls of `SpectralMap.shrink`."""
    calls, shrink = list[tuple[Transform, Shape, float]](), SpectralMap.shrink

    def recorded(spectral: SpectralMap, spectrum: Spectrum, shrinker: Shrinker) -> None:
        shrink(spectral, spectrum, shrinker)
        real, pairs = np.split(spectral.ranks, [len(spectrum.real)])
        multiplications = _PRODUCTS * spectrum.real[0].size * float(real.sum() + 4 * pairs.sum())
        calls.append((spectral.transform, spectrum.real.shape[1:], multiplications))

    with patch.object(SpectralMap, "shrink", recorded):
        solve()
    return sum(_transform_seconds(*call[:2]) + call[2] / _multiplications_a_second() for call in calls)
