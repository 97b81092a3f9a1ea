"""The t-product, the t-SVD, and the ranks and norms that they induce, in double precision."""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.svd import svd, svd_values
from tubalcli.algebra.transforms import Spectrum, Transform, transform_from
from tubalcli.base.arrays import Array, adjoint
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.threads import use_threads


class _Domain:
    """The transform domain of tensors that share their tubes with `like`."""

    def __init__(self, like: npt.ArrayLike, transform: str | npt.ArrayLike, tube_axis: int) -> None:
        if isinstance(transform, str) and transform == "learned":
            raise InputError("the learned transform exists only inside a solve; use fft or dct")
        self.layout = Layout(np.shape(like), tube_axis)
        self.transform: Transform = transform_from(transform, self.layout.tube)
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
    """Multiply two tensors, by multiplying their matching slices in the transform domain.

    Parameters
    ----------
    a : array_like
        An n1 x n2 x n3 tensor.
    b : array_like
        An n2 x n4 x n3 tensor.
    transform : "fft" or "dct"
        The transform along the tubes.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    ndarray
        The n1 x n4 x n3 product.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import t_product
    >>> t_product([[[1, 2, 3]]], [[[0, 1, 0]]]).round().tolist()
    [[[3.0, 1.0, 2.0]]]
    """
    domain, other = _Domain(a, transform, tube_axis), Layout(np.shape(b), tube_axis)
    if domain.layout.tube != other.tube or domain.layout.stack_shape[2] != other.stack_shape[1]:
        raise InputError(f"no t-product of {shape_text(np.shape(a))} and {shape_text(np.shape(b))}")
    return domain.tensor(*map(np.matmul, domain.spectrum(a), domain.spectrum(b)))


def transpose(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> Array:
    """Transpose a tensor, by taking the adjoint of each slice in the transform domain.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    transform : "fft" or "dct"
        The transform along the tubes.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    ndarray
        The n2 x n1 x n3 transpose.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import transpose
    >>> transpose([[[1, 2, 3]]]).round().tolist()
    [[[1.0, 3.0, 2.0]]]
    """
    domain = _Domain(tensor, transform, tube_axis)
    return domain.tensor(*map(adjoint, domain.spectrum(tensor)))


def identity(size: int, *tube: int, transform: str = "fft") -> Array:
    """Make the tensor whose t-product with any other leaves that unchanged.

    Parameters
    ----------
    size : int
        The number of its rows, and of its columns.
    *tube : int
        The lengths of its further axes.
    transform : "fft" or "dct"
        The transform along the tubes.

    Returns
    -------
    ndarray
        The identity tensor.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import identity, t_product
    >>> np.allclose(t_product(identity(2, 3), np.ones((2, 4, 3))), 1)
    True
    """
    domain = _Domain(np.empty((1, 1, *tube)), transform, -1)
    spectrum = domain.transform.empty(size, size, float)
    for part in spectrum:
        part[...] = np.eye(size)
    return domain.tensor(*spectrum)


def t_svd(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> tuple[Array, Array, Array]:
    """Compute the thin t-SVD, in which the tensor is the t-product of U, S and the transpose of V.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    transform : "fft" or "dct"
        The transform along the tubes.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    tuple of ndarray
        U and V have orthonormal lateral slices, and each frontal slice of S is diagonal.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import t_svd
    >>> [factor.shape for factor in t_svd(np.ones((5, 2, 3)))]
    [(5, 2, 3), (2, 2, 3), (2, 2, 3)]
    """
    domain = _Domain(tensor, transform, tube_axis)
    us, ss, vhs = zip(*map(svd, domain.spectrum(tensor)), strict=True)
    diagonals = [(s[:, None, :] * np.eye(s.shape[1])).astype(u.dtype) for u, s in zip(us, ss, strict=True)]
    return domain.tensor(*us), domain.tensor(*diagonals), domain.tensor(*map(adjoint, vhs))


def singular_values(tensor: npt.ArrayLike, *, transform: str | npt.ArrayLike = "fft", tube_axis: int = -1) -> Array:
    """Compute the singular values of every slice in the transform domain.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    transform : "fft", "dct" or array_like
        The transform along the tubes, or its orthogonal matrix.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    ndarray
        Column j holds the singular values of slice j, in descending order.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import singular_values
    >>> singular_values(np.ones((2, 2, 3))).round().tolist()
    [[6.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    """
    domain = _Domain(tensor, transform, tube_axis)
    return np.concatenate([svd_values(part) for part in domain.spectrum(tensor)])[domain.transform.slice_of].T


def multi_rank(tensor: npt.ArrayLike, *, tol: float = 1e-10, transform: str = "fft", tube_axis: int = -1) -> Array:
    """Count the rank of every slice in the transform domain.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    tol : float
        A singular value counts if it is above this share of the tensor's largest.
    transform : "fft" or "dct"
        The transform along the tubes.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    ndarray
        One rank for each slice.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import multi_rank
    >>> multi_rank(np.ones((2, 2, 3))).tolist()
    [1, 0, 0]
    """
    values = singular_values(tensor, transform=transform, tube_axis=tube_axis)
    return (values > tol * values.max()).sum(axis=0)


def tubal_rank(tensor: npt.ArrayLike, *, tol: float = 1e-10, transform: str = "fft", tube_axis: int = -1) -> int:
    """Find the largest rank of a slice in the transform domain.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    tol : float
        A singular value counts if it is above this share of the tensor's largest.
    transform : "fft" or "dct"
        The transform along the tubes.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    int
        The tubal rank.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import tubal_rank
    >>> tubal_rank(np.ones((2, 2, 3)))
    1
    """
    return int(multi_rank(tensor, tol=tol, transform=transform, tube_axis=tube_axis).max())


def average_rank(tensor: npt.ArrayLike, *, tol: float = 1e-10, transform: str = "fft", tube_axis: int = -1) -> float:
    """Find the mean rank of the slices in the transform domain.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    tol : float
        A singular value counts if it is above this share of the tensor's largest.
    transform : "fft" or "dct"
        The transform along the tubes.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    float
        The average rank.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import average_rank
    >>> average_rank(np.ones((2, 2, 4)))
    0.25
    """
    return float(multi_rank(tensor, tol=tol, transform=transform, tube_axis=tube_axis).mean())


def nuclear_norm(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> float:
    """Compute the tensor nuclear norm, TNN.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    transform : "fft" or "dct"
        The transform along the tubes.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    float
        The sum of all slices' singular values. With the FFT, it is divided by n3.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import nuclear_norm
    >>> round(nuclear_norm(np.ones((2, 2, 3))))
    2
    """
    values = singular_values(tensor, transform=transform, tube_axis=tube_axis)
    return float(values.sum() / _Domain(tensor, transform, tube_axis).transform.gain)


def spectral_norm(tensor: npt.ArrayLike, *, transform: str = "fft", tube_axis: int = -1) -> float:
    """Compute the tensor spectral norm.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    transform : "fft" or "dct"
        The transform along the tubes.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    float
        The largest singular value of any slice in the transform domain.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import spectral_norm
    >>> round(spectral_norm(np.ones((2, 2, 3))))
    6
    """
    return float(singular_values(tensor, transform=transform, tube_axis=tube_axis).max())


def weighted_svt(
    tensor: npt.ArrayLike,
    thresholds: npt.ArrayLike | Callable[[Array], npt.ArrayLike],
    *,
    transform: str | npt.ArrayLike = "fft",
    tube_axis: int = -1,
) -> Array:
    """Lower each singular value by its threshold, and not below zero.

    Parameters
    ----------
    tensor : array_like
        A real tensor, n1 x n2 x n3 or of a higher order.
    thresholds : array_like or callable
        One number, which gives the proximal map of that multiple of TNN; or one for each position; or an array
        shaped like `singular_values(tensor)`, in which conjugate slices agree. A function gets an array of
        singular values, and gives the threshold of each.
    transform : "fft", "dct" or array_like
        The transform along the tubes, or its orthogonal matrix. A multiple of an orthogonal matrix is normalised.
    tube_axis : int
        The axis that the tubes run along.

    Returns
    -------
    ndarray
        The tensor with the new singular values.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.algebra import weighted_svt
    >>> np.allclose(weighted_svt(np.ones((2, 2, 3)), 3), 0.5)
    True
    """
    domain = _Domain(tensor, transform, tube_axis)
    stack, slice_of = domain.stack(tensor), domain.transform.slice_of
    spectral = SpectralMap(domain.transform, *stack.shape[1:])
    if callable(thresholds):
        thresholds = thresholds(singular_values(tensor, transform=transform, tube_axis=tube_axis))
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
