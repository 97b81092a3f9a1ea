"""A problem laid out for the spectral map."""

from functools import cached_property

import numpy as np

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.spectral import LOOSE, SpectralMap
from tubalcli.base.arrays import Array
from tubalcli.problem.problem import Problem
from tubalcli.solver.parameters import TubeParameters


class Workspace:
    """`data` is M on Ω and zero off it, and `mask` is Ω, both as stacks of slices."""

    def __init__(self, problem: Problem, p: TubeParameters) -> None:
        self.problem = problem
        self.layout = Layout(problem.shape, p.tube_axis)
        self.dtype = p.dtype(problem)
        self.data = self.layout.stack(problem.filled(dtype=self.dtype))
        self.mask = self.layout.stack(problem.observed)
        self.count = problem.entries.size
        self.transform = p.transform_of(self.layout.tube)
        self._always_single = p.precision == "single"
        self.spectral = self.new_map()

    def new_map(self) -> SpectralMap:
        """A spectral map learns from the sequence that it sees, so each sequence needs its own."""
        return SpectralMap(self.transform, *self.data.shape[1:], always_single=self._always_single, looseness=LOOSE)

    @cached_property
    def index(self) -> Array:
        """Ω as positions in the flattened stack."""
        return np.flatnonzero(self.mask)

    def mean_filled(self) -> Array:
        return self.data + ~self.mask * self.dtype(self.problem.mean)

    @property
    def entry_weight(self) -> float:
        """The usual λ between TNN and the ℓ1 norm of outliers: 1/√(SR·max(n1, n2)·ℓ)."""
        return float((self.problem.rate * max(self.data.shape[1:]) * self.transform.gain) ** -0.5)

    @cached_property
    def top(self) -> float:
        """The largest singular value of the centred data: the threshold under which detail appears."""
        return self.spectral.largest_singular_value(self.data - self.mask * self.dtype(self.problem.mean)) or 1.0
