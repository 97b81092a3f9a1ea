"""Records which entries of a written file were filled, in a flag variable or in a file beside it."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli import __version__
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.planes import is_colour
from tubalcli.base.table import Table
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read

_MEANINGS = "not_filled filled"
_PLACES = ("coordinates", "grid_mapping")  # attributes that a flag variable shares with its data


def _free_name(name: str, taken: Any) -> str:
    names: Iterator[str] = (f"{name}_filled{f'_{n}' if n > 1 else ''}" for n in count(1))
    return next(each for each in names if each not in taken)


def _attributes(name: str, of_data: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a flag variable's attributes, following section 3.5 of the CF conventions."""
    shared = {key: of_data[key] for key in _PLACES if key in of_data}
    return {"long_name": f"whether {name} was filled", "flag_meanings": _MEANINGS, **shared}


def _added(text: object, more: str, joint: str) -> str:
    return f"{text}{joint}{more}" if text else more


def _history(before: object, names: list[str], method: str) -> str:
    line = f"tubal {__version__} filled the gaps in {', '.join(names)}, by {method}"
    return _added(before, f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {line}", "\n")


def flag_netcdf(path: Path, filled: Mapping[str, Array], method: str) -> None:
    import netCDF4

    with netCDF4.Dataset(path.absolute(), "r+") as file:
        for key, flags in filled.items():
            data = file[key]
            name = _free_name(data.name, data.group().variables)
            variable = data.group().createVariable(name, "i1", data.dimensions, compression="zlib")
            variable.setncatts({**_attributes(data.name, data.__dict__), "flag_values": np.array([0, 1], np.int8)})
            variable[...] = flags.view(np.int8)
            data.ancillary_variables = _added(data.__dict__.get("ancillary_variables"), name, " ")
        file.history = _history(file.__dict__.get("history"), list(filled), method)


def flag_zarr(path: Path, filled: Mapping[str, Array], method: str) -> bool:
    """Adds flag arrays to a Zarr store. Returns False if the store is a bare array, which cannot hold another."""
    import zarr

    if isinstance(zarr.open(path.absolute(), mode="r"), zarr.Array):
        return False
    is_consolidated = zarr.open_group(path.absolute(), mode="r").metadata.consolidated_metadata is not None
    root = zarr.open_group(path.absolute(), mode="r+", use_consolidated=False)
    for key, flags in filled.items():
        data: Any = root[key]
        name, own = _free_name(key, root), dict(data.attrs)
        attributes = {**_attributes(data.basename, own), "flag_values": [0, 1]}
        attributes |= {key: own[key] for key in ("_ARRAY_DIMENSIONS",) if key in own}
        dimensions = getattr(data.metadata, "dimension_names", None)
        root.create_array(
            name,
            data=flags.view(np.int8),
            chunks=data.chunks,
            attributes=attributes,
            dimension_names=dimensions,
            fill_value=None,
        )
        data.attrs["ancillary_variables"] = _added(own.get("ancillary_variables"), name.rpartition("/")[2], " ")
    root.attrs["history"] = _history(root.attrs.get("history"), list(filled), method)
    if is_consolidated:
        # Zarr warns that version 3 does not specify consolidated metadata.
        with warnings.catch_warnings(action="ignore"):
            zarr.consolidate_metadata(path.absolute())
    return True


def write_geotiff_flags(stem: Path, filled: Array, like: Path) -> None:
    """Writes the flags as a GeoTIFF with one byte for each entry, georeferenced as the file `like` is."""
    import rasterio
    from rasterio.crs import CRS

    bands = np.moveaxis(np.atleast_3d(filled), -1, 0).view(np.uint8)
    with warnings.catch_warnings(action="ignore"), rasterio.open(like.absolute()) as data:
        place = {
            "crs": data.crs or data.gcps[1] or CRS(),
            "transform": data.transform,
            "gcps": data.gcps[0],
            "rpcs": data.rpcs,
        }
        size = {"height": data.height, "width": data.width, "count": len(bands), "dtype": "uint8"}
        form = {"driver": "GTiff", "compress": "deflate", "photometric": "minisblack", "BIGTIFF": "IF_SAFER"}
        with rasterio.open(stem.with_suffix(".tif").absolute(), "w", **place, **size, **form) as file:
            file.write(bands)


def write_picture_flags(stem: Path, filled: Array) -> None:
    """Writes a PNG that is white where any channel of a pixel was filled, and so can be a mask for --missing."""
    from PIL import Image

    Image.fromarray(filled.any(axis=2) if is_colour(filled.shape) else filled).save(stem.with_suffix(".png"))


def _rows_of(table: Table) -> list[tuple[str, float, int]]:
    """Returns a unique key for each row: its series, its time, and how many earlier rows share both."""
    assert table.times is not None
    series = [""] * table.times.size if table.series is None else [table.series_names[n] for n in table.series]
    turns: defaultdict[tuple[str, float], Iterator[int]] = defaultdict(count)
    return [(*row, next(turns[row])) for row in zip(series, table.times.tolist(), strict=True)]


def read_flags(path: Path, data: Data, options: ReadOptions, shape: Shape) -> Array:
    """Reads the flags that an earlier fill left beside a file. A table may have gained or lost rows since then."""
    earlier = read(str(path), options.model_copy(update={"var": None, "missing_value": None, "add_rows": False}))
    flags = earlier.array != 0
    if data.table and earlier.table and data.table.names == earlier.table.names and flags.shape[1] == shape[1]:
        if data.table.times is not None and earlier.table.times is not None:
            rows = dict(zip(_rows_of(earlier.table), flags, strict=True))
            return np.array([rows.get(row, np.zeros(shape[1], bool)) for row in _rows_of(data.table)])
        flags = np.pad(flags, ((0, max(shape[0] - len(flags), 0)), (0, 0)))
    if flags.shape not in (shape, shape[:2]):
        raise InputError(f"{path} holds the flags of an earlier fill, and does not fit this file; move it away")
    return np.broadcast_to(flags.reshape(*flags.shape, *[1] * (len(shape) - flags.ndim)), shape)
