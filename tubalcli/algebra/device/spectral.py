"""The spectral map on a device. The slices that take one route go in one batch, and no loop goes over them.

Each slice takes the route that it would take on the host, from the same start. The two would not agree otherwise, since
small errors of a route persist in a nonconvex solve. Only singular values go to the host, where the shrinkers run.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from tubalcli.algebra import subspace
from tubalcli.algebra.device.bases import Bases, index_of
from tubalcli.algebra.device.cusolver import RepeatedEigh
from tubalcli.algebra.device.factors import gram_values, left_factors, orthonormalised
from tubalcli.algebra.device.transforms import on_a_device
from tubalcli.algebra.gram import gains_of, resolved, surviving
from tubalcli.algebra.spectral import DOUBLE, PLAIN, SINGLE, SpectralMap, roughly_largest
from tubalcli.algebra.svd import Shrinker
from tubalcli.base.arrays import Array
from tubalcli.base.backend.tensors import as_tensor, to_host


def _scaled(vectors: Tensor, kept: Array, values: Array) -> Tensor:
    """Returns the singular vectors that survive, each multiplied by the ratio of its new value to its old one."""
    rank = int(surviving(kept).max())
    gains = gains_of(kept, values)[:, None, :rank].astype(f"f{vectors.dtype.to_real().itemsize}")
    return vectors[:, :, :rank] * as_tensor(gains, vectors.device)


def _fetched(values: Tensor) -> Array:
    found: Array = to_host(values).astype(float)
    if np.isnan(found).any():
        raise np.linalg.LinAlgError("the decomposition of a slice did not converge")
    return found


class DeviceSpectralMap(SpectralMap):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._tubes, self._eigh = on_a_device(self.transform), RepeatedEigh(len(self.values))
        self._followed: Bases | None = None

    def __call__(self, stack: Tensor, shrinker: Shrinker, out: Tensor | None = None) -> Tensor:
        matrices, ranks = self._wide_slices(stack), self.ranks
        mapped, pending = torch.zeros_like(matrices), np.arange(len(ranks))
        self.values[...] = 0
        if self._may_track:
            self._followed = self._followed or Bases(matrices)
            if not ranks.all():
                sizes = to_host(torch.linalg.matrix_norm(matrices))
                pending = pending[self._may_survive(sizes, pending, shrinker)]
            tracked = pending[subspace.pays(self.values.shape[1], ranks[pending])]
            pending = np.setdiff1d(pending, self._by_subspace(self._followed, matrices, tracked, shrinker, mapped))
        self._densely(matrices, pending, shrinker, mapped)
        mapped = mapped.mT if self._rows > self._columns else mapped
        result = self._tubes.inverse(mapped.flatten(1)).reshape(stack.shape)
        return result.contiguous() if out is None else out.copy_(result)

    def singular_values(self, stack: Tensor) -> Array:
        return _fetched(gram_values(self._wide_slices(stack), self._eigh))

    def largest_singular_value(self, stack: Tensor) -> float:
        return roughly_largest(self._spectrum_of(stack))

    def _spectrum_of(self, stack: Tensor) -> Tensor:
        return self._tubes.forward(stack.flatten(1)).unflatten(1, stack.shape[1:])

    def _wide_slices(self, stack: Tensor) -> Tensor:
        spectrum = self._spectrum_of(stack)
        return spectrum.mT if self._rows > self._columns else spectrum

    def _densely(self, matrices: Tensor, pending: Array, shrinker: Shrinker, mapped: Tensor) -> None:
        """Shrinks each pending slice by the route that it last took, and again by the next if that is too coarse."""
        if matrices.dtype.to_real() == torch.float64:
            self._route = np.maximum(self._route, DOUBLE)
        for route in (SINGLE, DOUBLE, PLAIN):
            if not (slices := pending[self._route[pending] == route]).size:
                continue
            part = matrices[index := index_of(slices, matrices)]
            found, vectors = left_factors(part, route, self._eigh)
            try:
                values = _fetched(found)
            except np.linalg.LinAlgError:
                if route == PLAIN:
                    raise
                self._route[slices] += 1
                continue
            rounding = 0.0 if route == PLAIN else torch.finfo(found.dtype).eps
            kept, unsafe = resolved(values, rounding / self._accuracy, shrinker, slices)
            self.values[slices], ranks = kept, surviving(kept)
            self._route[slices] += unsafe & (not self._always_single)
            tracks = self._may_track & subspace.pays(values.shape[1], ranks)
            widths = np.where(tracks, subspace.with_spare(ranks), ranks)
            far, near = vectors[:, :, : widths.max()].mH @ part, _scaled(vectors, kept, values)
            mapped[index] = near @ far[:, : near.shape[2]]
            if self._followed and tracks.any():
                widths = np.minimum(widths, widths[tracks].max())
                self._followed.keep(slices, far[:, : widths.max()], widths, widths)

    def _by_subspace(self, bases: Bases, matrices: Tensor, slices: Array, shrinker: Shrinker, mapped: Tensor) -> Array:
        """Runs the passes of `shrink_by_subspace` on all `slices` at once. Returns those whose result is accepted."""
        count, side = self.values.shape
        spent, is_done = np.zeros(count, int), np.zeros(count, bool)
        while (slices := slices[subspace.can_afford(spent[slices], bases.widths[slices], side)]).size:
            used, (starts, is_padding) = bases.widths[slices], bases.starts(slices)
            part = matrices[index := index_of(slices, matrices)]
            q, distances = orthonormalised(starts @ part.mH, is_padding)
            b = q @ part
            found, turn = left_factors(b, PLAIN if b.dtype.to_real() == torch.float64 else DOUBLE)
            is_used = np.arange(used.max()) < used[:, None]
            values, before = to_host(torch.stack([found, distances])) * is_used
            is_sound = np.isfinite(values + before).all(axis=1)
            values[~is_sound] = before[~is_sound] = 0
            kept = shrinker(values, slices) * is_used
            widths, is_settled = subspace.judged(values, kept, before, used, self._subspace_looseness)
            far, near = turn.mH @ b, _scaled(turn, kept, values)
            mapped[index] = (q.mH @ near) @ far[:, : near.shape[2]]
            is_widened = is_settled | (surviving(kept) == used)
            bases.keep(slices, far, used, np.where(is_widened, widths, np.minimum(widths, used)))
            is_done[slices] = is_settled = is_settled & is_sound
            self.values[slices[is_settled], : kept.shape[1]] = kept[is_settled]
            spent[slices] += used
            slices = slices[is_sound & ~is_settled]
        return np.flatnonzero(is_done)
