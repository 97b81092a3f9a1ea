"""NumPy, MATLAB and HDF5 files. Pickles are never loaded."""

import zipfile
from math import prod
from pathlib import Path
from typing import IO

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.formats.data import Data, admit_shape, choose_variable, to_type
from tubalcli.formats.options import ReadOptions

_MATLAB_NUMBERS = {"double", "single", "logical"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}


def _npy_header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def read_npy(path: Path, options: ReadOptions) -> Data:
    with path.open("rb") as file:
        shape, dtype = _npy_header(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded; save a numeric array")
    admit_shape(shape)
    if path.stat().st_size < prod(shape) * dtype.itemsize:
        raise InputError(f"it is too short for the {shape_text(shape)} array in its header; copy it again")
    return Data(np.load(path, allow_pickle=False))


def read_npz(path: Path, options: ReadOptions) -> Data:
    with zipfile.ZipFile(path) as archive:
        headers = {name[:-4]: _npy_header(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}
        shapes = {name: shape for name, (shape, dtype) in headers.items() if dtype.kind in "biufc"}
        name = choose_variable(shapes, options.var)
        admit_shape(shapes[name])
        array = np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)

    def write(stem: Path, estimate: Array) -> None:
        with (
            zipfile.ZipFile(stem.with_suffix(".npz"), "w") as out,
            out.open(f"{name}.npy", "w", force_zip64=True) as file,
        ):
            np.save(file, to_type(estimate, array.dtype))

    return Data(array, write)


def read_mat(path: Path, options: ReadOptions) -> Data:
    """Versions 4 to 7."""
    import scipy.io

    listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(path) if kind in _MATLAB_NUMBERS}
    name = choose_variable({name: shape for name, (shape, _) in listed.items()}, options.var)
    shape, kind = listed[name]
    admit_shape(shape)
    array = scipy.io.loadmat(path, variable_names=[name])[name]
    if not np.iscomplexobj(array):  # MATLAB stores whole numbers of class double in a smaller type
        array = array.astype(bool if kind == "logical" else kind)

    def write(stem: Path, estimate: Array) -> None:
        scipy.io.savemat(stem.with_suffix(".mat"), {name: to_type(estimate, array.dtype)})

    return Data(array, write)


def read_hdf5(path: Path, options: ReadOptions) -> Data:
    """Plain HDF5, and MATLAB 7.3, which stores the axes in reverse."""
    import h5py

    with path.open("rb") as raw:
        preamble = raw.read(512)
    matlab = preamble.startswith(b"MATLAB")
    order = slice(None, None, -1 if matlab else 1)
    shapes: dict[str, Shape] = {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and item.shape and not name.startswith("#"):
            numeric = item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")
            if numeric and item.attrs.get("MATLAB_class") != b"char":
                shapes[name] = item.shape[order]

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note)
        name = choose_variable(shapes, options.var)
        admit_shape(shapes[name])
        stored = file[name][()]
        netcdf = "_NCProperties" in file.attrs or "DIMENSION_LIST" in file[name].attrs or path.suffix.lower() == ".nc"
        attributes = {
            key: value
            for key, value in file[name].attrs.items()
            if not np.asarray(value).dtype.hasobject or isinstance(value, str)
        }
    if stored.dtype.names:
        stored = stored["real"] + 1j * stored["imag"]
    array = stored.T if matlab else stored

    def write(stem: Path, estimate: Array) -> None:
        target = stem.with_suffix(".mat" if matlab else ".h5")
        with h5py.File(target, "w", userblock_size=len(preamble) if matlab else 0, locking=False) as out:
            values = to_type(estimate, array.dtype)
            out.create_dataset(name, data=values.T if matlab else values).attrs.update(attributes)
        if matlab:
            with target.open("r+b") as raw:
                raw.write(preamble)

    fill = np.ravel(attributes.get("_FillValue", []))
    return Data(array, write, array != fill[0] if fill.size else None, readings=netcdf)
