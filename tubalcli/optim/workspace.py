"""A problem laid out for the spectral map."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.spectral import LOOSE, SpectralMap
from tubalcli.algebra.transforms import Transform
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.backend.devices import CPU, current_device, to_device
from tubalcli.base.backend.tensors import copied, to_host
from tubalcli.optim.measured import Measured
from tubalcli.optim.sensing import Masking, Measuring, Sensing
from tubalcli.problem.problem import Problem

AnyProblem = Problem | Measured


class Numerics(Protocol):
    """What a method's parameters say of the arrays."""

    @property
    def precision(self) -> str: ...

    def dtype(self, problem: Any) -> type[np.floating]: ...

    def layout(self, shape: Shape) -> Layout: ...

    def transform_of(self, tube: Shape) -> Transform: ...


def _in_place(problem: Problem, dtype: type[np.floating]) -> tuple[Array, Array]:
    """The values with zeros in the gaps, and the mask. A device is sent the readings alone, and places them itself."""
    if current_device() == CPU:
        return problem.filled(dtype=dtype), problem.observed
    values, mask = to_device(problem.values_as(dtype)), to_device(problem.observed)
    return values.new_zeros(problem.shape).masked_scatter_(mask, values), mask


class Workspace:
    """All its arrays are stacks of slices, in the problem's scale, on the current device."""

    def __init__(self, problem: AnyProblem, p: Numerics) -> None:
        self.problem, self.count = problem, problem.count
        self.layout, self.dtype = p.layout(problem.shape), p.dtype(problem)
        self.transform = p.transform_of(self.layout.tube)
        self._always_single = p.precision == "single"
        self._is_on_host, self._mean = current_device() == CPU, to_device(self.dtype(problem.mean))
        self.sensing: Sensing
        if isinstance(problem, Measured):
            self.sensing = Measuring(problem, self.layout)
        else:
            self.sensing = Masking(*map(self.layout.stack, _in_place(problem, self.dtype)))

    def stack(self, array: Array) -> Array:
        """A NumPy array in the data's shape, as a stack on the device."""
        return self.layout.stack(to_device(array))

    def estimate(self, x: Array) -> Array:
        """The reverse of `stack`."""
        return to_host(self.layout.tensor(x))

    @property
    def masking(self) -> Masking:
        """For the methods that take only a mask."""
        assert isinstance(self.sensing, Masking)
        return self.sensing

    def new_map(self, layout: Layout, transform: Transform) -> SpectralMap:
        """A spectral map learns from the sequence that it sees, so each sequence needs its own."""
        kind = SpectralMap
        if not self._is_on_host:
            from tubalcli.algebra.device.spectral import DeviceSpectralMap as kind
        return kind(transform, *layout.stack_shape[1:], always_single=self._always_single, looseness=LOOSE)

    @cached_property
    def spectral(self) -> SpectralMap:
        """That of the estimate itself."""
        return self.new_map(self.layout, self.transform)

    def centred(self) -> Array:
        """What is measured of the data less their mean. For a mask, that is zero in the gaps."""
        if isinstance(self.problem, Measured):
            return self.stack(self.problem.centred.astype(self.dtype))
        return self.masking.data - self.masking.mask * self._mean

    def mean_filled(self) -> Array:
        """The array that has the measurements, and is otherwise nearest to their mean."""
        if isinstance(self.problem, Measured):
            return self.centred() + self._mean
        return self.masking.data + ~self.masking.mask * self._mean

    def projected(self, x: Array, box: Any = ...) -> Array:
        """A box of the nearest array to `x` that has the measurements."""
        if isinstance(self.sensing, Masking):
            return self.sensing.data[box] + ~self.sensing.mask[box] * x[box]
        self.sensing.project(x := copied(x))
        return x[box]

    def noise_norm(self, sigma: float) -> float:
        """The norm that measurements with noise of this deviation, in the data's units, put into the array."""
        gain = self.problem.noise_gain if isinstance(self.problem, Measured) else 1.0
        return float(sigma / self.problem.scale * gain * np.sqrt(self.count))

    @property
    def entry_weight(self) -> float:
        """The usual λ between TNN and the ℓ1 norm of outliers: 1/√(SR·max(n1, n2)·ℓ), for a mask."""
        gain = self.problem.gain if isinstance(self.problem, Measured) else 1.0
        return float((gain * self.problem.rate * max(self.layout.stack_shape[1:]) * self.transform.gain) ** -0.5)

    @cached_property
    def top(self) -> float:
        """The largest singular value of the centred data: the threshold under which detail appears."""
        return self.spectral.largest_singular_value(self.centred()) or 1.0
