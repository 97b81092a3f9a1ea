"""The facts that `tubal inspect` prints."""

from typing import Any

import numpy as np

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.transforms import make_transform
from tubalcli.base.arrays import Array
from tubalcli.base.threads import use_threads
from tubalcli.problem.problem import Problem
from tubalcli.run.sources.source import Source

# Singular values up to this fraction of the largest count as zero. Computing them from the Gram matrix resolves about
# 1e-8.
_RANK_TOLERANCE = 1e-6


def describe(source: Source, seed: int = 0) -> dict[str, Any]:
    loaded = source.load(seed)
    array, known = loaded.data.array, loaded.entries.known
    finite = known & np.isfinite(array)
    facts: dict[str, Any] = {
        "shape": array.shape,
        "dtype": str(array.dtype),
        "range": [loaded.bounds.low, loaded.bounds.high],
        "gaps": int((~known).sum()),
        "infinite": int((known & ~finite).sum()),
        "sampling_rate": float(known.mean()),
        "notes": [*loaded.notes, *loaded.data.warnings],
        "axes": [],
    }
    if finite.any():
        problem = Problem.select(array, finite, loaded.entries.hints, loaded.data.table)
        entries = problem.entries
        facts |= {
            "min": float(entries.min()),
            "max": float(entries.max()),
            "mean": problem.mean * problem.scale,
        }
        facts |= {"roles": problem.roles, "zeros": int((entries == 0).sum()), "empty_slabs": problem.empty_slabs()}
        tensor = problem.filled(problem.mean)
        with use_threads():
            facts["axes"] = [_decay(tensor, axis) for axis in (range(array.ndim) if array.ndim > 2 else [2])]
    return facts


def _decay(tensor: Array, axis: int) -> dict[str, Any]:
    """Returns the norms of the singular tubes along `axis`, relative to the first, and the ranks that they imply."""
    layout = Layout(tensor.shape, axis)
    spectral = SpectralMap(make_transform("fft", layout.tube), *layout.stack_shape[1:])
    values = spectral.singular_values(layout.stack(tensor))
    energy = spectral.weights @ values**2
    left = np.cumsum(energy[::-1])[::-1] / (energy.sum() or 1)  # the energy share lost at rank 0, 1, ...
    return {
        "tube_axis": axis,
        "tubal_rank": int((values > _RANK_TOLERANCE * values.max()).sum(axis=1).max()),
        "full_rank": values.shape[1],
        "rank_for_10_percent_error": int((left > 1e-2).sum()),
        "rank_for_1_percent_error": int((left > 1e-4).sum()),
        "singular_values": np.sqrt(energy / (energy[0] or 1)).tolist(),
    }
