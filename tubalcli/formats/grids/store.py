"""A file whose array can be read and written a box at a time, so that it need not fit in memory."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.formats.data import Data, admit_shape
from tubalcli.formats.maps import Part

Put = Callable[[Box, Array], None]
"""A function that writes one box of an estimate into a copy of the file. NaN is written as a gap."""
Putting = Iterator[Put]


class Store(Protocol):
    @property
    def shape(self) -> Shape: ...

    def read(self, box: Box) -> Data:
        """Reads a box's values and gaps, with the metadata of the whole array."""

    def copy(self, stem: Path) -> AbstractContextManager[Put]:
        """Opens a copy of the file under another name, for filling. Every box must be written."""


def read_whole(store: Store) -> Data:
    admit_shape(store.shape)
    box = Part.whole(store.shape).box

    def write(stem: Path, estimate: Array) -> None:
        with store.copy(stem) as put:
            put(box, estimate)

    return replace(store.read(box), write=write, takes_nan=True, any_shape=False)
