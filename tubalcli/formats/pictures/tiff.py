"""TIFF: pictures, stacks of pages, and bands. Pages become the last axis."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, shape_text
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.pictures.images import upright, visible

_KIND = tifffile.PHOTOMETRIC
_PIXEL_SCALE = 33550  # a tag of GeoTIFF
_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
_NO_DATA = 42113  # GDAL's tag


def _samples(page: tifffile.TiffPage) -> Array:
    """Rows x columns x samples, however the page is laid out."""
    return np.moveaxis(page.asarray(squeeze=False), 0, -1).reshape(page.imagelength, page.imagewidth, -1)


def _as_shown(page: tifffile.TiffPage) -> Array:
    values = _samples(page)
    if page.photometric == _KIND.PALETTE and page.colormap is not None:
        values = (page.colormap.T[values[:, :, 0].astype(int)] >> (8 * (page.colormap.max() > 255))).astype(np.uint8)
    elif page.photometric == _KIND.SEPARATED and values.dtype == np.uint8:
        values = np.asarray(Image.frombytes("CMYK", values.shape[1::-1], values[:, :, :4].tobytes()).convert("RGB"))
    elif page.photometric == _KIND.MINISWHITE and values.dtype.kind in "bu":
        values = (2**page.bitspersample - 1) - values.astype(np.result_type(values.dtype, np.uint8))
    elif (
        page.photometric not in (_KIND.MINISBLACK, _KIND.MINISWHITE, _KIND.RGB)
        and page.compression != tifffile.COMPRESSION.JPEG
    ):
        raise InputError(f"its colour model is {_KIND(page.photometric).name}; save it as RGB or grey")
    return upright(values, page.tags.valueof("Orientation", 1))


def read_tiff(path: Path, options: ReadOptions) -> Data:
    with tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
        pages = [page for page in pages if not page.is_reduced and not page.is_mask]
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
        admit_shape((*first.shape, len(pages)))
        stack = np.stack([_as_shown(page) for page in pages], axis=-1)
        no_data = first.tags.valueof(_NO_DATA)
        on_a_map = no_data is not None or first.is_geotiff or _PIXEL_SCALE in first.tags

    alpha = None
    if first.extrasamples and first.extrasamples[-1] in _ALPHA and stack.shape[2] in (2, 4):
        stack, alpha = stack[:, :, :-1], stack[:, :, -1:]
    present = visible(alpha, stack)
    if no_data is not None:
        present = (stack != float(no_data)) & (True if present is None else present)
    colour = stack.shape[2] == 3 and first.photometric not in (_KIND.MINISBLACK, _KIND.MINISWHITE)
    single = tuple(axis for axis in (2, 3) if stack.shape[axis] == 1)
    odd_depth = first.bitspersample % 8 and first.photometric != _KIND.PALETTE
    depth = first.bitspersample if odd_depth else None

    def write(stem: Path, estimate: Array) -> None:
        values = to_type(estimate, bool if depth == 1 else stack.dtype, 2**depth - 1 if depth else None)
        values = np.moveaxis(values.reshape(*values.shape[:2], stack.shape[2], -1), -1, 0)
        bands = stack.shape[2] > 1
        tifffile.imwrite(
            f"{stem}.tif",
            values if bands else values[..., 0],
            photometric="rgb" if colour else "minisblack",
            planarconfig="contig" if bands else None,
            extrasamples=[0] * (stack.shape[2] - 1) if bands and not colour else None,
            bitspersample=depth,
            metadata=None,
            extratags=[(_NO_DATA, "s", 0, no_data, True)] if no_data and (estimate == float(no_data)).any() else [],
        )

    # Pages may be bands, depths or frames.
    roles = tuple(role for axis, role in enumerate(("space", "space", "band", None)) if axis not in single)
    present = None if present is None else present.squeeze(single)
    return Data(stack.squeeze(single), write, present, depth, colour, roles=roles, readings=on_a_map)
