"""What a TIFF says beside its pixels, kept for its output: resolution, descriptions and colour profile."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from tubalcli.base.arrays import Array
from tubalcli.formats.maps import Part

_KIND = tifffile.PHOTOMETRIC
_COMPRESSION = tifffile.COMPRESSION
NO_DATA = 42113  # GDAL's
_PLACE = (33550, 33922, 34264, 34735, 50844)  # GeoTIFF's scale, tie points, matrix and keys, and the RPCs
_ICC = 34675
_LOSSLESS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")
_LAYOUT = {*range(254, 269), 270, 273, 274, *range(277, 285), 292, 293, 296, 305, 317, 320, *range(322, 326), 330}
_LAYOUT |= {332, *range(338, 342), 347, *range(512, 533), 32997, 32998, 50674}  # tags that the writer sets itself
_POINTERS = {34665: "Exif", 34853: "GPS", 34412: "LSM", 40965: "interoperability"}  # to other places in the file


def is_on_a_map(page: tifffile.TiffPage) -> bool:
    return any(code in page.tags for code in (NO_DATA, *_PLACE))


class Tags:
    def __init__(self, file: tifffile.TiffFile, pages: list[tifffile.TiffPage], *, classes: bool) -> None:
        first = pages[0]
        self._shape, self._order = (first.imagelength, first.imagewidth, len(pages)), file.byteorder
        self._descriptions, self._is_imagej = [page.description for page in pages], file.is_imagej
        self._software = first.software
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
        lost = [name for code, name in _POINTERS.items() if code in first.tags]
        left_out = {*_LAYOUT, *_POINTERS}
        if first.photometric == _KIND.SEPARATED and _ICC in first.tags:
            lost, left_out = [*lost, "CMYK profile"], left_out | {_ICC}
        self._copied = [tag.astuple() for tag in first.tags if tag.code not in left_out]
        self.losses = (f"its {' and '.join(lost)} tags",) if lost else ()

    def _description(self, page: int, values: Array) -> str | None:
        """One that gives the array's shape holds for that shape only. ImageJ's counts only the pages."""
        text, shape = self._descriptions[page], (*values.shape[:2], values.shape[3])
        gives_shape = text.lstrip().startswith(("{", "<", "shape=", "ImageJ="))
        fits = shape == self._shape or (self._is_imagej and shape[2] == self._shape[2])
        return text if text and (fits or not gives_shape) else None

    def write(self, path: Path, values: Array, part: Part, mask: Array | None) -> None:
        """`values` are rows x columns x samples x pages, and so is any `mask`."""
        samples, is_rgb = values.shape[2], self.is_rgb and values.shape[2] >= 3
        extra = samples - (3 if is_rgb else 1)
        options: dict[str, Any] = {
            "photometric": "palette" if self._colormap is not None else "rgb" if is_rgb else "minisblack",
            "colormap": self._colormap,
            "planarconfig": ("separate" if self._planar else "contig") if samples > 1 else None,
            "extrasamples": (self._extra if len(self._extra) == extra else (0,) * extra) or None,
            "bitspersample": self.depth,
            "compression": self._compression,
            "predictor": self._predictor,
            "resolution": (self._resolution[0] / part.scale(1), self._resolution[1] / part.scale(0)),
            "resolutionunit": self._unit,
            "software": self._software or False,
            "metadata": None,
        }
        in_one_block = self._is_imagej and self._compression == _COMPRESSION.NONE  # as ImageJ reads them
        with tifffile.TiffWriter(path, byteorder=self._order, bigtiff=values.nbytes > 2**32 - 2**25) as file:
            for page in range(values.shape[3]):
                pixels = values[..., page].astype(bool) if self.depth == 1 else values[..., page]
                pixels = pixels[..., 0] if samples == 1 else np.moveaxis(pixels, 2, 0) if self._planar else pixels
                description = self._description(page, values)
                tags = [] if page else self._copied
                file.write(
                    pixels,
                    description=description and description.encode(),
                    extratags=tags,
                    contiguous=in_one_block,
                    **options,
                )
            for page in range(values.shape[3]) if mask is not None else ():
                file.write(np.asarray(mask)[:, :, 0, page], photometric="mask", subfiletype=4, metadata=None)
