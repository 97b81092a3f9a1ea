"""Plain HDF5, and MATLAB 7.3, which stores the axes in reverse. The output is a copy with one array filled."""

import shutil
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

from tubalcli.base.arrays import Array, Shape
from tubalcli.formats.codes import clear_of, holds_any, with_fills
from tubalcli.formats.data import Data, admit_shape, choice_notes, choose_variable
from tubalcli.formats.grids.cf import numbers_in
from tubalcli.formats.grids.matlab import NUMBERS
from tubalcli.formats.grids.netcdf import read_netcdf
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions

_SPARSE = "MATLAB_sparse"  # the attribute that marks a sparse matrix, and holds its number of rows
_PREAMBLE = 512  # bytes in MATLAB's header, before the HDF5 content


def _arrays(file: h5py.File, *, matlab: bool) -> dict[str, Shape]:
    """Returns the shapes of the user's arrays, leaving out MATLAB's internals for sparse matrices, text and objects."""
    shapes: dict[str, Shape] = {}

    def note(name: str, item: Any) -> None:
        kind = item.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if name.startswith("#") or kind not in NUMBERS or _SPARSE in item.parent.attrs or "MATLAB_empty" in item.attrs:
            return
        if _SPARSE in item.attrs:
            shapes[name] = (int(item.attrs[_SPARSE]), len(item["jc"]) - 1)
        elif getattr(item, "shape", None) and (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")):
            shapes[name] = item.shape[:: -1 if matlab else 1]

    file.visititems(note)
    return shapes


def _values(item: Any, shape: Shape, *, matlab: bool) -> Array:
    sparse = _SPARSE in item.attrs
    if sparse and "data" not in item:
        return np.zeros(shape)
    values = item["data"][()] if sparse else item[()]
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    if sparse:
        return np.asarray(csc_array((values, item["ir"][()], item["jc"][()]), shape).toarray())
    return np.asarray(values.T if matlab else values)


def _store(file: h5py.File, name: str, values: Array, attributes: dict[str, Any]) -> None:
    if _SPARSE not in attributes:
        file.create_dataset(name, data=values).attrs.update(attributes)
        return
    matrix, group = csc_array(values.T), file.create_group(name)
    group.attrs.update(attributes | {_SPARSE: np.uint64(matrix.shape[0])})
    group["data"], group["ir"], group["jc"] = matrix.data, matrix.indices.astype("u8"), matrix.indptr.astype("u8")


def read_hdf5(path: Path, options: ReadOptions) -> Data:
    with path.open("rb") as raw:
        preamble = raw.read(_PREAMBLE)
    matlab = preamble.startswith(b"MATLAB")
    suffix = ".mat" if matlab else ".h5"
    with h5py.File(path, "r", locking=False) as file:
        is_netcdf = "_NCProperties" in file.attrs and not matlab
    if is_netcdf:
        return read_netcdf(path, options)
    with h5py.File(path, "r", locking=False) as file:
        shapes = _arrays(file, matlab=matlab)
        name = choose_variable(shapes, options.var and (options.var.replace(".", "/") if matlab else options.var))
        admit_shape(shapes[name])
        item = file[name]
        array = _values(item, shapes[name], matlab=matlab)
        # Writing in place to an external or virtual dataset would change the other files that store it.
        in_place = isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual
        attributes = {k: v for k, v in item.attrs.items() if not np.asarray(v).dtype.hasobject or isinstance(v, str)}
    codes = numbers_in(attributes, "_FillValue", "missing_value")
    known = ~holds_any(array, codes)

    def write(stem: Path, estimate: Array) -> None:
        values = with_fills(array, known, estimate, codes)
        with h5py.File(shutil.copyfile(path, stem.with_suffix(suffix)), "r+", locking=False) as out:
            if in_place:
                out[name][...] = values.T if matlab else values
            else:
                del out[name]
                _store(out, name, values.T if matlab else values, attributes)

    def write_alone(stem: Path, estimate: Array, part: Part) -> None:
        if part.is_resized:
            values = with_fills(clear_of(estimate, array.dtype, codes), np.isnan(estimate), estimate, codes)
        else:
            values = with_fills(array[part.box], known[part.box], estimate, codes)
        target = stem.with_suffix(suffix)
        with h5py.File(target, "w", userblock_size=_PREAMBLE if matlab else 0, locking=False) as out:
            _store(out, name, values.T if matlab else values, attributes)
        if matlab:
            with target.open("r+b") as raw:
                raw.write(preamble)

    return Data(
        array,
        write,
        known,
        takes_nan=True,
        write_part=lambda part: partial(write_alone, part=part),
        notes=choice_notes(name, shapes),
        members=(name,),
    )
