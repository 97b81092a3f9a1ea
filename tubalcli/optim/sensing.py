"""The operator Φ and its measurements y, on the solver's stack of slices. A mask is the simplest case."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from tubalcli.algebra.layout import Layout
from tubalcli.base.arrays import Array, pending_norm
from tubalcli.base.backend.devices import to_device
from tubalcli.base.backend.tensors import beside, contiguous, is_tensor, namespace
from tubalcli.base.threads import in_pieces
from tubalcli.optim.maps import largest_eigenvalue
from tubalcli.optim.measured import Measured

_SAFETY = 1.1  # a safety factor on the largest eigenvalue, which power steps underestimate


class Sensing(Protocol):
    """The interface of an operator Φ with its measurements y, which are held as one real vector."""

    @property
    def values(self) -> Array:
        """The measurements y."""

    @property
    def bound(self) -> float | None:
        """An upper bound on the eigenvalues of ΦΦᵀ, or None if ΦΦᵀ is the identity."""

    def apply(self, x: Array) -> Array: ...

    def gram(self, z: Array) -> Array: ...

    def solve_gram(self, z: Array) -> Array: ...

    def size(self, z: Array) -> Any:
        """Returns ‖Φᵀz‖. On a device, the result stays there until it is `fetched`."""

    def subtract(self, x: Array, z: Array) -> None:
        """x ← x − Φᵀz."""

    def project(self, x: Array) -> None:
        """x ← the nearest array for which Φx = y."""


class Masking:
    """Sensing by a mask of observed entries. `data` must be zero off the mask."""

    bound = None

    def __init__(self, data: Array, mask: Array) -> None:
        self.data, self.mask = data, mask

    @cached_property
    def index(self) -> Array:
        """The mask as positions in the flattened stack."""
        return namespace(self.mask).where(self.mask.reshape(-1))[0]

    @cached_property
    def values(self) -> Array:
        return self.data.take(self.index)

    def apply(self, x: Array) -> Array:
        return x.take(self.index)

    def gram(self, z: Array) -> Array:
        return z

    def solve_gram(self, z: Array) -> Array:
        return z

    def size(self, z: Array) -> Any:
        return pending_norm(z)

    def subtract(self, x: Array, z: Array) -> None:
        if is_tensor(x):
            x.reshape(-1)[self.index] -= z
        else:
            np.subtract.at(x.reshape(-1), self.index, z)

    def project(self, x: Array) -> None:
        def put_back(piece: Array, data: Array, mask: Array) -> None:
            piece *= ~mask
            piece += data

        in_pieces(put_back, x, self.data, self.mask)


class Measuring:
    def __init__(self, problem: Measured, layout: Layout) -> None:
        self._problem, self._operator, self._layout = problem, problem.operator, layout
        self._measured = to_device(problem.values)
        self.values = self._as_vector(self._measured)

    def _as_vector(self, measured: Array) -> Array:
        return contiguous(measured, self._measured.dtype).reshape(-1).view(self._measured.real.dtype)

    def _as_measured(self, z: Array) -> Array:
        return z.view(self._measured.dtype).reshape(self._measured.shape)

    @cached_property
    def bound(self) -> float:
        start = np.random.default_rng(0).standard_normal(len(self.values))
        return _SAFETY * largest_eigenvalue(self.gram, beside(self.values, start))

    def apply(self, x: Array) -> Array:
        return self._as_vector(self._operator.apply(self._layout.tensor(x)))

    def gram(self, z: Array) -> Array:
        return self._as_vector(self._operator.gram(self._as_measured(z)))

    def solve_gram(self, z: Array) -> Array:
        return self._as_vector(self._problem.solve_gram(self._as_measured(z)))

    def size(self, z: Array) -> Any:
        return pending_norm(self._operator.adjoint(self._as_measured(z)))

    def subtract(self, x: Array, z: Array) -> None:
        x -= self._layout.stack(self._operator.adjoint(self._as_measured(z)), x.dtype)

    def project(self, x: Array) -> None:
        self.subtract(x, self.solve_gram(self.apply(x) - self.values))
