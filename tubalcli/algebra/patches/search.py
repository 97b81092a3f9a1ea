"""Where groups are sought: the reference patches, and the pans that move their windows from frame to frame."""

from typing import NamedTuple

import numpy as np
import scipy

from tubalcli.base.arrays import TINY, Array, Shape

# The shift of the reference grid in each step, down and across, as a share of the stride. The golden ratio keeps the
# offsets from repeating.
_SHIFTS = (0.618, 0.382)
_WHITENING = 0.6  # the cross spectrum is divided by its magnitude to this power; 1 would be phase correlation
_DEPTH = 2  # frames in a patch
_REACH = 8  # the default search radius, in pixels. At this value a row of the window exactly fills the kernel's vectors


class Search(NamedTuple):
    """A reference's group is the `members` patches most like it, in a window of its own frame and of those near it.

    Each further window is centred on the best match in the last one, moved by the pan if that fits the reference
    better. So the windows follow both an object and the camera.
    """

    size: int = 6  # pixels along a patch's side
    members: int = 40
    reach: int = _REACH  # pixels, to each side of a window's centre
    span: int = 5  # frames, before and after the reference's own
    # The share by which a patch's squared distance grows, for each frame between it and the reference.
    ageing: float = 0.0

    def patch(self, shape: Shape) -> Shape:
        """Returns a patch's frames, rows and columns, for a clip whose frames, rows and columns are `shape`."""
        return min(_DEPTH, shape[0]), min(self.size, shape[1]), min(self.size, shape[2])

    def places(self, shape: Shape) -> Shape:
        """Returns the number of positions that a patch can take along the frames, rows and columns of `shape`."""
        return tuple(n - side + 1 for n, side in zip(shape, self.patch(shape), strict=True))

    def window(self, places: Shape) -> Shape:
        """Returns the number of frames that are searched, and the rows and columns of the window in each."""
        return min(2 * self.span + 1, places[0]), min(2 * self.reach, places[1]), min(2 * self.reach, places[2])


def usual_reach(*, has_frames: bool) -> int:
    """Returns the default search radius in pixels. It is doubled for a picture, which has only one window to search."""
    return _REACH if has_frames else 2 * _REACH


def _along(places: int, stride: int, first: float) -> Array:
    return np.unique(np.r_[0, int(first) % stride : places : stride, places - 1])


def references_in(places: Shape, stride: int, turn: int) -> Array:
    """Returns the frame, row and column of each reference patch, on a grid with a spacing of `stride` pixels.

    The grid shifts with the `turn` and with the frame.
    """
    grids = []
    for number, frame in enumerate(_along(places[0], _DEPTH, turn), turn):
        rows, columns = (_along(n, stride, number * step * stride) for n, step in zip(places[1:], _SHIFTS, strict=True))
        grids.append(np.stack(np.meshgrid(frame, rows, columns, indexing="ij"), axis=-1).reshape(-1, 3))
    return np.concatenate(grids)


def pans_of(frames: Array) -> Array:
    """Returns each frame's shift from the first, down and to the right, in whole pixels.

    `frames` is frames x height x width.
    """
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
