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
    """The part of a method's parameters that sets the arrays' precision, layout and transform."""

    @property
    def precision(self) -> str: ...

    def dtype(self, problem: Any) -> type[np.floating]: ...

    def layout(self, shape: Shape) -> Layout: ...

    def transform_of(self, tube: Shape) -> Transform: ...


def _in_place(problem: Problem, dtype: type[np.floating]) -> tuple[Array, Array]:
    """Returns the values with zeros in the gaps, and the mask.

    A device is sent only the readings and the mask, and scatters the readings itself.
    """
    if current_device() == CPU:
        return problem.filled(dtype=dtype), problem.observed
    values, mask = to_device(problem.values_as(dtype)), to_device(problem.observed)
    return values.new_zeros(problem.shape).masked_scatter_(mask, values), mask


class Workspace:
    """A problem prepared for the solver.

    Its arrays are stacks of slices, in the problem's scale, on the current device.
    """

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
        """Converts a stack to a NumPy array in the data's shape, which reverses `stack`."""
        return to_host(self.layout.tensor(x))

    @property
    def masking(self) -> Masking:
        """The sensing as a `Masking`, for methods that accept no other operator."""
        assert isinstance(self.sensing, Masking)
        return self.sensing

    def new_map(self, layout: Layout, transform: Transform) -> SpectralMap:
        """Makes a new spectral map. A map keeps state between calls, so each sequence of iterates needs its own."""
        kind = SpectralMap
        if not self._is_on_host:
            from tubalcli.algebra.device.spectral import DeviceSpectralMap as kind
        return kind(transform, *layout.stack_shape[1:], always_single=self._always_single, looseness=LOOSE)

    @cached_property
    def spectral(self) -> SpectralMap:
        """The spectral map for the estimate itself."""
        return self.new_map(self.layout, self.transform)

    def centred(self) -> Array:
        """Returns the measured part of the data minus their mean. For a mask, it is zero in the gaps."""
        if isinstance(self.problem, Measured):
            return self.stack(self.problem.centred.astype(self.dtype))
        return self.masking.data - self.masking.mask * self._mean

    def mean_filled(self) -> Array:
        """Returns the array nearest to the data's mean among those that agree with the measurements."""
        if isinstance(self.problem, Measured):
            return self.centred() + self._mean
        return self.masking.data + ~self.masking.mask * self._mean

    def projected(self, x: Array, box: Any = ...) -> Array:
        """Projects `x` onto the arrays that agree with the measurements, and returns the part `box` of the result."""
        if isinstance(self.sensing, Masking):
            return self.sensing.data[box] + ~self.sensing.mask[box] * x[box]
        self.sensing.project(x := copied(x))
        return x[box]

    def noise_norm(self, sigma: float) -> float:
        """Returns the norm of the error in the array that measurement noise causes. `sigma` is in the data's units."""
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
