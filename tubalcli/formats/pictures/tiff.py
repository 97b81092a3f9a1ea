"""TIFF: pictures, stacks of pages, and bands. Pages become the last axis. A GeoTIFF goes to GDAL."""

from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, shape_text
from tubalcli.formats.codes import clear_of, holds_any, with_fills
from tubalcli.formats.data import Data, admit_shape, opacity_of
from tubalcli.formats.grids.store import Store, read_whole
from tubalcli.formats.kinds import sidecars
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.pictures.images import cmyk_as_rgb, upright
from tubalcli.formats.pictures.tiff_graft import NO_DATA
from tubalcli.formats.pictures.tiff_tags import Tags, is_on_a_map, with_black_at_zero

_KIND = tifffile.PHOTOMETRIC
_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
_SAMPLE = 4_000_000  # the largest page, in bytes, whose last band is inspected to see whether it really is alpha


def _samples(page: tifffile.TiffPage) -> Array:
    """Returns a page as rows x columns x samples, however it is stored."""
    return np.moveaxis(page.asarray(squeeze=False), 0, -1).reshape(page.imagelength, page.imagewidth, -1)


def _as_shown(page: tifffile.TiffPage, *, classes: bool) -> Array:
    values = _samples(page)
    if page.photometric == _KIND.PALETTE and page.colormap is not None:
        if not classes:
            values = (page.colormap.T[values[:, :, 0].astype(int)] >> (8 * (page.colormap.max() > 255))).astype(
                np.uint8
            )
    elif page.photometric == _KIND.SEPARATED and values.dtype == np.uint8:
        inks = Image.frombytes("CMYK", values.shape[1::-1], values[:, :, :4].tobytes())
        values = cmyk_as_rgb(inks, page.iccprofile)
    elif (
        page.photometric not in (_KIND.MINISBLACK, _KIND.MINISWHITE, _KIND.RGB)
        and page.compression != tifffile.COMPRESSION.JPEG
    ):
        raise InputError(f"its colour model is {_KIND(page.photometric).name}; save it as RGB or grey")
    return upright(with_black_at_zero(values, page), page.tags.valueof("Orientation", 1))


def _pages(file: tifffile.TiffFile, path: Path) -> tuple[list[tifffile.TiffPage], list[tifffile.TiffPage]]:
    """Returns the full-size picture pages and the mask pages, after checking that the file is complete."""
    full = [page for page in (each.aspage() for each in file.pages) if not page.is_reduced]
    pages = [page for page in full if not page.is_mask]
    first = pages[0]
    for number, page in enumerate(pages):
        if (page.shape, page.dtype) != (first.shape, first.dtype):
            raise InputError(
                f"page {number} is {shape_text(page.shape)} {page.dtype}, unlike the first; split the file"
            )
        if max(np.add(page.dataoffsets, page.databytecounts)) > path.stat().st_size:
            raise EOFError(f"page {number} runs past the end")
    file.filehandle.seek(file.pages.next_page_offset or 0)
    if any(file.filehandle.read(file.tiff.offsetsize)) or file.series[0].size > len(pages) * first.size:
        raise EOFError("some of its pages cannot be reached")
    return pages, [page for page in full if page.is_mask]


def _has_alpha(page: tifffile.TiffPage) -> bool:
    """Whether a page's last band is really alpha, since writers label any fourth band as alpha.

    A band that varies, and is nowhere fully opaque or fully transparent, is data such as infrared.
    """
    if not page.extrasamples or page.extrasamples[-1] not in _ALPHA or page.samplesperpixel not in (2, 4):
        return False
    if NO_DATA in page.tags:  # GDAL gives the no-data value priority, so the band masks nothing
        return False
    if page.nbytes > _SAMPLE or page.dtype is None:
        return True
    values = _samples(page)
    opaque = 1 if values.dtype.kind == "f" else 2**page.bitspersample - 1
    return bool((values[..., -1] == opaque).any() or not values[..., -1].all() or not np.ptp(values[..., -1]))


def is_for_gdal(path: Path) -> bool:
    """Whether a TIFF should be read through GDAL: it has one page, and GeoTIFF tags or sidecar files."""
    with tifffile.TiffFile(path) as file:
        pages, _ = _pages(file, path)
        return len(pages) == 1 and bool(is_on_a_map(pages[0]) or sidecars(path))


def geotiff_store(path: Path) -> Store | None:
    if not is_for_gdal(path):
        return None
    with tifffile.TiffFile(path) as file:
        has_alpha = _has_alpha(_pages(file, path)[0][0])
    from tubalcli.formats.grids.geotiff import GeoTiff

    return GeoTiff(path, has_alpha=has_alpha)


def read_tiff(path: Path, options: ReadOptions) -> Data:
    if store := geotiff_store(path):
        return read_whole(store)
    with tifffile.TiffFile(path) as file:
        pages, masks = _pages(file, path)
        first, on_a_map = pages[0], is_on_a_map(pages[0])
        if first.compression == tifffile.COMPRESSION.LERC and on_a_map:
            raise InputError("LERC's own mask of gaps cannot be read from several pages; save them as bands")
        admit_shape((*first.shape, len(pages)))
        classes = on_a_map and first.photometric == _KIND.PALETTE
        stack = np.stack([_as_shown(page, classes=classes) for page in pages], axis=-1)
        known = np.ones(stack.shape, bool)
        if len(masks) in (1, len(pages)):
            known &= np.stack([_samples(mask) > 0 for mask in masks], axis=-1)
        tags, alpha = Tags(file, pages, classes=classes), None
        if _has_alpha(first) and stack.shape[2] in (2, 4):
            stack, alpha, known = stack[:, :, :-1], stack[:, :, -1:], known[:, :, :-1] & (stack[:, :, -1:] > 0)
        codes = [float(code)] if (code := first.tags.valueof(NO_DATA)) else []
    known &= ~holds_any(stack, codes)
    single = tuple(axis for axis in (2, 3) if stack.shape[axis] == 1)
    array = stack.squeeze(single)
    whole = Part.whole(array.shape)
    top = 2**tags.depth - 1 if tags.depth else np.inf
    opaque = min(top, np.iinfo(stack.dtype).max) if stack.dtype.kind in "iu" else 1

    def write(stem: Path, estimate: Array, part: Part) -> None:
        box = (*part.box[:2], slice(None), part.box[-1] if len(pages) > 1 else slice(None))
        estimate = np.expand_dims(estimate, single)
        if part.is_resized or estimate.shape != stack[box].shape:
            old = clear_of(estimate, stack.dtype, codes, (-np.inf, top))
            values = with_fills(old, np.isnan(estimate), estimate, codes, (-np.inf, top))
        else:
            values = with_fills(stack[box], known[box], estimate, codes, (-np.inf, top))
        filled = np.sum(~np.isnan(estimate), axis=2, keepdims=True) > 0
        if alpha is not None and not part.is_resized:
            values = np.concatenate(
                [values, (np.where(alpha[box], alpha[box], opaque) * filled).astype(alpha.dtype)], 2
            )
        tags.write(stem.with_name(f"{stem.name}.tif"), values, part, filled if masks else None)

    return Data(
        array,
        partial(write, part=whole),
        known.squeeze(single),
        tags.depth,
        colour=stack.shape[2] == 3 and tags.is_rgb,
        takes_nan=True,
        write_part=lambda part: None if on_a_map and part.is_resized else partial(write, part=part),
        roles=tuple(role for axis, role in enumerate(("space", "space", "band", tags.page_role)) if axis not in single),
        readings=on_a_map,
        classes=classes,
        opacity=None if alpha is None or on_a_map else opacity_of(alpha.squeeze(single), opaque),
    )
