"""ENVI cubes and NIfTI volumes. Their headers come back with the result."""

import warnings
from math import prod
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, require_extra, shape_text
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.kinds import envi_pair
from tubalcli.formats.options import ReadOptions

_INTERLEAVES = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}  # of lines, samples, bands


def read_envi(path: Path, options: ReadOptions) -> Data:
    envi = require_extra("spectral.io.envi", "formats", "ENVI")
    header_path, data_path = envi_pair(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it remarks on keys in capitals
        header = envi.read_envi_header(str(header_path))
    shape = tuple(int(header[key]) for key in ("lines", "samples", "bands"))
    order, offset = _INTERLEAVES[header.get("interleave", "bsq").lower()], int(header.get("header offset", 0))
    dtype = np.dtype(envi.envi_to_dtype[header["data type"]]).newbyteorder("<>"[int(header.get("byte order", 0))])
    admit_shape(shape)
    if min(shape) < 1 or data_path.stat().st_size < offset + prod(shape) * dtype.itemsize:
        raise InputError(f"{data_path.name} is too short for the {shape_text(shape)} cube in its header; copy it again")
    stored = np.fromfile(data_path, dtype, prod(shape), offset=offset).reshape([shape[axis] for axis in order])
    array = stored.transpose(np.argsort(order))
    ignored = to_type(np.array(float(header["data ignore value"])), dtype) if "data ignore value" in header else None

    def write(stem: Path, estimate: Array) -> None:
        values = to_type(estimate if ignored is None else np.nan_to_num(estimate), dtype)
        if ignored is not None and dtype.kind != "f":  # a filled entry must not read as a gap again
            values[values == ignored] = ignored - 1 if ignored > 0 else ignored + 1
        if ignored is not None:
            values[np.isnan(estimate)] = ignored
        values.transpose(order).tofile(stem.with_suffix(data_path.suffix or ".img"))
        fields = {"byte order": 0, "interleave": "bsq", **header, "header offset": 0}
        envi.write_envi_header(str(stem.with_suffix(".hdr")), fields)

    return Data(
        array,
        write,
        None if ignored is None else array != ignored,
        any_shape=False,
        takes_nan=ignored is not None,
        roles=("space", "space", "band"),
    )


def read_nifti(path: Path, options: ReadOptions) -> Data:
    image = require_extra("nibabel", "formats", "NIfTI").load(path, mmap=False)
    admit_shape(image.shape)
    slope, intercept = float(image.dataobj.slope), float(image.dataobj.inter)
    stored = image.dataobj.get_unscaled()
    scaled = (slope, intercept) != (1, 0)

    def write(stem: Path, estimate: Array) -> None:
        out = type(image)(to_type((estimate - intercept) / slope, stored.dtype), image.affine, image.header)
        out.header.set_slope_inter(slope, intercept)
        out.to_filename(stem.with_suffix(".nii.gz" if path.suffix.lower() == ".gz" else ".nii"))

    return Data(
        stored.astype(float) * slope + intercept if scaled else stored,
        write,
        any_shape=False,
        roles=("space", "space", "space", "time", *[None] * stored.ndim)[: stored.ndim],
    )
