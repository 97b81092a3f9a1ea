"""The t-product, the t-SVD, and the ranks and norms that they induce, in double precision."""

import numpy as np
import numpy.typing as npt

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.svd import svd, svd_values
from tubalcli.algebra.transforms import Spectrum, Transform, make_transform
from tubalcli.base.arrays import Array, adjoint
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.threads import use_threads


class _Domain:
    """The transform domain of tensors that share their tubes with `like`."""

    def __init__(self, like: npt.ArrayLike, transform: str, tube_axis: int) -> None:
        if transform == "learned":
            raise InputError("the learned transform exists only inside a solve; use fft or dct")
        self.layout = Layout(np.shape(like), tube_axis)
        self.transform: Transform = make_transform(transform, self.layout.tube)
        self._tube_axis = tube_axis

    def stack(self, tensor: npt.ArrayLike) -> Array:
        if np.iscomplexobj(tensor):
            raise InputError("the t-product algebra here is real; pass the real and imaginary parts apart")
        return Layout(np.shape(tensor), self._tube_axis).stack(np.asarray(tensor), float)

    def spectrum(self, tensor: npt.ArrayLike) -> Spectrum:
        return self.transform.forward(self.stack(tensor))

    def tensor(self, real: Array, pairs: Array) -> Array:
        stack = self.transform.inverse(Spectrum(np.ascontiguousarray(real), np.ascontiguousarray(pairs)))
        tensor = np.moveaxis(stack, 0, -1).reshape(*stack.shape[1:], *self.layout.tube)
        return np.ascontiguousarray(np.moveaxis(tensor, -1, self._tube_axis))


def t_product(a: npt.ArrayLike, b: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> Array:
    """A * B: the product of matching slices in the transform domain."""
    domain, other = _Domain(a, transform, tube_axis), Layout(np.shape(b), tube_axis)
    if domain.layout.tube != other.tube or domain.layout.stack_shape[2] != other.stack_shape[1]:
        raise InputError(f"no t-product of {shape_text(np.shape(a))} and {shape_text(np.shape(b))}")
    return domain.tensor(*map(np.matmul, domain.spectrum(a), domain.spectrum(b)))


def transpose(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> Array:
    """The tensor whose slices in the transform domain are the adjoints of this one's."""
    domain = _Domain(tensor, transform, tube_axis)
    return domain.tensor(*map(adjoint, domain.spectrum(tensor)))


def identity(size: int, *tube: int, transform: str = "fft") -> Array:
    """The size x size x tube tensor I with I * A = A."""
    domain = _Domain(np.empty((1, 1, *tube)), transform, -1)
    spectrum = domain.transform.empty(size, size, float)
    for part in spectrum:
        part[...] = np.eye(size)
    return domain.tensor(*spectrum)


def t_svd(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> tuple[Array, Array, Array]:
    """The thin t-SVD (U, S, V), with tensor = U * S * transpose(V)."""
    domain = _Domain(tensor, transform, tube_axis)
    us, ss, vhs = zip(*map(svd, domain.spectrum(tensor)), strict=True)
    diagonals = [(s[:, None, :] * np.eye(s.shape[1])).astype(u.dtype) for u, s in zip(us, ss, strict=True)]
    return domain.tensor(*us), domain.tensor(*diagonals), domain.tensor(*map(adjoint, vhs))


def singular_values(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> Array:
    """Column j holds the singular values of slice j of the full spectrum, descending."""
    domain = _Domain(tensor, transform, tube_axis)
    return np.concatenate([svd_values(part) for part in domain.spectrum(tensor)])[domain.transform.slice_of].T


def multi_rank(tensor: npt.ArrayLike, *, tol: float = 1e-10, transform: str = "fft", tube_axis: int = -1) -> Array:
    """Each slice's number of singular values above `tol` times the tensor's largest."""
    values = singular_values(tensor, transform=transform, tube_axis=tube_axis)
    return (values > tol * values.max()).sum(axis=0)


def tubal_rank(tensor: npt.ArrayLike, *, tol: float = 1e-10, transform: str = "fft", tube_axis: int = -1) -> int:
    """The largest rank of a slice."""
    return int(multi_rank(tensor, tol=tol, transform=transform, tube_axis=tube_axis).max())


def average_rank(tensor: npt.ArrayLike, *, tol: float = 1e-10, transform: str = "fft", tube_axis: int = -1) -> float:
    """The mean rank of the slices."""
    return float(multi_rank(tensor, tol=tol, transform=transform, tube_axis=tube_axis).mean())


def nuclear_norm(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> float:
    """TNN: the sum of all singular values, over n3 for the FFT and over 1 for the orthonormal DCT."""
    values = singular_values(tensor, transform=transform, tube_axis=tube_axis)
    return float(values.sum() / _Domain(tensor, transform, tube_axis).transform.gain)


def spectral_norm(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> float:
    """The largest singular value of any slice."""
    return float(singular_values(tensor, transform=transform, tube_axis=tube_axis).max())


def weighted_svt(
    tensor: npt.ArrayLike, thresholds: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1
) -> Array:
    """Lower each singular value by its threshold, and not below zero.

    `thresholds` is one number (the prox of that multiple of TNN), one for each position, or an
    array shaped like `singular_values(tensor)` in which conjugate slices agree.
    """
    domain = _Domain(tensor, transform, tube_axis)
    stack, slice_of = domain.stack(tensor), domain.transform.slice_of
    spectral = SpectralMap(domain.transform, *stack.shape[1:])
    try:
        full = np.broadcast_to(np.asarray(thresholds, float).T, (len(stack), min(stack.shape[1:])))
    except ValueError:
        raise InputError(f"{shape_text(np.shape(thresholds))} thresholds do not fit the singular values") from None
    half = np.empty_like(spectral.values)
    half[slice_of] = full
    if not (full >= 0).all() or not np.allclose(half[slice_of], full):
        raise InputError("thresholds must not be negative, and must be equal in conjugate slices")
    with use_threads():
        result = spectral(stack, lambda s, k: np.maximum(s - half[k, : s.shape[1]], 0))
    return np.ascontiguousarray(domain.layout.tensor(result))
