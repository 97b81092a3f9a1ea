"""Held-out entries that look like the real gaps, and the error that they predict for those gaps."""

import numpy as np
from scipy.ndimage import uniform_filter

from tubalcli.base.arrays import Array
from tubalcli.base.planes import long_axes
from tubalcli.solver.validation import Validation

_ENOUGH = 6000  # independent draws, for an error that is good to about a third of a decibel
_SCATTERED = 0.1  # the correlation between neighbouring gaps under which they count as independent
_CELLS = 16  # along each axis, when a copy of the gaps is thinned out
_SHARES = (0.01, 0.1)  # of the observed entries: the least and the most that are set aside by default
_SHIFTS = 4  # that are tried
_EVEN_ROUGHNESS, _CORRECTIONS = 0.1, (0.5, 2)  # the share of its mean that is added everywhere; the ratio's limits


def like_the_gaps(observed: Array, share: float | None = None, seed: int = 0) -> Array:
    """A mask of observed entries to set aside: by default 1% to 10% of them, as their number allows.

    Where the gaps are whole tubes, columns or frames, so are these. Where the gaps are clustered,
    these are parts of a shifted copy of them.
    """
    rng, pattern = np.random.default_rng(seed), observed
    for axis in range(observed.ndim):
        if (pattern == pattern.take([0], axis)).all() and not pattern.all():
            pattern = pattern.take([0], axis)
    if pattern.sum() < 2:
        pattern = observed
    count = int(pattern.sum())
    share = share or float(np.clip(_ENOUGH / count, *_SHARES))
    wanted = max(1, round(share * count))
    hidden = _shifted_copy(pattern, wanted, rng) if _clustered(pattern) else np.zeros(pattern.shape, bool)
    if not 0 < hidden.sum() < count:
        hidden[...] = False
        hidden.flat[rng.choice(np.flatnonzero(pattern), wanted, replace=False)] = True
    return np.broadcast_to(hidden, observed.shape).copy()


def _clustered(pattern: Array) -> bool:
    gaps = ~pattern
    base = gaps.mean()
    for axis in (axis for axis, n in enumerate(gaps.shape) if n > 1):
        line = np.moveaxis(gaps, axis, 0)
        pairs = line[:-1].sum()
        if (line[:-1] & line[1:]).sum() > pairs * (base + _SCATTERED * (1 - base)) + 2 * np.sqrt(pairs * base):
            return True
    return False


def _shifted_copy(pattern: Array, wanted: int, rng: np.random.Generator) -> Array:
    axes = [axis for axis in long_axes(pattern.shape) if pattern.shape[axis] > 1]
    copies = (np.roll(~pattern, [rng.integers(pattern.shape[a]) for a in axes], axes) & pattern for _ in range(_SHIFTS))
    copy = max(copies, key=np.count_nonzero)
    draws = rng.random([min(n, _CELLS) if a in axes else 1 for a, n in enumerate(pattern.shape)], np.float32)
    draws = draws[np.ix_(*(np.arange(n) * cells // n for n, cells in zip(pattern.shape, draws.shape, strict=True)))]
    return copy & (draws <= np.sort(draws[copy])[:wanted].max(initial=0))


def expected_rms(check: Validation, estimate: Array, observed: Array) -> float:
    """The error in the gaps of an `estimate` that saw neither them nor the held-out entries.

    Most of the error lies on a few edges, which a small sample meets too often or too seldom. The
    estimate's local roughness is known everywhere, so it serves to correct for that (a ratio estimator).
    """
    axes = long_axes(estimate.shape)
    x = estimate.astype(np.float32)
    roughness = np.square(x - uniform_filter(x, 3, axes=axes))
    roughness = uniform_filter(roughness, 3, axes=axes).clip(0)
    roughness += _EVEN_ROUGHNESS * roughness.mean() + 1e-20
    correction = roughness[~observed].mean(dtype=float) / roughness[check.hidden].mean(dtype=float)
    seen = check.train.rate / observed.mean()  # the final solve has more samples, and its squared error falls in step
    return check.rms(estimate) * float(np.sqrt(seen * np.clip(correction, *_CORRECTIONS)))
