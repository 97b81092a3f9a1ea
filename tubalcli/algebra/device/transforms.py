"""The transforms along the tubes, on a device.

A spectrum is one stack here, so that one call can decompose all of it. Its slices are numbered as on the host. If any
of them is complex, the real ones are held as complex too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tubalcli.algebra.transforms import Cosine, Fourier, Tabulated, Transform
from tubalcli.base.backend.tensors import Constant


class Tubes(NamedTuple):
    """A transform and its inverse, on matrices that have one tube in each column."""

    forward: Callable[[Tensor], Tensor]
    inverse: Callable[[Tensor], Tensor]


def _by_matrix(transform: Tabulated) -> Tubes:
    """Returns the transform as matrix products.

    The matrices are read at each call, since a learned transform changes them.
    """
    real, length = transform.real_count, transform.length

    def forward(tubes: Tensor) -> Tensor:
        planes = transform.matrices[tubes.itemsize][0].beside(tubes) @ tubes
        if real == length:
            return planes
        spectrum = planes.new_empty(((length + real) // 2, planes.shape[1]), dtype=planes.dtype.to_complex())
        spectrum[:real] = planes[:real]
        torch.complex(planes[real::2], planes[real + 1 :: 2], out=spectrum[real:])
        return spectrum

    def inverse(spectrum: Tensor) -> Tensor:
        planes = spectrum
        if real < length:
            planes = spectrum.real.new_empty((length, spectrum.shape[1]))
            planes[:real] = spectrum[:real].real
            planes[real:].unflatten(0, (-1, 2)).copy_(torch.view_as_real(spectrum[real:]).mT)
        return transform.matrices[planes.itemsize][1].beside(planes) @ planes

    return Tubes(forward, inverse)


def _by_fft(transform: Fourier) -> Tubes:
    tube, axes = transform.tube, tuple(range(len(transform.tube)))
    is_conjugate = transform.kept[transform.slice_of] != np.arange(transform.length)
    kept, slice_of, conjugates = map(Constant, (transform.kept, transform.slice_of, is_conjugate[:, None]))

    def forward(tubes: Tensor) -> Tensor:
        return torch.fft.fftn(tubes.unflatten(0, tube), dim=axes).reshape(tubes.shape)[kept.beside(tubes)]

    def inverse(spectrum: Tensor) -> Tensor:
        full = spectrum[slice_of.beside(spectrum)]
        full = torch.where(conjugates.beside(full), full.conj(), full)
        return torch.fft.ifftn(full.unflatten(0, tube), dim=axes).real.reshape(full.shape)

    return Tubes(forward, inverse)


def _by_cosines(transform: Cosine) -> Tubes:
    """Returns the DCT, which PyTorch lacks.

    Along each axis, it is the real part of a phase times the FFT of twice the length.
    """

    def phase_of(n: int) -> Constant:
        scale = np.sqrt(np.where(np.arange(n), 2, 1) / n)
        return Constant(scale * np.exp(-0.5j * np.pi * np.arange(n) / n))

    phases = [phase_of(n) for n in transform.tube]

    def along_each_axis(tubes: Tensor, change: Callable[[Tensor, Tensor, int], Tensor]) -> Tensor:
        values = tubes.unflatten(0, transform.tube)
        for axis, n in enumerate(transform.tube):
            phase = phases[axis].beside(tubes).to(tubes.dtype.to_complex())
            values = change(values.movedim(axis, -1), phase, n).real.movedim(-1, axis)
        return values.reshape(tubes.shape)

    return Tubes(
        lambda tubes: along_each_axis(tubes, lambda x, phase, n: torch.fft.rfft(x, 2 * n)[..., :n] * phase),
        lambda tubes: along_each_axis(tubes, lambda x, phase, n: torch.fft.fft(x * phase, 2 * n)[..., :n]),
    )


def on_a_device(transform: Transform) -> Tubes:
    if isinstance(transform, Tabulated):
        return _by_matrix(transform)
    if isinstance(transform, Fourier):
        return _by_fft(transform)
    if isinstance(transform, Cosine):
        return _by_cosines(transform)
    return Tubes(lambda tubes: tubes, lambda tubes: tubes)
