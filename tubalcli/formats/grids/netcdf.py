"""NetCDF 3 and 4, and Zarr, through xarray. The output is a copy of the input, with the chosen variables filled."""

import re
import shutil
import warnings
from abc import ABC, abstractmethod
from base64 import b64decode
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.errors import require_extra
from tubalcli.formats.data import Data, Writer, choice_notes, choose_variable
from tubalcli.formats.grids.cf import Encoding, numbers_in
from tubalcli.formats.grids.labelled import described, describes_others
from tubalcli.formats.grids.store import Put, Putting, read_whole
from tubalcli.formats.grids.variables import Stack, left_out, on_the_main_grid, turned_like
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions

ALL = "all"  # the value of --var that selects every variable on the main grid
_RAW = dict.fromkeys(  # `decode_cf=False` does not reach the groups
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords", "concat_characters", "cache"), False
)
_RAW["create_default_indexes"] = False  # an index would load its coordinate, however large and unrelated
_ROUNDING = re.compile(r"least_significant_digit|_Quantize\w+")  # attributes by which the library rounds what it writes
_BASE64_DOUBLE = re.compile(r"[A-Za-z0-9+/]{11}=")  # as xarray writes a code in version 3 of Zarr
_CHUNKING = ("chunks", "shards", "preferred_chunks")


class _Labelled(ABC):
    """A NetCDF or Zarr store.

    It reads raw values, since xarray's decoding ignores valid ranges and the default fill.
    """

    suffix: str

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        with warnings.catch_warnings(action="ignore"):
            groups = self._open_groups()
        self._found = found = {
            f"{at}/{name}".strip("/"): (group, name) for at, group in groups.items() for name in group.variables
        }
        shapes = {key: group[name].shape for key, (group, name) in found.items() if group[name].dtype.kind in "biuf"}
        data = {key: shape for key, shape in shapes.items() if found[key][1] not in describes_others(found[key][0])}
        self._arrays = {key: found[key][0][found[key][1]] for key, shape in data.items() if prod(shape) > 1}
        self._has_groups, self._unasked = len(groups) > 1, list[str]()
        if options.var == ALL and ALL not in shapes and self._arrays:
            self._keys = on_the_main_grid(self._arrays)
            self._unasked = [key for key in self._arrays if key not in self._keys]
        else:
            self._keys = [choose_variable(shapes, name) for name in options.variables]
        self._keys = self._keys or [choose_variable(data or shapes, None)]
        listed = {key: shape for key, shape in shapes.items() if found[key][1] not in found[key][0].dims}
        self._notes = choice_notes(self._keys[0], listed) if self.is_single else ()
        self._choose(self._keys[0])

    def _choose(self, key: str) -> None:
        self._key, (self._group, name) = key, self._found[key]
        coordinates = set(str(self._group[name].attrs.get("coordinates", "")).split()) & set(self._group.variables)
        self._variable = self._group.set_coords(coordinates - {name})[name]
        self._encoding = self._find_encoding()

    def _other(self, key: str) -> Self:
        other = copy(self)
        other._choose(key)
        return other

    @property
    def is_single(self) -> bool:
        return len(self._keys) == 1

    @abstractmethod
    def _open_groups(self) -> dict[str, Any]: ...

    @abstractmethod
    def _duplicate(self, target: Path) -> None: ...

    @abstractmethod
    def _raw_variable(self, target: Path) -> AbstractContextManager[Any]:
        """Opens the chosen variable in a copy of the file, for writing raw values."""

    @abstractmethod
    def _save_part(self, cuts: dict[str, slice], values: Array, target: Path) -> None:
        """Saves the variable's group, cut along these dimensions, with these raw values for the variable."""

    @abstractmethod
    def _find_encoding(self) -> Encoding: ...

    @property
    def shape(self) -> Shape:
        return tuple(self._variable.shape)

    def _raw(self, box: Box) -> Array:
        return np.asarray(self._variable.variable[box])

    def read(self, box: Box) -> Data:
        data = described(self._variable, *self._encoding.decode(self._raw(box)))
        return replace(
            data,
            colour=False,
            notes=self._notes,
            variables=(self._key,),
            members=(self._key,),
            write_part=self._part_writer,
        )

    @contextmanager
    def _putting(self, target: Path) -> Putting:
        with self._raw_variable(target) as variable:
            yield lambda box, estimate: variable.__setitem__(box, self._encoding.encode(estimate, self._raw(box)))

    def copy(self, stem: Path) -> AbstractContextManager[Put]:
        self._duplicate(stem.with_suffix(self.suffix))
        return self._putting(stem.with_suffix(self.suffix))

    def read_all(self) -> Data:
        """Reads the chosen variables.

        A single variable comes with readers of the others on its grid, which may help to fill it.
        """

        def read(key: str) -> Data:
            return read_whole(self._other(key))

        wanted, warnings = {key: read(key) for key in self._keys}, left_out(self._unasked, read)
        alike = [k for k, v in self._arrays.items() if k not in wanted and v.sizes == self._variable.sizes]
        if self.is_single:
            data = wanted[self._key]
            others = {key: partial(lambda name: turned_like(read(name), data), key) for key in alike}
            return replace(data, others=others).warned(*warnings)
        stack = Stack(wanted)

        def write(stem: Path, estimate: Array) -> None:
            self._duplicate(stem.with_suffix(self.suffix))
            for key, values in stack.apart(estimate).items():
                with self._other(key)._putting(stem.with_suffix(self.suffix)) as put:
                    put(Part.whole(values.shape).box, values)

        note = f"the variables are {', '.join(wanted)}"
        return replace(stack.data, write=write, notes=(note,), members=tuple(wanted)).warned(*warnings)

    def _part_writer(self, part: Part) -> Writer | None:
        """Returns a writer that cuts the whole dataset to the part, or None if it is resized or the file has groups."""
        if part.is_resized or self._has_groups:
            return None

        def write(stem: Path, estimate: Array) -> None:
            cuts = dict(zip(self._variable.dims, part.box, strict=True))
            self._save_part(cuts, self._encoding.encode(estimate, self._raw(part.box)), stem.with_suffix(self.suffix))

        return write


class NetCdf(_Labelled):
    suffix = ".nc"

    def _open_groups(self) -> dict[str, Any]:
        self._library = require_extra("netCDF4", "formats", "NetCDF")
        xarray = require_extra("xarray", "formats", "NetCDF")
        with self._library.Dataset(self._path.absolute()) as file:
            paths = list(_group_paths(file))
        self._stores = [xarray.backends.NetCDF4DataStore.open(str(self._path.absolute()), group=at) for at in paths]
        with self._closing():
            return {at: xarray.open_dataset(store, **_RAW) for at, store in zip(paths, self._stores, strict=True)}

    @contextmanager
    def _closing(self) -> Iterator[None]:
        """Closes the file afterwards.

        It is reopened by xarray on every read, and Windows cannot replace an open file.
        """
        try:
            yield
        finally:
            for store in self._stores:
                store.close()

    def _find_encoding(self) -> Encoding:
        return Encoding.of(self._variable.dtype, self._variable.attrs, self._default_fill())

    def _default_fill(self) -> float | None:
        """Returns the type's default fill value. A byte variable has one only if it was written in fill mode."""
        with self._library.Dataset(self._path.absolute()) as file:
            self._model, variable = file.data_model, file[self._key]
            if self._model.startswith("NETCDF3"):
                self._refuse_if_short(file)
            if variable.dtype.itemsize == 1 and variable.get_fill_value() is None:
                return None
            return self._library.default_fillvals.get(variable.dtype.str[1:])

    def _refuse_if_short(self, file: Any) -> None:
        """Refuses a truncated NetCDF 3 file, for which the library would read zeros past the end."""
        if self._path.stat().st_size < sum(v.size * v.dtype.itemsize for v in file.variables.values()):
            raise EOFError("it is shorter than its variables")

    def _raw(self, box: Box) -> Array:
        with self._closing():
            return super()._raw(box)

    def read(self, box: Box) -> Data:
        with self._closing():
            return super().read(box)

    def _duplicate(self, target: Path) -> None:
        shutil.copyfile(self._path, target)

    @contextmanager
    def _opened(self, path: Path, mode: str = "r", **options: Any) -> Any:
        with self._library.Dataset(path.absolute(), mode, **options) as file:
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            yield file

    def _rename(self, target: Path, names: Mapping[str, str]) -> None:
        with self._opened(target, "r+") as file:
            for old, new in names.items():
                file[self._key].renameAttribute(old, new)

    @contextmanager
    def _raw_variable(self, target: Path) -> Any:
        """Opens the variable for raw writing.

        Attributes that make the library round values are renamed until it closes.
        """
        hidden = {name: f"x{name[1:]}" for name in self._variable.attrs if _ROUNDING.fullmatch(name)}
        hidden |= {name: f"x{name[1:]}" for name in self._variable.encoding if _ROUNDING.fullmatch(name)}
        if hidden:
            self._rename(target, hidden)
        with self._opened(target, "r+") as file:
            yield _Unchecked(file[self._key])
        if hidden:
            self._rename(target, {new: old for old, new in hidden.items()})

    def _save_part(self, cuts: dict[str, slice], values: Array, target: Path) -> None:
        with self._opened(self._path) as old, self._opened(target, "w", format=self._model) as new:
            new.setncatts(old.__dict__)
            for name, dimension in old.dimensions.items():
                length = len(range(len(dimension))[cuts.get(name, slice(None))])
                new.createDimension(name, None if dimension.isunlimited() else length)
            kinds = {name: new.createEnumType(each.dtype, name, each.enum_dict) for name, each in old.enumtypes.items()}
            kinds |= {name: new.createVLType(each.dtype, name) for name, each in old.vltypes.items()}
            kinds |= {name: new.createCompoundType(each.dtype, name) for name, each in old.cmptypes.items()}
            for name, variable in old.variables.items():
                attributes, packing = dict(variable.__dict__), _packing(variable.filters() or {})
                kind = kinds.get(getattr(variable.datatype, "name", None), variable.dtype)
                fill = attributes.pop("_FillValue", None)
                part = new.createVariable(
                    name, kind, variable.dimensions, fill_value=fill, endian=variable.endian(), **packing
                )
                part.set_auto_maskandscale(False)
                box = tuple(cuts.get(dimension, slice(None)) for dimension in variable.dimensions) or ...
                _Unchecked(part)[...] = values if name == self._key else variable[box]
                part.setncatts(attributes)


def _group_paths(group: Any) -> Iterator[str]:
    yield group.path
    for child in group.groups.values():
        yield from _group_paths(child)


def _packing(filters: Mapping[str, Any]) -> dict[str, Any]:
    """Converts a variable's filters to the arguments that `createVariable` takes."""
    packing = {key: filters[key] for key in ("complevel", "shuffle", "fletcher32") if key in filters}
    packing["compression"] = next((name for name in ("zlib", "zstd", "bzip2") if filters.get(name)), None)
    if blosc := filters.get("blosc"):
        packing |= {"compression": blosc["compressor"], "blosc_shuffle": blosc["shuffle"]}
    if szip := filters.get("szip"):
        packing |= {"compression": "szip", "complevel": 1, **{f"szip_{key}": value for key, value in szip.items()}}
    return packing


class _Unchecked:
    """Wraps a variable to write raw values, bypassing the library's check that refuses an enum's own fill value."""

    def __init__(self, variable: Any) -> None:
        self._variable = variable

    def __setitem__(self, box: Any, values: Array) -> None:
        members = list(getattr(self._variable.datatype, "enum_dict", {}).values())
        if members:  # the library checks the array with masked entries replaced, but writes the values under the mask
            values = np.ma.masked_array(values, ~np.isin(values, members), fill_value=members[0])
        self._variable[box] = values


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
            fill = {"_FillValue": array.fill_value} if array.fill_value else {}  # xarray needs this to write a part
            return dimensions, LazilyIndexedArray(ZarrArrayWrapper(array)), dict(array.attrs) | fill

        members = [("array", root)] if self._is_bare else root.members(max_depth=None)
        arrays = {name: variable(name, each) for name, each in members if isinstance(each, self._library.Array)}
        return {"/": xarray.Dataset(arrays)}

    def _array_in(self, store: Path, mode: str) -> Any:
        return self._library.open_array(store.absolute(), path=None if self._is_bare else self._key, mode=mode)

    def _find_encoding(self) -> Encoding:
        """Returns the encoding.

        The array's own fill value marks a gap, unless it is 0, which is only Zarr's default.
        """
        array = self._array_in(self._path, "r")
        declared = array.attrs.get("_FillValue", [])
        if isinstance(declared, str) and _BASE64_DOUBLE.fullmatch(declared):
            declared = np.frombuffer(b64decode(declared), "<f8")
        codes = numbers_in({"declared": declared, "own": array.fill_value or []}, "declared", "own")
        return Encoding.of(self._variable.dtype, {**array.attrs, "_FillValue": codes})

    def _duplicate(self, target: Path) -> None:
        shutil.copytree(self._path, target, copy_function=shutil.copyfile)
        for folder in (target, *(path for path in target.rglob("*") if path.is_dir())):
            folder.chmod(folder.stat().st_mode | 0o700)  # the input may be read-only

    @contextmanager
    def _raw_variable(self, target: Path) -> Any:
        yield self._array_in(target, "r+")

    def _save_part(self, cuts: dict[str, slice], values: Array, target: Path) -> None:
        group = self._group.isel(cuts).load().copy()
        group[self._variable.name].data = values
        for variable in group.variables.values():
            variable.encoding = {key: value for key, value in variable.encoding.items() if key not in _CHUNKING}
            if "_FillValue" not in variable.attrs:
                variable.encoding["_FillValue"] = None
        with warnings.catch_warnings(action="ignore"):
            group.to_zarr(target.absolute(), zarr_format=self._format)


def read_netcdf(path: Path, options: ReadOptions) -> Data:
    return NetCdf(path, options).read_all()


def read_zarr(path: Path, options: ReadOptions) -> Data:
    return Zarr(path, options).read_all()
