"""The spectral map on a device. The slices that take one route go in one batch.

Each takes the route that it would take on the host, from the same start. A nonconvex solve remembers the small errors
of its routes, so only this makes the results agree. Singular values alone go to the host, where the shrinkers are.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from tubalcli.algebra import subspace
from tubalcli.algebra.device.transforms import on_a_device
from tubalcli.algebra.gram import gains_of, resolved, surviving
from tubalcli.algebra.spectral import DOUBLE, PLAIN, SINGLE, SpectralMap, roughly_largest
from tubalcli.algebra.svd import Shrinker
from tubalcli.base.arrays import Array
from tubalcli.base.backend.tensors import as_tensor, to_host


def _decomposable(matrices: Tensor, *, double: bool = False) -> Tensor:
    """Apple's GPUs have neither the decompositions nor double precision, so their matrices go to the CPU."""
    matrices = matrices.cpu() if matrices.is_mps else matrices
    return matrices.to(torch.promote_types(matrices.dtype, torch.float64)) if double else matrices


def _factors(wide: Tensor, route: int) -> tuple[Tensor, Tensor]:
    """The singular values of each matrix, descending, and its left singular vectors."""
    precise = _decomposable(wide, double=True) if route != SINGLE else wide
    if route == PLAIN:
        vectors, values, _ = torch.linalg.svd(precise, full_matrices=False)
    else:
        squares, vectors = torch.linalg.eigh(_decomposable(precise @ precise.mH))
        values, vectors = squares.flip(-1).clamp(min=0).sqrt(), vectors.flip(-1)
    return values, vectors.to(wide.dtype).to(wide.device)


def _real(values: Array, like: Tensor) -> Tensor:
    return as_tensor(values.astype(f"f{like.real.itemsize}"), like.device)


def _unit_rows(matrices: Tensor) -> Tensor:
    return matrices / torch.linalg.vector_norm(matrices, dim=2, keepdim=True).clamp(torch.finfo(matrices.dtype).tiny)


def _widened(rows: Tensor, count: int, number: int) -> Tensor:
    """A slice's basis, with random rows up to this count. NumPy draws them, so they are the same on any device."""
    if len(rows) >= count:
        return rows
    fresh = subspace.random_rows([number, len(rows)], count - len(rows), rows.shape[1], f"f{rows.real.itemsize}")
    return torch.cat([rows, as_tensor(fresh, rows.device)])


def _index(slices: Array, matrices: Tensor) -> Any:
    """Picks these slices of the stack, without a copy if they are all of them."""
    return slice(None) if len(slices) == len(matrices) else as_tensor(slices, matrices.device)


class DeviceSpectralMap(SpectralMap):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._tubes = on_a_device(self.transform)

    def __call__(self, stack: Tensor, shrinker: Shrinker, out: Tensor | None = None) -> Tensor:
        matrices, ranks = self._wide_slices(stack), self.ranks
        mapped, pending = torch.zeros_like(matrices), np.arange(len(ranks))
        self.values[...] = 0
        if self._may_track:
            if not ranks.all():
                sizes = to_host(torch.linalg.matrix_norm(matrices))
                pending = pending[self._may_survive(sizes, pending, shrinker)]
            tracked = pending[subspace.pays(self.values.shape[1], ranks[pending])]
            pending = np.setdiff1d(pending, self._by_subspace(matrices, tracked, shrinker, mapped))
        self._densely(matrices, pending, shrinker, mapped)
        mapped = mapped.mT if self._rows > self._columns else mapped
        result = self._tubes.inverse(mapped.flatten(1)).reshape(stack.shape)
        return result.contiguous() if out is None else out.copy_(result)

    def singular_values(self, stack: Tensor) -> Array:
        wide = self._wide_slices(stack)
        squares = torch.linalg.eigvalsh(_decomposable(wide @ wide.mH))
        return np.sqrt(np.maximum(to_host(squares)[:, ::-1], 0), dtype=float)

    def largest_singular_value(self, stack: Tensor) -> float:
        return roughly_largest(self._spectrum_of(stack))

    def _spectrum_of(self, stack: Tensor) -> Tensor:
        return self._tubes.forward(stack.flatten(1)).unflatten(1, stack.shape[1:])

    def _wide_slices(self, stack: Tensor) -> Tensor:
        spectrum = self._spectrum_of(stack)
        return spectrum.mT if self._rows > self._columns else spectrum

    def _densely(self, matrices: Tensor, pending: Array, shrinker: Shrinker, mapped: Tensor) -> None:
        """Each slice takes its last route. One for which that is no longer accurate enough also takes the next."""
        if matrices.real.dtype == torch.float64:
            self._route = np.maximum(self._route, DOUBLE)
        for route in (SINGLE, DOUBLE, PLAIN):
            if not (slices := pending[self._route[pending] == route]).size:
                continue
            part = matrices[index := _index(slices, matrices)]
            try:
                found, vectors = _factors(part, route)
            except torch.linalg.LinAlgError as error:
                if route == PLAIN:
                    raise np.linalg.LinAlgError(str(error)) from None
                self._route[slices] += 1
                continue
            values = to_host(found).astype(float)
            rounding = 0.0 if route == PLAIN else torch.finfo(found.dtype).eps
            kept, unsafe = resolved(values, rounding / self._accuracy, shrinker, slices)
            self.values[slices], ranks = kept, surviving(kept)
            self._route[slices] += unsafe & (not self._always_single)
            tracks = self._may_track & subspace.pays(values.shape[1], ranks) & (self._route[slices] == route)
            widths, rank = np.where(tracks, subspace.with_spare(ranks), ranks), int(ranks.max())
            far = vectors[:, :, : widths.max()].mH @ part
            mapped[index] = (vectors[:, :, :rank] * _real(gains_of(kept, values)[:, None, :rank], far)) @ far[:, :rank]
            if tracks.any():
                far = _unit_rows(far)
                self._bases.update({int(slices[i]): far[i, : widths[i]] for i in np.flatnonzero(tracks)})

    def _by_subspace(self, matrices: Tensor, slices: Array, shrinker: Shrinker, mapped: Tensor) -> list[int]:
        """The passes of `shrink_by_subspace`, with the bases padded to one width. Returns the slices that settled."""
        side, looseness, settled = self.values.shape[1], self._subspace_looseness, list[int]()
        bases = {
            k: self._bases.pop(k) if k in self._bases else _widened(matrices[k, :0], subspace.FIRST_WIDTH, k)
            for k in slices.tolist()
        }
        spent = dict.fromkeys(bases, 0)
        while bases := {k: basis for k, basis in bases.items() if subspace.can_afford(spent[k], len(basis), side)}:
            slices, widths = np.array(list(bases)), np.array([len(basis) for basis in bases.values()])
            is_used = np.arange(widths.max()) < widths[:, None]
            part = matrices[index := _index(slices, matrices)]
            q, r = torch.linalg.qr(_decomposable(part @ pad_sequence(list(bases.values()), batch_first=True).mH))
            q = q.to(part.device) * _real(is_used[:, None], part)
            b = q.mH @ part
            try:
                found, turn = _factors(b, PLAIN if b.real.dtype == torch.float64 else DOUBLE)
            except torch.linalg.LinAlgError:
                break
            values, before = to_host(torch.stack([found, r.diagonal(0, 1, 2).abs()]))
            kept, far = shrinker(values, slices) * is_used, turn.mH @ b
            rank = int(surviving(kept).max())
            mapped[index] = q @ (turn[:, :, :rank] * _real(gains_of(kept, values)[:, None, :rank], b)) @ far[:, :rank]
            far = _unit_rows(far)
            for i, (k, used) in enumerate(zip(slices.tolist(), widths.tolist(), strict=True)):
                width, is_settled = subspace.judged(values[i, :used], kept[i, :used], before[i, :used], looseness)
                spent[k], bases[k] = spent[k] + used, far[i, : min(width, used)]
                if is_settled or kept[i, used - 1]:
                    bases[k] = _widened(bases[k], width, k)
                if is_settled:
                    self.values[k, :used], self._bases[k] = kept[i, :used], bases.pop(k)
                    settled.append(k)
        return settled
