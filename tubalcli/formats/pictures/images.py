"""Pictures and animations, as a viewer shows them and at their true depth. Alpha is not data."""

import re
import struct
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import numpy as np
import numpy.typing as npt
from PIL import Image, ImageOps, ImageSequence

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.roles import picture_roles
from tubalcli.formats.data import Data, Writer, admit_shape, to_type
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
    elif pixels.dtype == np.uint16 and suffix == ".png":
        import imagecodecs

        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    else:
        Image.fromarray(pixels).save(path, lossless=True, exact=True, compress_level=1)


def animation_writer(dtype: npt.DTypeLike) -> Writer:
    """Writes frames as an animated PNG, for formats that cannot hold them without loss. A matrix is a plain PNG."""

    def write(stem: Path, estimate: Array) -> None:
        import imagecodecs

        if estimate.ndim == 2:
            write_picture(stem, to_type(estimate, dtype))
            return
        frames = np.ascontiguousarray(np.moveaxis(to_type(estimate, dtype), -1, 0))
        kind = imagecodecs.APNG.COLOR_TYPE["RGB" if frames.ndim == 4 else "GRAY"]
        stem.with_name(f"{stem.name}.png").write_bytes(imagecodecs.apng_encode(frames, photometric=kind, delay=40))

    return write


def _animation(frames: Iterable[Array]) -> Data:
    values, alphas = zip(*map(split_alpha, frames), strict=True)
    array = np.stack(values, axis=-1)
    present = None if alphas[0] is None else visible(np.stack(alphas, axis=-1), array)
    return Data(
        array,
        animation_writer(array.dtype),
        present,
        colour=array.ndim == 4,
        roles=picture_roles(array.ndim, colour=array.ndim == 4),
    )


def _picture(pixels: Array, suffix: str, depth: int | None = None) -> Data:
    values, alpha = split_alpha(pixels)
    top = 2**depth - 1 if depth else np.iinfo(values.dtype).max

    def write(stem: Path, estimate: Array) -> None:
        out = to_type(estimate, values.dtype, top)
        if alpha is not None and alpha.shape == out.shape[:2] and ((alpha > 0) & (alpha < top)).any():
            out = np.dstack([out, np.where(alpha == 0, top, alpha).astype(out.dtype)])  # the gaps turn opaque
        write_picture(stem, out, suffix, depth)

    return Data(
        values,
        write,
        visible(alpha, values),
        depth,
        colour=values.ndim == 3,
        roles=picture_roles(values.ndim, colour=True),
    )


def read_png(path: Path, options: ReadOptions) -> Data:
    """Through libpng, because Pillow cuts 16-bit colour to 8 bits."""
    import imagecodecs

    content = path.read_bytes()
    width, height, depth, kind = struct.unpack(">IIBB", content[16:26])
    with Image.open(path, formats=["PNG"]) as image:
        count = getattr(image, "n_frames", 1)
        admit_shape((height, width, 3 if kind & 2 else 1, count))
        image.verify()  # every chunk's checksum, to the end of the file
    if count > 1:
        return _animation(imagecodecs.apng_decode(content))
    orientation = 1
    if b"eXIf" in content:
        with Image.open(path) as image:
            orientation = image.getexif().get(_ORIENTATION, 1)
    pixels = upright(imagecodecs.png_decode(content), orientation)
    if kind == 0 and depth < 8:  # libpng stretched these to 8 bits
        return _picture(pixels // (255 // (2**depth - 1)), ".png", depth)
    return _picture(pixels, ".png")


def read_picture(path: Path, options: ReadOptions) -> Data:
    """JPEG, BMP, GIF, WebP and PNM. Those that cannot hold the result without loss come back as PNG."""
    with Image.open(path, formats=["JPEG", "BMP", "GIF", "WEBP", "PPM"]) as image:
        admit_shape((image.height, image.width, 3))
        kind = image.format or ""
        if kind == "PPM" and _is_deep(path):
            raise InputError("a PNM file of more than 8 bits is not read; convert it to PNG")
        if kind == "GIF" and not path.read_bytes().rstrip(b"\0\r\n").endswith(b"\0;"):
            raise EOFError("it has no end mark")
        count = (
            getattr(image, "n_frames", 1) if kind in ("GIF", "WEBP") else 1
        )  # a JPEG's further pictures are previews
        admit_shape((image.height, image.width, 3, count))
        grey = image.mode in _GREY_MODES or image.mode == "P" or count > 1
        frames = [
            np.asarray(ImageOps.exif_transpose(frame).convert("RGBA"))
            for frame in islice(ImageSequence.Iterator(image), count)
        ]
    if grey and all((frame[:, :, 1:3] == frame[:, :, :1])[frame[:, :, 3] > 0].all() for frame in frames):
        frames = [frame[:, :, ::3] for frame in frames]
    if count > 1:
        return _animation(frames)
    own = kind in ("BMP", "PPM") or (kind, frames[0].shape[2]) in (("GIF", 2), ("WEBP", 4))
    suffix = {"PPM": ".ppm" if frames[0].shape[2] == 4 else ".pgm"}.get(kind, f".{kind.lower()}")
    return _picture(frames[0], suffix if own else ".png")


def _is_deep(path: Path) -> bool:
    with path.open("rb") as file:
        kind, _, _, top, *_ = [*re.sub(rb"#.*", b"", file.read(1024)).split(), b""]
    return kind not in (b"P1", b"P4") and int(top) > 255
