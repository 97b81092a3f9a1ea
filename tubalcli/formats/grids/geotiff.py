"""GeoTIFF, as GDAL sees it, through rasterio. Values are as stored, and are classes if it has a palette or a legend."""

import errno
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import tostring

import numpy as np
import rasterio
import tifffile
from defusedxml.ElementTree import fromstring
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags, Resampling
from rasterio.transform import Affine
from rasterio.windows import Window

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.formats.codes import holds_any, with_fills
from tubalcli.formats.data import Data, Writer
from tubalcli.formats.grids.store import Putting
from tubalcli.formats.kinds import sidecars
from tubalcli.formats.maps import Coordinate, Map, Part
from tubalcli.formats.pictures.tiff_graft import OF_GDAL, graft

_LOSSY = ("jpeg", "webp", "jxl")
_CACHE_MB = 64  # GDAL's block cache; its default is a twentieth of the machine's memory
_HUGE = 50_000_000  # a file in strips with more entries than this is written in tiles
_BLOCK = 256  # the side of such an output tile, in pixels
_RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
_LEGENDS = ("CategoryNames", "GDALRasterAttributeTable")
_COUNTING_FIELDS = {"oid", "rowid", "objectid", "value", "count", "histogram"}
_OUTDATED = re.compile("STATISTICS_|OVR_RESAMPLING")
_HALF = 16  # the bits in a half-precision float, which GDAL returns in single precision
# The metadata domains that GDAL generates itself.
_OWN_DOMAINS = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC")


@contextmanager
def opened(path: Path, mode: str = "r", **profile: Any) -> Iterator[Any]:
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True, GDAL_CACHEMAX=_CACHE_MB * 2**20),
        rasterio.open(path.absolute(), mode, **{**profile, "driver": "GTiff"}) as file,
    ):
        yield file


def metadata_of(file: Any) -> dict[tuple[int, str | None], dict[str, str]]:
    """Returns a file's metadata by band and domain. Statistics are left out, since the fills make them out of date."""
    return {
        (band, domain): {key: text for key, text in file.tags(band, ns=domain).items() if not _OUTDATED.match(key)}
        for band in (0, *file.indexes)
        for domain in (None, *(name for name in file.tag_namespaces(band) if name not in _OWN_DOMAINS))
    }


def _copy_metadata(old: Any, new: Any, photometric: str) -> None:
    for (band, domain), tags in metadata_of(old).items():
        if not str(domain).startswith("xml:"):  # rasterio cannot write these
            new.update_tags(band, ns=domain, **tags)
    for band, name, unit in zip(old.indexes, old.descriptions, old.units, strict=True):
        if name:
            new.set_band_description(band, name)
        if unit:
            new.set_band_unit(band, unit)
    new.scales, new.offsets = old.scales, old.offsets
    if photometric == "palette":
        new.write_colormap(1, old.colormap(1))
    elif old.colorinterp[0] != ColorInterp.palette and new.colorinterp != old.colorinterp:
        new.colorinterp = old.colorinterp


def _legends(path: Path) -> dict[str, bytes]:
    """Returns the class names or attribute tables in a GeoTIFF's sidecar files, by suffix.

    The rest of an .aux.xml file is dropped, since the fills may make it out of date.
    """
    beside = {other.name.removeprefix(path.name).lower(): other for other in sidecars(path)}
    legends = {".vat.dbf": beside[".vat.dbf"].read_bytes()} if ".vat.dbf" in beside else {}
    if ".aux.xml" in beside:
        root = fromstring(beside[".aux.xml"].read_bytes())
        root[:] = root.findall("PAMRasterBand")
        for band in root:
            band[:] = [each for each in band if each.tag in _LEGENDS and each.get("tableType") != "athematic"]
        if any(map(len, root)):
            legends[".aux.xml"] = tostring(root)
    return legends


def _names_classes(suffix: str, legend: bytes) -> bool:
    """Whether a legend shows that the values are classes.

    ArcGIS gives every integer raster a table, so one that only counts the values is no evidence.
    """
    if suffix == ".aux.xml":
        root = fromstring(legend)
        fields = [str(name.text) for name in root.iterfind(".//FieldDefn/Name")]
        fields += [each.tag for each in root.iter("CategoryNames")]
    else:  # dBASE has a header of 32 bytes, and then 32 bytes for each field
        ends = int.from_bytes(legend[8:10], "little") - 1
        fields = [legend[at : at + 11].partition(b"\0")[0].decode("latin-1") for at in range(32, ends - 31, 32)]
    return bool({field.lower() for field in fields} - _COUNTING_FIELDS)


class _Sum(NamedTuple):
    bands: list[int]
    window: Window
    checksum: int


def _checksum(bands: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(np.nan_to_num(bands)).data)


def _read_back(path: Path, sums: list[_Sum], overviews: int) -> None:
    """Checks that a written file reads back correctly, since GDAL only logs writes that fail as it closes a file."""
    with opened(path) as file:
        is_whole = len(file.overviews(1)) == overviews
        for bands, window, checksum in sums:
            is_whole &= _checksum(file.read(bands, window=window)) == checksum
            file.read_masks(1, window=window)
    for level in range(overviews * is_whole):
        with opened(path, overview_level=level) as file:
            for _, window in file.block_windows():
                file.read(window=window)
    if not is_whole:
        raise OSError(errno.EIO, "it does not read back as it was written", str(path))


class GeoTiff:
    def __init__(self, path: Path, *, has_alpha: bool) -> None:
        """`has_alpha` says whether the last band is transparency, and not data."""
        self._path, self._has_alpha = path, has_alpha
        with tifffile.TiffFile(path) as tiff:  # rasterio takes a single column of tiles for strips
            self._is_tiled, self._is_big_endian = tiff.pages.first.is_tiled, tiff.byteorder == ">"
            self._is_white_at_zero = tiff.pages.first.photometric == tifffile.PHOTOMETRIC.MINISWHITE
        with opened(path) as file:
            self._bands = list(file.indexes[: file.count - has_alpha])
            self._shape = (file.height, file.width, len(self._bands))[: 2 + (len(self._bands) > 1)]
            self._codes = [] if file.nodata is None else [file.nodata]
            self._has_mask = file.mask_flag_enums[0] == [MaskFlags.per_dataset]
            self._structure = file.tags(ns="IMAGE_STRUCTURE") | file.tags(1, ns="IMAGE_STRUCTURE")
            self._colour = tuple(file.colorinterp[: len(self._bands)]) == _RGB
            self._map, self._warnings = self._map_of(file), self._changes_of_layout(file)
            is_thematic = self._map.palette is not None or file.tags(1).get("LAYER_TYPE") == "thematic"
        self._legends = _legends(path)
        self._classes = is_thematic or any(_names_classes(*each) for each in self._legends.items())

    @property
    def shape(self) -> Shape:
        return self._shape

    def _map_of(self, file: Any) -> Map:
        step, crs = file.transform, file.crs
        in_degrees = bool(crs and crs.is_geographic)
        names = ("latitude", "longitude") if in_degrees else ("y", "x")
        if step.b or step.d or step.is_identity:  # the grid is rotated, or georeferenced only by control points
            step, names, crs = Affine.scale(1, -1), ("row", "column"), None
        unit = f" ({crs.linear_units})" if crs and crs.is_projected else ""
        quantity = (file.descriptions[0] or "") if len(self._bands) == 1 else ""
        bands = [name or f"band {band}" for band, name in zip(self._bands, file.descriptions, strict=False)]
        alike = len(set(file.scales[: len(bands)])) == len(set(file.offsets[: len(bands)])) == 1
        return Map(
            Coordinate(0, step.f + step.e * (np.arange(file.height) + 0.5), names[0] + unit),
            Coordinate(1, step.c + step.a * (np.arange(file.width) + 0.5), names[1] + unit),
            f"{quantity} ({file.units[0]})".strip() if file.units[0] and alike else quantity,
            in_degrees,
            str(file.crs or ""),
            file.scales[0] if alike else 1.0,
            file.offsets[0] if alike else 0.0,
            frames={2: bands} if len(bands) > 1 else {},
            palette=file.colormap(1) if file.colorinterp[0] == ColorInterp.palette else None,
        )

    def _changes_of_layout(self, file: Any) -> tuple[str, ...]:
        changes = []
        if (compression := file.profile.get("compress")) in _LOSSY:
            changes.append(f"its {compression} compression would change the readings, so the output has deflate")
        if prod(self._shape) > _HUGE and not self._is_tiled:
            changes.append("it is stored in strips, and the output in tiles")
        if self._structure.get("LAYOUT") == "COG":
            changes.append("the output is tiled alike, but not laid out as a cloud-optimised GeoTIFF")
        return tuple(changes)

    def _stored(self, file: Any, box: Box) -> tuple[Array, Array]:
        """Returns a box's stored values, as rows x columns x bands, and where they are known."""
        window = Window.from_slices(*box[:2])
        values = np.moveaxis(file.read(self._bands, window=window), 0, -1)
        known = ~holds_any(values, self._codes)
        if self._has_alpha:
            known &= file.read(file.count, window=window)[..., None] > 0
        if MaskFlags.alpha not in file.mask_flag_enums[0]:
            known &= np.moveaxis(file.read_masks(self._bands, window=window), 0, -1) > 0
        return values, known

    def read(self, box: Box) -> Data:
        with opened(self._path) as file:
            values, known = (each if len(self._bands) > 1 else each[..., 0] for each in self._stored(file, box))
        bits = int(self._structure.get("NBITS", 0))
        return Data(
            values,
            present=known,
            depth=bits if bits and values.dtype.kind == "u" else None,
            colour=self._colour,
            warnings=self._warnings,
            roles=("space", "space", "band")[: values.ndim],
            readings=True,
            classes=self._classes,
            map=self._map,
            write_part=self._part_writer,
        )

    def _profile(self, file: Any, part: Part) -> dict[str, Any]:
        profile = dict(
            file.profile, height=part.shape[0], width=part.shape[1], tiled=self._is_tiled, BIGTIFF="IF_SAFER"
        )
        rows, columns = part.box[:2]
        moved = Affine.translation(columns.start, rows.start) * Affine.scale(part.scale(1), part.scale(0))
        points, crs = file.gcps
        if points:
            places = [~moved * (point.col, point.row) for point in points]
            profile["gcps"] = [
                GroundControlPoint(row, column, p.x, p.y, p.z, p.id)
                for p, (column, row) in zip(points, places, strict=True)
            ]
            profile["crs"] = crs or CRS()
        profile["transform"] = None if file.transform.is_identity else file.transform * moved
        if file.rpcs:
            profile["rpcs"] = rpcs = file.rpcs
            rpcs.samp_off, rpcs.line_off = np.subtract(
                ~moved * (rpcs.samp_off + 0.5, rpcs.line_off + 0.5), 0.5
            ).tolist()
            rpcs.samp_scale, rpcs.line_scale = rpcs.samp_scale / part.scale(1), rpcs.line_scale / part.scale(0)
        if prod(part.shape) > _HUGE and not self._is_tiled:  # writing in pieces would rewrite each strip many times
            profile |= {"tiled": True, "blockxsize": _BLOCK, "blockysize": _BLOCK}
        if profile.get("compress") in _LOSSY:
            profile["compress"] = "deflate"
        palette = self._map.palette is not None
        profile["photometric"] = "palette" if palette else "rgb" if file.colorinterp[:3] == _RGB else "minisblack"
        if self._is_white_at_zero:
            profile["photometric"] = "miniswhite"
        if file.count == 1:  # GDAL would choose "band" interleaving, which not every reader accepts
            profile["interleave"] = "pixel"
        profile["endianness"] = "big" if self._is_big_endian else "little"
        profile |= {key.lower(): self._structure[key] for key in ("PREDICTOR", "NBITS") if key in self._structure}
        if file.colorinterp[-1] == ColorInterp.alpha:
            profile["alpha"] = "yes"
        return profile

    def _put(self, old: Any, new: Any, part: Part, box: Box, estimate: Array) -> "_Sum":
        estimate, window = np.atleast_3d(estimate), Window.from_slices(*box[:2])
        source = tuple(slice(b.start + p.start, b.stop + p.start) for b, p in zip(box[:2], part.box, strict=False))
        if part.is_resized:
            stored, known = np.zeros(estimate.shape, old.dtypes[0]), np.isnan(estimate)
        else:
            stored, known = self._stored(old, source)
        limits = (
            (0, 2 ** int(self._structure["NBITS"]) - 1)
            if "NBITS" in self._structure and stored.dtype.kind == "u"
            else (-np.inf, np.inf)
        )
        kind = np.float16 if stored.dtype.kind == "f" and self._structure.get("NBITS") == str(_HALF) else stored.dtype
        values = with_fills(stored.astype(kind, copy=False), known, estimate, self._codes, limits)
        bands = np.ascontiguousarray(np.moveaxis(values, -1, 0), stored.dtype)
        new.write(bands, self._bands, window)
        filled = ~np.isnan(estimate).all(axis=2)
        if self._has_alpha:
            opaque = np.iinfo(stored.dtype).max if stored.dtype.kind in "iu" else 1
            alpha = 0 if part.is_resized else old.read(old.count, window=Window.from_slices(*source))
            new.write((np.where(alpha, alpha, opaque) * filled).astype(stored.dtype), new.count, window)
        if self._has_mask:
            new.write_mask(filled, window)
        return _Sum(self._bands, window, _checksum(bands))

    @contextmanager
    def copy(self, stem: Path, part: Part | None = None) -> Putting:
        cut, target = part or Part.whole(self.shape), stem.with_name(f"{stem.name}.tif")
        sums: list[_Sum] = []
        with opened(self._path) as old, opened(target, "w", **(profile := self._profile(old, cut))) as new:
            _copy_metadata(old, new, profile["photometric"])
            yield lambda box, estimate: sums.append(self._put(old, new, cut, box, estimate))
            if factors := [factor for factor in old.overviews(1) if factor < max(cut.shape[:2])]:
                new.build_overviews(factors, Resampling.nearest if self._classes else Resampling.average)
        graft(self._path, target, [0], OF_GDAL)
        _read_back(target, sums, len(factors))
        for suffix, content in self._legends.items():
            target.with_name(target.name + suffix).write_bytes(content)

    def _part_writer(self, part: Part) -> Writer | None:
        def write(stem: Path, estimate: Array) -> None:
            with self.copy(stem, part) as put:
                put(Part.whole(part.shape).box, estimate)

        return write if part.shape[2:] == self.shape[2:] else None
