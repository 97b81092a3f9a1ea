"""Pictures and animations, as a viewer shows them and at their true depth. Alpha is not data."""

import io
import struct
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt
from PIL import Image, ImageSequence

from tubalcli.base.arrays import Array
from tubalcli.base.roles import picture_roles
from tubalcli.formats.data import Data, Writer, admit_shape, opacity_of, to_type
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.pictures.chunks import Chunk, chunks_for, in_its_own_type, own_chunks, save_png, type_chunks

Image.MAX_IMAGE_PIXELS = None  # `admit_shape` sets the limit instead, from the available memory

_ORIENTATION = 0x0112
_GREY_MODES = ("1", "L", "LA", "P")  # a palette may hold greys only
_FORMATS = ["JPEG", "BMP", "GIF", "WEBP", "PPM", "TGA", "PCX"]
_FRAME_MS = 40
# The channel counts, with alpha, at which a picture is written back in its own format.
_OWN_OUTPUT = {"BMP": (2, 4), "TGA": (2, 4), "PCX": (2, 4), "PPM": (2,), "GIF": (2,), "WEBP": (4,)}


@dataclass(frozen=True)
class Extras:
    """A picture's metadata, which is kept for the output."""

    facts: Mapping[str, Any] = field(default_factory=dict)  # options for Pillow's `save`
    chunks: Sequence[Chunk] = ()
    delays: Sequence[float] = ()
    plays: int = 0
    png: bytes = b""  # the file, if it is a PNG


def upright(array: Array, orientation: int) -> Array:
    """Rotates and flips an array, whose first axes are rows and columns, as an EXIF or TIFF orientation says."""
    array = array.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else array
    return array[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def _split_alpha(pixels: Array) -> tuple[Array, Array | None]:
    """Splits height x width x channels into the grey or RGB values and the alpha, which may be None."""
    pixels = np.atleast_3d(pixels)
    alpha = pixels[:, :, -1] if pixels.shape[2] in (2, 4) else None
    return (pixels[:, :, :3] if pixels.shape[2] > 2 else pixels[:, :, 0]), alpha


def _beside(alpha: Array | None, values: Array) -> Array | None:
    """The alpha, shaped to broadcast over `values`."""
    return alpha if alpha is None or alpha.ndim == values.ndim else np.expand_dims(alpha, 2)


def _write_picture(stem: Path, pixels: Array, suffix: str, depth: int | None, extras: Extras) -> None:
    import imagecodecs

    path, pixels = stem.with_name(stem.name + suffix), np.ascontiguousarray(pixels)

    def save(content: bytes) -> None:
        save_png(path, content, [*extras.chunks, *(type_chunks(extras.png, content) if extras.png else ())])

    if suffix == ".jp2":
        path.write_bytes(
            imagecodecs.jpeg2k_encode(pixels, codecformat="jp2", reversible=True, bitspersample=depth, planar=False)
        )
    elif suffix != ".png":
        import imageio.v3 as iio

        options = {"lossless": True, "exact": True, **extras.facts}
        path.write_bytes(iio.imwrite("<bytes>", pixels, plugin="pillow", extension=suffix, is_batch=False, **options))
    elif depth:  # a PNG of under 8 bits has no alpha channel, but it may name one transparent level
        import png

        grey, alpha = _split_alpha(pixels)
        clear = None if alpha is None or alpha.all() else int(grey[alpha == 0][0])
        file = io.BytesIO()
        png.Writer(*grey.shape[::-1], greyscale=True, bitdepth=depth, transparent=clear).write(file, grey.tolist())
        save(file.getvalue())
    else:
        own = extras.png and in_its_own_type(pixels, extras.png)
        save(own or bytes(imagecodecs.png_encode(pixels, level=1, filter=imagecodecs.PNG.FILTER.UP)))


def _new_alpha(old: Array, is_left: Array, top: int) -> Array:
    """Returns the alpha with each filled transparent pixel made opaque.

    `is_left` marks what stays unfilled, and has an axis of channels.
    """
    return np.where((old == 0) & ~is_left.all(axis=2), top, old).astype(old.dtype)


def _write_animation(stem: Path, pixels: Array, extras: Extras) -> None:
    """Writes `pixels`, which are height x width x channels x frames, as an animated PNG."""
    import imagecodecs

    frames = np.ascontiguousarray(np.moveaxis(pixels, -1, 0))
    kind = imagecodecs.APNG.COLOR_TYPE[("GRAY", "GRAY_ALPHA", "RGB", "RGB_ALPHA")[pixels.shape[2] - 1]]
    frames = frames[..., 0] if pixels.shape[2] == 1 else frames
    content = bytes(imagecodecs.apng_encode(frames, photometric=kind, delay=_FRAME_MS))
    save_png(stem.with_name(f"{stem.name}.png"), content, extras.chunks, extras.delays, extras.plays)


def _with_channels(frames: Array) -> Array:
    return frames.reshape(*frames.shape[:2], -1, frames.shape[-1])


def animation_writer(dtype: npt.DTypeLike) -> Writer:
    """Writes frames as an animated PNG, for formats that cannot hold them without loss. A matrix is a plain PNG."""

    def write(stem: Path, estimate: Array) -> None:
        if estimate.ndim == 2:
            _write_picture(stem, to_type(estimate, dtype), ".png", None, Extras())
        else:
            _write_animation(stem, _with_channels(to_type(estimate, dtype)), Extras())

    return write


def _animation(frames: Iterable[Array], extras: Extras) -> Data:
    values, alphas = zip(*map(_split_alpha, frames), strict=True)
    array = np.stack(values, axis=-1)
    alpha, top = None if alphas[0] is None else np.stack(alphas, axis=-1), np.iinfo(array.dtype).max
    opacity = opacity_of(_beside(alpha, array), top)

    def write(stem: Path, estimate: Array, part: Part) -> None:
        """Where the estimate is NaN, a pixel stays as it was."""
        is_left = np.isnan(estimate)
        out = _with_channels(
            to_type(np.where(is_left, 0 if part.is_resized else array[part.box], estimate), array.dtype)
        )
        if alpha is not None and opacity is not None:
            nearest = np.ix_(*(np.rint(part.centres(axis)).astype(int) for axis in (0, 1, -1)))
            new = _new_alpha(alpha[nearest], _with_channels(is_left), top)
            out = np.concatenate([out, new[:, :, None]], axis=2)
        _write_animation(stem, out, replace(extras, delays=extras.delays[part.box[-1]]))

    return Data(
        array,
        partial(write, part=Part.whole(array.shape)),
        None if opacity is None else opacity > 0,
        colour=array.ndim == 4,
        roles=picture_roles(array.ndim, colour=array.ndim == 4),
        takes_nan=True,
        write_part=lambda part: partial(write, part=part),
        opacity=opacity,
    )


def picture(pixels: Array, suffix: str, extras: Extras, depth: int | None = None) -> Data:
    values, alpha = _split_alpha(pixels)
    top = 2**depth - 1 if depth else np.iinfo(values.dtype).max

    def write(stem: Path, estimate: Array, part: Part) -> None:
        """Where the estimate is NaN, a pixel stays as it was."""
        is_left = np.isnan(estimate)
        out = to_type(np.where(is_left, 0 if part.is_resized else values[part.box], estimate), values.dtype, top)
        if alpha is not None:
            nearest = np.ix_(*(np.rint(part.centres(axis)).astype(int) for axis in (0, 1)))
            out = np.dstack([out, _new_alpha(alpha[nearest], np.atleast_3d(is_left), top)])
        _write_picture(stem, out, suffix, depth, extras)

    opacity = opacity_of(_beside(alpha, values), top)
    return Data(
        values,
        partial(write, part=Part.whole(values.shape)),
        None if opacity is None else opacity > 0,
        depth,
        colour=values.ndim == 3,
        roles=picture_roles(values.ndim, colour=True),
        takes_nan=True,
        write_part=lambda part: partial(write, part=part),
        opacity=opacity,
    )


def cmyk_as_rgb(image: Image.Image, profile: bytes | None) -> Array:
    """Converts a CMYK picture to sRGB as a viewer would, through its colour profile if that is usable."""
    from PIL import ImageCms

    if profile:
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            return np.asarray(ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB"))
    return np.asarray(image.convert("RGB"))


def _facts(image: Image.Image, orientation: int) -> dict[str, Any]:
    """Returns the metadata to save with the upright picture. A CMYK profile is dropped, since the output is RGB."""
    facts = {key: image.info[key] for key in ("icc_profile", "dpi", "xmp", "comment") if image.info.get(key)}
    if orientation != 1:  # the XMP may repeat the orientation
        facts.pop("xmp", None)
    if image.mode == "CMYK":
        facts.pop("icc_profile", None)
    if "dpi" in facts and orientation > 4:
        facts["dpi"] = facts["dpi"][::-1]
    if image.info.get("exif"):
        exif = image.getexif()
        exif.pop(_ORIENTATION, None)
        facts["exif"] = exif.tobytes()
    return facts


def _timing(image: Image.Image) -> tuple[list[float], int]:
    delays = []
    for frame in ImageSequence.Iterator(image):
        frame.load()
        delays.append(float(frame.info.get("duration", _FRAME_MS)))
    repeats = image.info.get("loop")
    if image.format != "GIF":
        return delays, repeats or 0
    return delays, 1 if repeats is None else repeats and repeats + 1  # GIF counts the repeats, and PNG the plays


def read_png(path: Path, options: ReadOptions) -> Data:
    """Reads a PNG through libpng, because Pillow cuts 16-bit colour to 8 bits."""
    import imagecodecs

    content = path.read_bytes()
    width, height, depth, kind = struct.unpack(">IIBB", content[16:26])
    with Image.open(path, formats=["PNG"]) as image:
        count = getattr(image, "n_frames", 1)
        admit_shape((height, width, 3 if kind & 2 else 1, count))
        image.verify()  # every chunk's checksum, to the end of the file
    chunks, orientation = own_chunks(content), 1
    with Image.open(path, formats=["PNG"]) as image:
        if count > 1:
            return _animation(imagecodecs.apng_decode(content), Extras({}, chunks, *_timing(image)))
        if b"eXIf" in content:
            orientation = image.getexif().get(_ORIENTATION, 1)
            chunks += chunks_for({"exif": _facts(image, orientation).get("exif")})
    pixels = upright(imagecodecs.png_decode(content), orientation)
    if kind == 0 and depth < 8:  # libpng stretched these to 8 bits
        return picture(pixels // (255 // (2**depth - 1)), ".png", Extras(chunks=chunks, png=content), depth)
    return picture(pixels, ".png", Extras(chunks=chunks, png=content))


def read_picture(path: Path, options: ReadOptions) -> Data:
    """Reads an 8-bit format through imageio. If the format cannot hold the result without loss, the output is a PNG."""
    import imageio.v3 as iio

    with Image.open(path, formats=_FORMATS) as image:
        kind, mode = image.format or "", image.mode
        admit_shape((image.height, image.width, 3))
        if kind == "GIF" and not path.read_bytes().rstrip(b"\0\r\n").endswith(b"\0;"):
            raise EOFError("it has no end mark")
        count = getattr(image, "n_frames", 1) if kind in ("GIF", "WEBP") else 1  # a JPEG's other pictures are previews
        admit_shape((image.height, image.width, 3, count))
        orientation = image.getexif().get(_ORIENTATION, 1)
        facts, profile = _facts(image, orientation), image.info.get("icc_profile")
        extras = Extras(facts, chunks_for(facts), *(_timing(image) if count > 1 else ((), 0)))
        if mode == "CMYK":
            return picture(upright(cmyk_as_rgb(image, profile), orientation), ".png", extras)
    with path.open("rb") as file:
        frames = [
            upright(frame, orientation) for frame in islice(iio.imiter(file, plugin="pillow", mode="RGBA"), count)
        ]
    may_be_grey = mode in _GREY_MODES or count > 1
    if may_be_grey and all((frame[:, :, 1:3] == frame[:, :, :1])[frame[:, :, 3] > 0].all() for frame in frames):
        frames = [frame[:, :, ::3] for frame in frames]
    if count > 1:
        return _animation(frames, extras)
    suffix = (
        (".pgm" if kind == "PPM" else f".{kind.lower()}") if frames[0].shape[2] in _OWN_OUTPUT.get(kind, ()) else ".png"
    )
    has_alpha = "A" in mode or (frames[0][..., -1] < 255).any()
    return picture(frames[0] if has_alpha else frames[0][..., :-1], suffix, extras)
