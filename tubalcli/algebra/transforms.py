"""Transforms along the tubes, from a stack of slices to its spectrum and back.

A spectrum is a pair of stacks: the real slices, then the complex ones. The FFT of real data has
conjugate pairs of slices, and only one of each pair is kept. Slices are numbered in that order,
so the zero-frequency slice is always number 0.
"""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.backend.tensors import Constant, fft, is_tensor, to_host
from tubalcli.base.errors import InputError, unknown
from tubalcli.base.orthogonal import as_transform
from tubalcli.base.threads import BLOCK, pieces, spread_pass

LONGEST_LEARNED = 1024
_LONGEST_MATRIX = 256  # up to this tube length, one matrix product beats the fast transforms


class Spectrum(NamedTuple):
    real: Array
    complex: Array


class Transform:
    """The identity transform, which is also the base class of the other transforms.

    `gain` is ℓ in LᵀL = ℓI. `weights[k]` is slice k's share of a norm: the number of slices that
    it stands for, over ℓ. `slice_of[j]` is the kept slice that stands for slice j of the full spectrum.
    """

    def __init__(self, tube: Shape) -> None:
        self.tube = tube
        self.length = prod(tube)
        self.real_count = self.length
        self.gain = 1.0
        self.slice_of = np.arange(self.length)

    @property
    def weights(self) -> Array:
        return np.bincount(self.slice_of) / self.gain

    def adapt(self, stack: Array) -> None:
        """Adapts the transform to a new estimate. This does nothing unless the transform is learned."""

    def empty(self, rows: int, columns: int, dtype: npt.DTypeLike) -> Spectrum:
        pairs = (self.length - self.real_count) // 2
        return Spectrum(
            np.empty((self.real_count, rows, columns), dtype),
            np.empty((pairs, rows, columns), np.result_type(dtype, np.complex64)),
        )

    def forward(self, stack: Array, out: Spectrum | None = None) -> Spectrum:
        _, rows, columns = stack.shape
        out = self.empty(rows, columns, stack.dtype) if out is None else out
        tubes, real, pairs = (part.reshape(len(part), rows * columns) for part in (stack, *out))
        spread_pass(lambda s: self._forward(tubes[:, s], real[:, s], pairs[:, s]), self._pieces(rows * columns))
        return out

    def inverse(self, spectrum: Spectrum, out: Array | None = None) -> Array:
        _, rows, columns = spectrum.real.shape
        out = np.empty((self.length, rows, columns), spectrum.real.dtype) if out is None else out
        tubes, real, pairs = (part.reshape(len(part), rows * columns) for part in (out, *spectrum))
        spread_pass(lambda s: self._inverse(real[:, s], pairs[:, s], tubes[:, s]), self._pieces(rows * columns))
        return out

    def of_unit_tubes(self) -> Spectrum:
        """Returns the spectrum of a stack of one row, whose tubes are the unit vectors."""
        return self.forward(np.eye(self.length)[:, None, :])

    def _pieces(self, tubes: int) -> list[slice]:
        return pieces(tubes, max(32, 2 * BLOCK // self.length))

    def _forward(self, tubes: Array, real: Array, pairs: Array) -> None:
        real[...] = tubes

    def _inverse(self, real: Array, pairs: Array, tubes: Array) -> None:
        tubes[...] = real


class Cosine(Transform):
    """The orthonormal DCT-II along every tube axis."""

    def _forward(self, tubes: Array, real: Array, pairs: Array) -> None:
        axes = range(len(self.tube))
        real[...] = fft("dctn", tubes.reshape(*self.tube, -1), axes=axes, norm="ortho").reshape(real.shape)

    def _inverse(self, real: Array, pairs: Array, tubes: Array) -> None:
        axes = range(len(self.tube))
        tubes[...] = fft("idctn", real.reshape(*self.tube, -1), axes=axes, norm="ortho").reshape(real.shape)


class Fourier(Transform):
    """The unnormalised FFT along every tube axis."""

    def __init__(self, tube: Shape) -> None:
        super().__init__(tube)
        index = np.arange(self.length)
        self._mirror = np.ravel_multi_index([-j for j in np.unravel_index(index, tube)], tube, mode="wrap")
        self._real, self._pairs = index[self._mirror == index], index[self._mirror > index]
        self.real_count = len(self._real)
        self.gain = float(self.length)
        self.kept = kept = np.concatenate([self._real, self._pairs])  # the place of each slice in the full spectrum
        self.slice_of[kept] = self.slice_of[self._mirror[kept]] = np.arange(len(kept))

    def of_unit_tubes(self) -> Spectrum:
        """Uses NumPy's FFT. SciPy's is faster on long tubes, but takes a fifth of a photo's solve to load."""
        units = np.eye(self.length).reshape(*self.tube, -1)
        full = np.fft.fftn(units, axes=range(len(self.tube))).reshape(self.length, 1, self.length)
        return Spectrum(full[self._real].real, full[self._pairs])

    def _forward(self, tubes: Array, real: Array, pairs: Array) -> None:
        if len(self.tube) == 1:
            full = fft("rfft", tubes, axis=0)
            pairs[...] = full[1 : 1 + len(pairs)]
        else:
            full = fft("fftn", tubes.reshape(*self.tube, -1), axes=range(len(self.tube)))
            full = full.reshape(tubes.shape)
            pairs[...] = full[self._pairs]
        real[...] = full[self._real].real

    def _inverse(self, real: Array, pairs: Array, tubes: Array) -> None:
        half = len(self.tube) == 1
        full = np.empty((len(real) + len(pairs) if half else self.length, real.shape[1]), pairs.dtype)
        full[self._real], full[self._pairs] = real, pairs
        if half:
            tubes[...] = fft("irfft", full, self.length, axis=0, overwrite_x=True)
        else:
            full[self._mirror[self._pairs]] = pairs.conj()
            back = fft("ifftn", full.reshape(*self.tube, -1), axes=range(len(self.tube)))
            tubes[...] = back.real.reshape(tubes.shape)


class Tabulated(Transform):
    """Another transform, applied as one real matrix product.

    The matrix's rows give the real slices, and then the real and imaginary part of each complex slice in turn.
    """

    def __init__(self, like: Transform) -> None:
        super().__init__(like.tube)
        self.real_count, self.gain, self.slice_of = like.real_count, like.gain, like.slice_of
        real, pairs = like.of_unit_tubes()
        rows = np.concatenate([pairs.real, pairs.imag], axis=1)
        self._set(np.concatenate([real[:, 0], rows.reshape(-1, self.length)]))

    def _set(self, matrix: Array) -> None:
        inverse = matrix.T / (matrix**2).sum(axis=1)  # the rows are orthogonal
        self.matrices = {size: [Constant(each.astype(f"f{size}")) for each in (matrix, inverse)] for size in (4, 8)}

    def _forward(self, tubes: Array, real: Array, pairs: Array) -> None:
        planes = self.matrices[tubes.itemsize][0].values @ tubes
        real[...] = planes[: len(real)]
        pairs.real, pairs.imag = planes[len(real) :: 2], planes[len(real) + 1 :: 2]

    def _inverse(self, real: Array, pairs: Array, tubes: Array) -> None:
        planes = np.empty(tubes.shape, real.dtype)
        planes[: len(real)], planes[len(real) :: 2], planes[len(real) + 1 :: 2] = real, pairs.real, pairs.imag
        np.matmul(self.matrices[real.itemsize][1].values, planes, out=tubes)


class Learned(Tabulated):
    """The principal components of the estimate's tubes, the strongest first. It starts as the DCT."""

    def __init__(self, tube: Shape) -> None:
        super().__init__(Cosine(tube))
        cosines = self.matrices[8][0].values
        self._tie_break = cosines.T / np.arange(1, self.length + 1) @ cosines

    def adapt(self, stack: Array) -> None:
        tubes = stack.reshape(self.length, -1)
        parts = [slice(None)] if is_tensor(tubes) else self._pieces(tubes.shape[1])
        gram = np.sum(spread_pass(lambda s: to_host(tubes[:, s] @ tubes[:, s].T), parts), axis=0, dtype=float)
        if energy := np.trace(gram):  # directions that the estimate does not determine stay as in the DCT
            self._set(np.linalg.eigh(gram / energy + 1e-6 * self._tie_break)[1].T[::-1])


class Given(Tabulated):
    """A transform by an orthonormal matrix that the caller supplies."""

    def __init__(self, tube: Shape, matrix: Array) -> None:
        super().__init__(Transform(tube))
        self._set(matrix)


TRANSFORMS: dict[str, Callable[[Shape], Transform]] = {"fft": Fourier, "dct": Cosine, "learned": Learned}


def make_transform(name: str, tube: Shape) -> Transform:
    if name not in TRANSFORMS:
        raise unknown("transform", name, TRANSFORMS)
    if prod(tube) == 1:
        return Transform(tube)
    if name == "learned":
        if prod(tube) > LONGEST_LEARNED:
            raise InputError(f"a transform of tubes over {LONGEST_LEARNED} long cannot be learned; use dct or fft")
        return Learned(tube)
    transform = TRANSFORMS[name](tube)
    return Tabulated(transform) if transform.length <= _LONGEST_MATRIX else transform


def transform_from(value: object, tube: Shape) -> Transform:
    """Makes a transform from a name, an orthogonal matrix, or the path of a file that holds such a matrix."""
    chosen = as_transform(np.asarray(value) if isinstance(value, list | tuple) else value, TRANSFORMS)
    if isinstance(chosen, str):
        return make_transform(chosen, tube)
    chosen.admit(prod(tube))
    return Given(tube, chosen.rows)
