"""Still pictures, as a viewer shows them and at their true depth. Alpha is not data."""

import struct
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from tubalcli.arrays import Array
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.options import ReadOptions

Image.MAX_IMAGE_PIXELS = None  # `admit_shape` sets the limit, from the memory that there is

_ORIENTATION = 0x0112
_GREY_MODES = ("1", "L", "LA")


def upright(array: Array, orientation: int) -> Array:
    """An array whose first axes are rows and columns, turned as an EXIF or TIFF orientation says."""
    array = array.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else array
    return array[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def split_alpha(pixels: Array) -> tuple[Array, Array | None]:
    """Height x width x channels as its grey or RGB values, and its alpha."""
    pixels = np.atleast_3d(pixels)
    alpha = pixels[:, :, -1] if pixels.shape[2] in (2, 4) else None
    return (pixels[:, :, :3] if pixels.shape[2] > 2 else pixels[:, :, 0]), alpha


def visible(alpha: Array | None, values: Array) -> Array | None:
    """False where a pixel is fully transparent, shaped to broadcast over `values`."""
    if alpha is None:
        return None
    return alpha > 0 if alpha.ndim == values.ndim else np.expand_dims(alpha > 0, 2)


def write_picture(stem: Path, pixels: Array, suffix: str = ".png", depth: int | None = None) -> None:
    path = stem.with_name(stem.name + suffix)
    if depth:
        import png

        with path.open("wb") as file:
            png.Writer(*pixels.shape[::-1], greyscale=True, bitdepth=depth).write(file, pixels.tolist())
    elif pixels.dtype == np.uint16:
        import imagecodecs

        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    else:
        Image.fromarray(pixels).save(path, lossless=True, exact=True, compress_level=1)


def _picture(pixels: Array, suffix: str, depth: int | None = None) -> Data:
    values, alpha = split_alpha(pixels)
    top = np.iinfo(values.dtype).max

    def write(stem: Path, estimate: Array) -> None:
        out = to_type(estimate, values.dtype, 2**depth - 1 if depth else None)
        if alpha is not None and alpha.shape == out.shape[:2] and ((alpha > 0) & (alpha < top)).any():
            out = np.dstack([out, np.where(alpha == 0, top, alpha).astype(out.dtype)])  # the gaps turn opaque
        write_picture(stem, out, suffix, depth)

    return Data(values, write, visible(alpha, values), depth, colour=values.ndim == 3)


def read_png(path: Path, options: ReadOptions) -> Data:
    """Through libpng, because Pillow cuts 16-bit colour to 8 bits."""
    import imagecodecs

    content = path.read_bytes()
    width, height, depth, kind = struct.unpack(">IIBB", content[16:26])
    admit_shape((height, width, 3 if kind & 2 else 1))
    with Image.open(path, formats=["PNG"]) as image:
        image.verify()  # every chunk's checksum, to the end of the file
    orientation = 1
    if b"eXIf" in content:
        with Image.open(path) as image:
            orientation = image.getexif().get(_ORIENTATION, 1)
    pixels = upright(imagecodecs.png_decode(content), orientation)
    if kind == 0 and depth < 8:  # libpng stretched these to 8 bits
        return _picture(pixels // (255 // (2**depth - 1)), ".png", depth)
    return _picture(pixels, ".png")


def read_picture(path: Path, options: ReadOptions) -> Data:
    """JPEG, BMP, GIF and WebP. JPEG and GIF cannot hold the result without loss, and come back as PNG."""
    with Image.open(path, formats=["JPEG", "BMP", "GIF", "WEBP"]) as image:
        admit_shape((image.height, image.width, 3))
        suffix = {"BMP": ".bmp", "WEBP": ".webp"}.get(image.format or "", ".png")
        return _picture(_pixels(ImageOps.exif_transpose(image)), suffix)


def _pixels(image: Image.Image) -> Array:
    pixels = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    paletted_grey = image.mode == "P" and (pixels[:, :, :3] == pixels[:, :, :1]).all()
    return pixels[:, :, ::3] if image.mode in _GREY_MODES or paletted_grey else pixels
