"""Data whose values name classes, such as land cover. No mean of two is a class, so each gets a layer of its own."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from tubalcli.base.arrays import Array
from tubalcli.solver.problem import Problem

_NEAR = 3  # only classes this many steps from a gap can fill it
_MOST = 32  # and of those, only so many of the commonest


class Layers:
    """A layer is 1 where its class is observed, and 0 where another is. A gap takes the class with the largest fill."""

    def __init__(self, given: Problem) -> None:
        near = given.entries[binary_dilation(given.gaps, iterations=_NEAR)[given.observed]]
        classes, counts = np.unique(near if near.size else given.entries, return_counts=True)
        self._given, self._classes = given, classes[np.argsort(-counts, kind="stable")[:_MOST]]
        shape = (*given.shape, self._classes.size)
        observed = np.broadcast_to(given.observed[..., None], shape).copy()
        empty = None if given.empty is None else np.broadcast_to(given.empty[..., None], shape)
        entries = (given.entries[:, None] == self._classes).astype(np.float32).ravel()
        self.problem = replace(
            given,
            entries=entries,
            observed=observed,
            scale=1.0,
            hints=(*given.roles, "item"),
            empty=empty,
            classes=False,
            table=None,
        )

    def estimate(self, layers: Array) -> Array:
        estimate = self._classes[layers.argmax(axis=-1)].astype(float)
        estimate[self._given.observed] = self._given.entries
        return estimate
