"""What the readings ask of X in a convex model: to be met, to be met but for a few, or to be met within the noise."""

import numpy as np

from tubalcli.algebra.penalties import soft
from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.solver.schedule import noise_left
from tubalcli.solver.workspace import Workspace


class Readings:
    """X = M on Ω. `data` and `observed` are laid out as X is."""

    are_trusted = True  # whether all are near the truth, so that a start may be made from them

    def __init__(self, data: Array, observed: Array) -> None:
        self._shape, self._index = data.shape, np.flatnonzero(observed)
        self._values = data.take(self._index)

    def impose(self, x: Array, step: float) -> None:
        """The proximal map, in place."""
        x.reshape(-1)[self._index] = self._values

    @property
    def unmet(self) -> int:
        """The number of readings that X need not meet."""
        return 0

    def allow_for(self, freedom: float) -> None:
        """Told the estimate's degrees of freedom after each step."""


class SparseErrors(Readings):
    """The term λ·‖M − X‖₁ on Ω."""

    are_trusted = False

    def __init__(self, data: Array, observed: Array, lam: float) -> None:
        super().__init__(data, observed)
        self._lam, self._errors = lam, np.zeros_like(self._values)

    def impose(self, x: Array, step: float) -> None:
        self._errors = soft(x.take(self._index) - self._values, self._lam * step)
        x.reshape(-1)[self._index] = self._values + self._errors

    @property
    def unmet(self) -> int:
        return int(np.count_nonzero(self._errors))

    def corrupted(self) -> Array:
        """The observed entries that the model does not take at their value."""
        mask = np.zeros(self._shape, bool)
        mask.reshape(-1)[self._index] = self._errors != 0
        return mask


class WithinNoise(Readings):
    """‖M − X‖ on Ω is at most what a fit leaves of noise with the deviation `sigma`."""

    def __init__(self, data: Array, observed: Array, sigma: float) -> None:
        super().__init__(data, observed)
        self._noise = self._radius = sigma * self._values.size**0.5

    def impose(self, x: Array, step: float) -> None:
        misfit = x.take(self._index) - self._values
        x.reshape(-1)[self._index] = self._values + misfit * min(1, self._radius / max(norm(misfit), TINY))

    @property
    def unmet(self) -> int:
        return self._values.size

    def allow_for(self, freedom: float) -> None:
        self._radius = self._noise * noise_left(freedom / self._values.size)


def readings_in(space: Workspace, sigma: float) -> Readings:
    """With noise of this deviation, in the data's units."""
    given = space.data, space.mask
    return WithinNoise(*given, sigma / space.problem.scale) if sigma else Readings(*given)
