"""NumPy's files. Pickles are never loaded."""

import shutil
import zipfile
from functools import partial
from math import prod
from pathlib import Path
from typing import IO

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.formats.data import Data, admit_shape, choice_notes, choose_variable, part_with_readings
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions


def npy_header(file: IO[bytes]) -> tuple[Shape, bool, np.dtype]:
    """Reads a .npy header, and returns the shape, whether the order is Fortran's, and the type."""
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    return read(file)


def read_npy(path: Path, options: ReadOptions) -> Data:
    with path.open("rb") as file:
        shape, _, dtype = npy_header(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded; save a numeric array")
    admit_shape(shape)
    if path.stat().st_size < prod(shape) * dtype.itemsize:
        raise InputError(f"it is too short for the {shape_text(shape)} array in its header; copy it again")
    return Data(np.load(path, allow_pickle=False))


def read_npz(path: Path, options: ReadOptions) -> Data:
    with zipfile.ZipFile(path) as archive:
        headers = {name[:-4]: npy_header(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}
        shapes = {name: shape for name, (shape, _, dtype) in headers.items() if dtype.kind in "biufc"}
        name = choose_variable(shapes, options.var)
        admit_shape(shapes[name])
        array = np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)

    def write(stem: Path, estimate: Array, part: Part | None = None) -> None:
        """Writes the archive with the array filled. If only a part was read, the other arrays are left out."""
        with zipfile.ZipFile(path) as old, zipfile.ZipFile(stem.with_suffix(".npz"), "w") as new:
            new.comment = old.comment
            for member in old.infolist():
                new.compression = member.compress_type
                if member.filename == f"{name}.npy":
                    with new.open(member.filename, "w", force_zip64=True) as file:
                        np.save(file, part_with_readings(array, estimate, part or Part.whole(array.shape)))
                elif part is None:
                    with new.open(member.filename, "w", force_zip64=True) as file:
                        shutil.copyfileobj(old.open(member), file)

    return Data(
        array,
        write,
        write_part=lambda part: partial(write, part=part),
        notes=choice_notes(name, shapes),
        members=(name,),
    )
