"""A TIFF's metadata, kept for its output: resolution, descriptions and colour profile."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from tubalcli.base.arrays import Array
from tubalcli.formats.maps import Part
from tubalcli.formats.pictures.tiff_graft import NO_DATA, PLACE, graft

_KIND = tifffile.PHOTOMETRIC
_COMPRESSION = tifffile.COMPRESSION
_MOVING = _TIE_POINTS, _MATRIX, _RPCS = 33922, 34264, 50844  # the tags whose values change with a crop
# Tags that become invalid once the pixels are converted to RGB.
_OF_THE_COLOURS = {_KIND.SEPARATED: (332, 333, 334, 336, 34675), _KIND.PALETTE: (320,)}
_DESCRIPTION = 270
_LOSSLESS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")


def is_on_a_map(page: tifffile.TiffPage) -> bool:
    return any(code in page.tags for code in (NO_DATA, *PLACE))


def with_black_at_zero(values: Array, page: tifffile.TiffPage) -> Array:
    """Inverts the levels of a picture whose zero is white; a second call restores them.

    Alpha and measurements are left alone.
    """
    if page.photometric != _KIND.MINISWHITE or values.dtype.kind not in "bu" or is_on_a_map(page):
        return values
    values = values.astype(np.result_type(values.dtype, np.uint8))
    levels = values[:, :, :1] if page.extrasamples and page.extrasamples[-1] else values
    levels[:] = 2**page.bitspersample - 1 - levels
    return values


def _moved_place(tags: dict[int, Any], part: Part) -> list[tuple[Any, ...]]:
    """Returns the georeferencing tags, shifted for a crop, in the form that tifffile takes."""
    start = np.array([part.box[1].start, part.box[0].start, 0])
    moved = {code: np.array(values, float).ravel() for code, values in tags.items()}
    if _TIE_POINTS in moved:  # each tie point is a column, a row and a height, followed by their map coordinates
        moved[_TIE_POINTS].reshape(-1, 6)[:, :3] -= start
    if _MATRIX in moved:
        matrix = moved[_MATRIX].reshape(4, 4)
        matrix[:, 3] += matrix[:, :3] @ start
    if _RPCS in moved:  # the row and column offsets follow two error estimates
        moved[_RPCS][2:4] -= start[1::-1]
    return [(code, "d", values.size, values.ravel().tolist(), False) for code, values in moved.items()]


class Tags:
    def __init__(self, file: tifffile.TiffFile, pages: list[tifffile.TiffPage], *, classes: bool) -> None:
        first = pages[0]
        self._shape, self._order = (first.imagelength, first.imagewidth, len(pages)), file.byteorder
        self._descriptions, self._is_imagej = [page.description for page in pages], file.is_imagej
        self._given, self._pages = Path(file.filehandle.path), pages
        self._places = {
            page.index: {code: page.tags.valueof(code) for code in _MOVING if code in page.tags} for page in pages
        }
        self._is_white_at_zero = first.photometric == _KIND.MINISWHITE
        self._colormap = first.colormap if classes else None
        self._extra = tuple(first.extrasamples)
        self._planar = first.planarconfig == tifffile.PLANARCONFIG.SEPARATE
        self._resolution = first.resolution[:: -1 if first.tags.valueof("Orientation", 1) > 4 else 1]
        self._unit = first.resolutionunit if "XResolution" in first.tags else tifffile.RESUNIT.NONE
        self.is_rgb = first.photometric not in (_KIND.MINISBLACK, _KIND.MINISWHITE) and not classes
        self.depth = first.bitspersample if first.bitspersample % 8 and first.photometric != _KIND.PALETTE else None
        self.page_role = {"TYX": "time", "TYXS": "time", "CYX": "band"}.get(file.series[0].axes)

        lossless = _COMPRESSION(first.compression).name in _LOSSLESS
        self._compression = None if self.depth else first.compression if lossless else _COMPRESSION.ADOBE_DEFLATE
        self._predictor = first.predictor != 1 and self._compression not in (None, _COMPRESSION.NONE)
        self._left_out = () if classes else _OF_THE_COLOURS.get(_KIND(first.photometric), ())

    def _description(self, page: int, values: Array) -> str | None:
        """Returns a page's description, or None if it states a shape that the output does not have.

        For ImageJ's description, only the number of pages must match.
        """
        text, shape = self._descriptions[page], (*values.shape[:2], values.shape[3])
        gives_shape = text.lstrip().startswith(("{", "<", "shape=", "ImageJ="))
        fits = shape == self._shape or (self._is_imagej and shape[2] == self._shape[2])
        return text if text and (fits or not gives_shape) else None

    def write(self, path: Path, values: Array, part: Part, mask: Array | None) -> None:
        """Writes a TIFF with the input's tags. `values` and any `mask` are rows x columns x samples x pages."""
        samples, is_rgb = values.shape[2], self.is_rgb and values.shape[2] >= 3
        extra, grey = samples - (3 if is_rgb else 1), "miniswhite" if self._is_white_at_zero else "minisblack"
        origins = self._pages[part.box[-1]] if len(self._pages) > 1 else self._pages
        values = with_black_at_zero(values, self._pages[0])
        options: dict[str, Any] = {
            "photometric": "palette" if self._colormap is not None else "rgb" if is_rgb else grey,
            "colormap": self._colormap,
            "planarconfig": ("separate" if self._planar else "contig") if samples > 1 else None,
            "extrasamples": (self._extra if len(self._extra) == extra else (0,) * extra) or None,
            "bitspersample": self.depth,
            "compression": self._compression,
            "predictor": self._predictor,
            "resolution": (self._resolution[0] / part.scale(1), self._resolution[1] / part.scale(0)),
            "resolutionunit": self._unit,
            "software": False,
            "metadata": None,
        }
        # ImageJ reads the pages as one contiguous block.
        in_one_block = self._is_imagej and self._compression == _COMPRESSION.NONE
        with tifffile.TiffWriter(path, byteorder=self._order, bigtiff=values.nbytes > 2**32 - 2**25) as file:
            for page in range(values.shape[3]):
                pixels = values[..., page].astype(bool) if self.depth == 1 else values[..., page]
                pixels = pixels[..., 0] if samples == 1 else np.moveaxis(pixels, 2, 0) if self._planar else pixels
                description = self._description(page, values)
                file.write(
                    pixels,
                    description=description and description.encode(),
                    extratags=_moved_place(self._places[origins[page].index], part),
                    contiguous=in_one_block,
                    **options,
                )
            for page in range(values.shape[3]) if mask is not None else ():
                file.write(np.asarray(mask)[:, :, 0, page], photometric="mask", subfiletype=4, metadata=None)
        is_whole = (*values.shape[:2], values.shape[3]) == self._shape
        graft(self._given, path, [page.index for page in origins], [*self._left_out, *[_DESCRIPTION] * (not is_whole)])
