"""The colour planes of a video that is read as luma. They have fewer samples than the luma has pixels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.formats.maps import Part

_TRUSTED = 0.1  # the least share of the chroma samples that are kept as known, however many cover a gap


class Chroma(NamedTuple):
    """A video's two colour planes, and the sample that covers each pixel.

    To write filled colour planes, pass a writer the luma and both planes as one array of height x width x 3 x frames.
    """

    read: Callable[[], Array]  # gives the samples, as rows x columns x 2 x frames
    rows: Array  # for each row of pixels, its row of samples
    columns: Array
    frames: slice = slice(None)

    def of(self, part: Part) -> "Chroma":
        rows, columns = (np.rint(part.centres(axis)).astype(int) for axis in (0, 1))
        return Chroma(self.read, self.rows[rows], self.columns[columns], part.box[2])

    def samples(self) -> Array:
        """Returns the chroma samples that cover the selected pixels and frames."""
        return self.read()[np.ix_(np.unique(self.rows), np.unique(self.columns))][..., self.frames]

    def spoilt_by(self, gaps: Array) -> Array:
        """Marks the samples that cover a gap in the luma.

        If nearly all do, it marks only those that cover the most gaps.
        """
        counts = gaps.astype(np.uint16)
        for axis, places in enumerate((self.rows, self.columns)):
            counts = np.add.reduceat(counts, np.unique(places, return_index=True)[1], axis, np.uint16)
        return np.asarray(counts > np.quantile(counts, _TRUSTED))[:, :, None].repeat(2, axis=2)

    def beside(self, luma: Array, samples: Array) -> Array:
        """Stacks the luma and the chroma samples in one array, with each sample repeated over its pixels."""
        places = (np.unique(each, return_inverse=True)[1] for each in (self.rows, self.columns))
        return np.concatenate([luma[:, :, None], samples[np.ix_(*places)]], axis=2, dtype=np.float32)
