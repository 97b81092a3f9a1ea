"""A `.npy` file, read and written a box at a time. A memory map would count against a job's memory limit."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.errors import InputError
from tubalcli.formats.data import Data, with_readings
from tubalcli.formats.grids.arrays import npy_header
from tubalcli.formats.grids.store import Putting


class NpyBoxes:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self._shape, self._reversed, self._dtype = npy_header(file)
            self._path, self._start = path, file.tell()
        if self._dtype.hasobject:
            raise InputError("it holds pickled objects, which are never loaded; save a numeric array")
        if path.stat().st_size < self._start + prod(self._shape) * self._dtype.itemsize:
            raise EOFError("it is shorter than the array in its header")

    @classmethod
    def create(cls, path: Path, shape: Shape, dtype: npt.DTypeLike) -> "NpyBoxes":
        kind: np.dtype = np.dtype(dtype)
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": kind.str, "fortran_order": False, "shape": shape})
            file.truncate(file.tell() + prod(shape) * kind.itemsize)
        return cls(path)

    @property
    def shape(self) -> Shape:
        return tuple(self._shape)

    def _runs(self, box: Box, values: Array) -> Iterator[tuple[int, Array]]:
        """Where each contiguous run of the box starts in the file, and its bytes in `values`."""
        shape = self.shape[:: -1 if self._reversed else 1]
        last = max((axis for axis, n in enumerate(shape) if values.shape[axis] < n), default=0)
        leading = np.ix_(*(np.arange(side.start, side.stop) for side in box[:last]), [box[last].start])
        starts = np.ravel_multi_index(leading, shape[: last + 1]).ravel() * prod(shape[last + 1 :])
        places = self._start + starts * self._dtype.itemsize
        return zip(places.tolist(), values.reshape(starts.size, -1).view(np.uint8), strict=True)

    def read(self, box: Box) -> Data:
        box = box[:: -1 if self._reversed else 1]
        values = np.empty([side.stop - side.start for side in box], self._dtype)
        with self._path.open("rb") as file:
            for place, run in self._runs(box, values):
                file.seek(place)
                file.readinto(run.data)
        return Data(values.T if self._reversed else values)

    def put(self, box: Box, values: Array) -> None:
        box, values = (box[::-1], values.T) if self._reversed else (box, values)
        with self._path.open("r+b") as file:
            for place, run in self._runs(box, np.ascontiguousarray(values, self._dtype)):
                file.seek(place)
                file.write(run.data)

    @contextmanager
    def copy(self, stem: Path) -> Putting:
        """Opens a copy of the file for filling.

        Fills take the file's type, and every other entry keeps its exact bits.
        """
        copy = NpyBoxes(Path(shutil.copyfile(self._path, stem.with_suffix(".npy"))))

        def put(box: Box, estimate: Array) -> None:
            values = self.read(box).array
            copy.put(box, with_readings(values, np.where(np.isnan(estimate), values, estimate)))

        yield put
