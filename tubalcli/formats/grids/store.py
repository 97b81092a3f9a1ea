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
"""Writes an estimate's box into a copy of the file. NaN is written as a gap."""
Putting = Iterator[Put]


class Store(Protocol):
    @property
    def shape(self) -> Shape: ...

    def read(self, box: Box) -> Data:
        """That box's values and gaps, with all that the file says of the whole array."""

    def copy(self, stem: Path) -> AbstractContextManager[Put]:
        """The same file under another name, open for its fills. Every box must be put."""


def read_whole(store: Store) -> Data:
    admit_shape(store.shape)
    box = Part.whole(store.shape).box

    def write(stem: Path, estimate: Array) -> None:
        with store.copy(stem) as put:
            put(box, estimate)

    return replace(store.read(box), write=write, takes_nan=True, any_shape=False)
