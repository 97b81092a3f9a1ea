"""NetCDF 3 and 4, and Zarr, through xarray. The output is a copy of the input with one variable's gaps filled."""

import shutil
import warnings
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.errors import require_extra
from tubalcli.formats.data import Data, Writer, choice_notes, choose_variable
from tubalcli.formats.grids.cf import Encoding
from tubalcli.formats.grids.labelled import holds_classes, map_of, roles_of, time_warnings
from tubalcli.formats.grids.store import Putting, read_whole
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions

_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping", "ancillary_variables", "cell_measures")
_RAW = dict.fromkeys(  # `decode_cf=False` does not reach the groups
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords", "concat_characters", "cache"), False
)
_CHUNKING = ("chunksizes", "chunks", "shards", "preferred_chunks", "original_shape", "contiguous")


def _describes_others(group: Any) -> set[str]:
    """Coordinates, their bounds, quality flags and the like."""
    named = {
        word for v in group.variables.values() for key in _REFERENCES for word in str(v.attrs.get(key, "")).split()
    }
    return named | set(group.coords) | {name for name, v in group.variables.items() if holds_classes(v)}


class _Labelled(ABC):
    """The raw values are read, since xarray's own decoding passes over valid ranges and the default fill."""

    suffix: str

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        with warnings.catch_warnings(action="ignore"):
            groups = self._open_groups()
        found = {f"{at}/{name}".strip("/"): (group, name) for at, group in groups.items() for name in group.variables}
        shapes = {key: group[name].shape for key, (group, name) in found.items() if group[name].dtype.kind in "biuf"}
        data = {key: shape for key, shape in shapes.items() if found[key][1] not in _describes_others(found[key][0])}
        self._key = choose_variable(shapes if options.var or not data else data, options.var)
        self._group, name = found[self._key]
        self._variable, self._has_groups = self._group[name], len(groups) > 1
        self._notes = choice_notes(self._key, {k: s for k, s in shapes.items() if found[k][1] not in found[k][0].dims})
        self._encoding = Encoding.of(self._variable.dtype, self._variable.attrs, self._default_fill())

    @abstractmethod
    def _open_groups(self) -> dict[str, Any]: ...

    @abstractmethod
    def _raw_copy(self, target: Path) -> AbstractContextManager[Any]:
        """Copies the input, and gives the copy's variable for raw values."""

    @abstractmethod
    def _save(self, group: Any, target: Path) -> None: ...

    def _default_fill(self) -> float | None:
        return None

    @property
    def shape(self) -> Shape:
        return tuple(self._variable.shape)

    def _raw(self, box: Box) -> Array:
        return np.asarray(self._variable.variable[box])

    def read(self, box: Box) -> Data:
        values, known = self._encoding.decode(self._raw(box))
        return Data(
            values,
            present=known,
            colour=False,
            notes=self._notes,
            warnings=tuple(time_warnings(self._variable)),
            roles=roles_of(self._variable),
            readings=True,
            classes=holds_classes(self._variable),
            map=map_of(self._variable),
            dimensions=tuple(self._variable.dims),
            write_part=self._part_writer,
        )

    @contextmanager
    def copy(self, stem: Path) -> Putting:
        with self._raw_copy(stem.with_suffix(self.suffix)) as variable:
            yield lambda box, estimate: variable.__setitem__(box, self._encoding.encode(estimate, self._raw(box)))

    def _part_writer(self, part: Part) -> Writer | None:
        """The variable's group, cut alike."""
        if part.is_resized or self._has_groups:
            return None

        def write(stem: Path, estimate: Array) -> None:
            group = self._group.isel(dict(zip(self._variable.dims, part.box, strict=True))).load().copy()
            group[self._variable.name].data = self._encoding.encode(estimate, self._raw(part.box))
            for variable in group.variables.values():
                variable.encoding = {key: value for key, value in variable.encoding.items() if key not in _CHUNKING}
                if "_FillValue" not in variable.attrs:
                    variable.encoding["_FillValue"] = None
            with warnings.catch_warnings(action="ignore"):
                self._save(group, stem.with_suffix(self.suffix))

        return write


class NetCdf(_Labelled):
    suffix = ".nc"

    def _open_groups(self) -> dict[str, Any]:
        self._library = require_extra("netCDF4", "formats", "NetCDF")
        xarray = require_extra("xarray", "formats", "NetCDF")
        groups = xarray.open_groups(self._path.absolute(), engine="netcdf4", **_RAW)
        for group in groups.values():
            group.close()  # it opens again when values are read
        return dict(groups)

    def _default_fill(self) -> float | None:
        """Bytes have one only where the file was filled beforehand."""
        with self._library.Dataset(self._path.absolute()) as file:
            self._model, variable = file.data_model, file[self._key]
            if self._model.startswith("NETCDF3"):
                self._refuse_if_short(file)
            if variable.dtype.itemsize == 1 and variable.get_fill_value() is None:
                return None
            return self._library.default_fillvals.get(variable.dtype.str[1:])

    def _refuse_if_short(self, file: Any) -> None:
        """The library would read zeros past the end."""
        if self._path.stat().st_size < sum(v.size * v.dtype.itemsize for v in file.variables.values()):
            raise EOFError("it is shorter than its variables")

    def _raw(self, box: Box) -> Array:
        with self._group:
            return super()._raw(box)

    @contextmanager
    def _raw_copy(self, target: Path) -> Any:
        shutil.copyfile(self._path, target)
        with self._library.Dataset(target.absolute(), "r+") as file:
            file.set_auto_maskandscale(False)
            yield file[self._key]

    def _save(self, group: Any, target: Path) -> None:
        model = self._model if self._model in ("NETCDF3_CLASSIC", "NETCDF4_CLASSIC") else "NETCDF4"
        group.to_netcdf(target.absolute(), format=model, engine="netcdf4")


class Zarr(_Labelled):
    suffix = ".zarr"

    def _open_groups(self) -> dict[str, Any]:
        self._library = require_extra("zarr", "formats", "Zarr")
        xarray = require_extra("xarray", "formats", "Zarr")
        root = self._library.open(self._path.absolute(), mode="r")
        self._format, self._is_bare = root.metadata.zarr_format, isinstance(root, self._library.Array)
        if not self._is_bare:
            try:
                return dict(xarray.open_groups(self._path.absolute(), engine="zarr", **_RAW))
            except KeyError:
                pass  # its arrays do not name their dimensions
        from xarray.backends.zarr import ZarrArrayWrapper
        from xarray.core.indexing import LazilyIndexedArray

        def variable(name: str, array: Any) -> tuple[list[str], Any, dict[str, Any]]:
            dimensions = [f"{name} {axis}" for axis in range(array.ndim)]
            return dimensions, LazilyIndexedArray(ZarrArrayWrapper(array)), dict(array.attrs)

        members = [("array", root)] if self._is_bare else root.members(max_depth=None)
        arrays = {name: variable(name, each) for name, each in members if isinstance(each, self._library.Array)}
        return {"/": xarray.Dataset(arrays)}

    @contextmanager
    def _raw_copy(self, target: Path) -> Any:
        shutil.copytree(self._path, target, copy_function=shutil.copyfile)
        for folder in (target, *(path for path in target.rglob("*") if path.is_dir())):
            folder.chmod(folder.stat().st_mode | 0o700)  # the input may be read-only
        yield self._library.open_array(target.absolute(), path=None if self._is_bare else self._key, mode="r+")

    def _save(self, group: Any, target: Path) -> None:
        group.to_zarr(target.absolute(), zarr_format=self._format)


def read_netcdf(path: Path, options: ReadOptions) -> Data:
    return read_whole(NetCdf(path, options))


def read_zarr(path: Path, options: ReadOptions) -> Data:
    return read_whole(Zarr(path, options))
