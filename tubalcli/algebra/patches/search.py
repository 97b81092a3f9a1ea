"""Where groups are sought: the reference patches, and the pans that move their windows from frame to frame."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from tubalcli.base.arrays import TINY, Array, Shape

_SHIFTS = (0.618, 0.382)  # of a stride, down and across, in each turn. By the golden ratio, no place comes up twice
_WHITENING = 0.6  # the power of the cross spectrum's size that is divided out; 1 would be phase correlation
_DEPTH = 2  # frames in a patch
_REACH = 8  # with it, a window's row fills the kernel's vectors


class Search(NamedTuple):
    """A reference's group is the `members` patches most like it, in a window of its own frame and of those near it.

    Each further window is centred on the best match in the last one, moved by the pan if that fits the reference
    better. So the windows follow both an object and the camera.
    """

    size: int = 6  # pixels along a patch's side
    members: int = 40
    reach: int = _REACH  # pixels, to each side of a window's centre
    span: int = 5  # frames, before and after the reference's own
    ageing: float = 0.0  # the share by which a patch counts as less alike, for each frame in between

    def patch(self, shape: Shape) -> Shape:
        """Its frames, rows and columns, in a clip of so many frames, rows and columns."""
        return min(_DEPTH, shape[0]), min(self.size, shape[1]), min(self.size, shape[2])

    def places(self, shape: Shape) -> Shape:
        """The number of positions that a patch can take along each of those axes."""
        return tuple(n - side + 1 for n, side in zip(shape, self.patch(shape), strict=True))

    def window(self, places: Shape) -> Shape:
        """The frames that are searched, and the rows and columns of the window in each."""
        return min(2 * self.span + 1, places[0]), min(2 * self.reach, places[1]), min(2 * self.reach, places[2])


def usual_reach(*, has_frames: bool) -> int:
    """A picture has one window, so that is a wider one."""
    return _REACH if has_frames else 2 * _REACH


def _along(places: int, stride: int, first: float) -> Array:
    return np.unique(np.r_[0, int(first) % stride : places : stride, places - 1])


def references_in(places: Shape, stride: int, turn: int) -> Array:
    """The frame, row and column of a patch every `stride` pixels. The grid shifts with the `turn` and the frame."""
    grids = []
    for number, frame in enumerate(_along(places[0], _DEPTH, turn), turn):
        rows, columns = (_along(n, stride, number * step * stride) for n, step in zip(places[1:], _SHIFTS, strict=True))
        grids.append(np.stack(np.meshgrid(frame, rows, columns, indexing="ij"), axis=-1).reshape(-1, 3))
    return np.concatenate(grids)


def pans_of(frames: Array) -> Array:
    """For each of frames x height x width, the whole pixels by which its scene lies down and right of the first's."""
    if len(frames) < 2:
        return np.zeros((len(frames), 2), np.int64)
    plane = frames.shape[1:]
    taper = np.outer(*(np.hanning(n + 2)[1:-1] for n in plane)).astype(frames.dtype)
    spectra = scipy.fft.rfft2((frames - frames.mean(axis=(1, 2), keepdims=True)) * taper)
    cross = spectra[1:] * spectra[:-1].conj()
    likeness = scipy.fft.irfft2(cross / (np.abs(cross) ** _WHITENING + TINY), plane)
    peaks = np.transpose(np.unravel_index(likeness.reshape(len(likeness), -1).argmax(axis=1), plane))
    half = np.array(plane) // 2
    return np.vstack([[0, 0], ((peaks + half) % plane - half).cumsum(axis=0)]).astype(np.int64)
