"""Lists the facts (metadata and other contents) of array files, using each format's own library."""

import json
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.formats.audit.facts import Facts, attribute_facts, checksum, exactly, file_checksum, values_checksum
from tubalcli.formats.grids.arrays import npy_header
from tubalcli.formats.kinds import files_of, header_pair

_ZARR_ATTRIBUTES = ".zattrs"
_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup", _ZARR_ATTRIBUTES)
_ZARR_SUMMARY = ".zmetadata"  # consolidated metadata, which only repeats the other metadata files
_NIFTI_LAYOUT = ("vox_offset", "scl_slope", "scl_inter")  # nibabel moves these out of the header


def npy(path: Path, filled: Collection[str]) -> Facts:
    with path.open("rb") as file:
        yield "its type and order", npy_header(file)


def npz(path: Path, filled: Collection[str]) -> Facts:
    with zipfile.ZipFile(path) as archive:
        yield "its comment", archive.comment
        for member in archive.infolist():
            if (name := member.filename.removesuffix(".npy")) in filled:
                yield f"the type and order of {name}", npy_header(archive.open(member))
            else:
                yield f"the array {name}", (member.CRC, member.file_size)


def netcdf(path: Path, filled: Collection[str]) -> Facts:
    import netCDF4

    def of_group(group: Any) -> Facts:
        at = group.path.strip("/")
        yield from attribute_facts(at, group.__dict__)
        for name, dimension in group.dimensions.items():
            yield f"the dimension {at}/{name}", (len(dimension), dimension.isunlimited())
        for name, variable in group.variables.items():
            key = f"{at}/{name}".strip("/")
            layout = variable.dimensions, variable.dtype, variable.filters(), variable.chunking()
            yield f"the type and storage of {key}", layout
            yield from attribute_facts(key, variable.__dict__)
            if key not in filled:
                yield f"the values of {key}", values_checksum(variable)
        for child in group.groups.values():
            yield from of_group(child)

    with netCDF4.Dataset(path.absolute()) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        yield "its kind of NetCDF", file.data_model
        yield from of_group(file)


def zarr(path: Path, filled: Collection[str]) -> Facts:
    """Lists a Zarr store's facts. The arrays that were not filled are compared file by file, without decompression."""
    import zarr as library

    root = library.open(path.absolute(), mode="r")
    arrays = [path] if isinstance(root, library.Array) else [path / name for name in filled]
    for file in files_of(path):
        name, owner = file.relative_to(path).as_posix(), "/".join(file.parent.relative_to(path).parts)
        if file.name in _ZARR_METADATA:
            metadata = json.loads(file.read_bytes())
            attributes = metadata if file.name == _ZARR_ATTRIBUTES else metadata.pop("attributes", {})
            as_text = {key: each if isinstance(each, str) else json.dumps(each) for key, each in attributes.items()}
            yield from attribute_facts(owner, as_text)
            if file.name != _ZARR_ATTRIBUTES:
                stated = {key: each for key, each in metadata.items() if each and key != "consolidated_metadata"}
                yield f"the type and storage in {name}", frozenset((key, repr(each)) for key, each in stated.items())
        elif file.name != _ZARR_SUMMARY and not any(map(file.is_relative_to, arrays)):
            yield f"the file {name}", file_checksum(file)


def hdf5(path: Path, filled: Collection[str]) -> Facts:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        items: dict[str, Any] = {"": file}
        file.visititems(items.__setitem__)
        for name, item in items.items():
            if name.rpartition("/")[0] in filled:  # a part of a sparse matrix
                continue
            yield from attribute_facts(name, item.attrs)
            if not isinstance(item, h5py.Dataset):
                yield f"the members of {name or 'the file'}", frozenset(item)
                continue
            yield f"the type of {name}", (item.dtype, item.shape)
            if not item.external and not item.is_virtual:
                yield f"the storage of {name}", (item.compression, item.chunks)
                if name not in filled:
                    yield f"the values of {name}", values_checksum(item)


def matlab(path: Path, filled: Collection[str]) -> Facts:
    from scipy.sparse import issparse

    from tubalcli.formats.grids.matlab import contents

    for name, value in contents(path):
        if issparse(value):
            entries = [exactly(each) for each in (*value.nonzero(), value.data)]
            yield f"the sparse matrix {name}", (value.shape, value.dtype, name in filled or checksum(entries))
        elif name in filled:
            yield f"the type of {name}", value.dtype.newbyteorder("=")
        else:
            yield f"the variable {name}", checksum([exactly(value)])


def envi(path: Path, filled: Collection[str]) -> Facts:
    header, data = header_pair(path)
    yield "its header", header.read_bytes()
    yield "the bytes round its values", data.stat().st_size


def nifti(path: Path, filled: Collection[str]) -> Facts:
    import nibabel

    image: Any = nibabel.load(path)
    yield from ((f"the field {key}", exactly(each)) for key, each in image.header.items() if key not in _NIFTI_LAYOUT)
    yield "its scaling", (image.dataobj.slope, image.dataobj.inter)
    for number, extension in enumerate(getattr(image.header, "extensions", ()), 1):
        yield f"extension {number} of its header", (extension.get_code(), extension.content)


def segy(path: Path, filled: Collection[str]) -> Facts:
    """Lists a SEG-Y file's headers, allowing for added traces and for dead traces that become live when filled."""
    from tubalcli.formats.grids.segy import KIND, TRACE_HEADER, first_trace_at, open_segy

    with open_segy(path) as file:
        start, count = first_trace_at(file), file.tracecount
    content = np.memmap(path, np.uint8, "r")
    headers = np.delete(content[start:].reshape(count, -1)[:, :TRACE_HEADER], [KIND - 1, KIND], axis=1)
    yield "its file headers", content[:start].tobytes()
    yield "its traces' headers", frozenset(map(bytes, headers))


def totem(path: Path, filled: Collection[str]) -> Facts:
    from defusedxml.ElementTree import fromstring

    for file in files_of(path):
        content = file.read_bytes()
        elements = fromstring(content).iter()
        rest = ((e.tag, *sorted(e.attrib.items()), e.tag == "dst" or (e.text or "").strip()) for e in elements)
        yield f"the elements of {file.name}", frozenset(rest)
        yield f"the comments in {file.name}", content.count(b"<!--")
