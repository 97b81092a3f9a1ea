"""A picture's metadata as the chunks of a PNG: colour profile, resolution, texts, and timing."""

import io
import struct
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import png

from tubalcli.base.arrays import Array

Chunk = tuple[bytes, bytes]
OF_THE_PIXELS = (b"IHDR", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT", b"iDOT")  # chunks that the encoder writes afresh
_OF_THEIR_TYPE = (b"sBIT", b"PLTE", b"tRNS", b"bKGD", b"hIST")  # chunks that are valid for one type of pixel only
_OF_THE_COLOURS = (b"iCCP", b"sRGB", b"gAMA", b"cHRM", b"cICP", b"mDCV", b"cLLI", b"sPLT", b"tIME")
_GREY, _PALETTE = 0, 3  # PNG's codes for these colour types
_XMP = b"XML:com.adobe.xmp\0\0\0\0\0"
_INCH = 0.0254  # metres
_LONGEST_DELAY = 65535  # the largest numerator that a frame's delay can have in an animated PNG


def all_chunks(content: bytes) -> list[Chunk]:
    return list(png.Reader(bytes=content).chunks())


def own_chunks(content: bytes) -> list[Chunk]:
    """Returns the chunks that stay valid when the pixels change.

    These are the colour chunks, and those that PNG marks as safe to copy by a lower-case last letter. Exif is left out.
    """
    kept = ((kind, body) for kind, body in all_chunks(content) if kind in _OF_THE_COLOURS or kind[3:].islower())
    return [(kind, body) for kind, body in kept if kind not in (*OF_THE_PIXELS, b"eXIf")]


def _packed(colours: Array) -> Array:
    """Packs each colour of up to four bytes into one number."""
    return colours.astype(np.uint32) @ 256 ** np.arange(colours.shape[-1], dtype=np.uint32)


def _in_the_palette(pixels: Array, reader: png.Reader) -> Array | None:
    palette = _packed(np.array(reader.palette(alpha="force"))[:, : pixels.shape[2]])
    order, wanted = np.argsort(palette, kind="stable"), _packed(pixels)
    indices = order[np.searchsorted(palette[order], wanted).clip(max=order.size - 1)]
    return indices if (palette[indices] == wanted).all() else None


def in_its_own_type(pixels: Array, given: bytes) -> bytes | None:
    """Encodes the pixels as a PNG with the palette or the transparent colour of the `given` PNG.

    Returns None if it has neither, or if the pixels do not fit them.
    """
    reader = png.Reader(bytes=given)
    reader.preamble()
    if reader.color_type == _PALETTE:
        values = _in_the_palette(pixels, reader)
    elif reader.transparent:
        values = pixels[:, :, :-1]
        values = values if ((values == reader.transparent).all(axis=2) == (pixels[:, :, -1] == 0)).all() else None
    else:
        return None
    if values is None:
        return None
    form = {"palette": reader.palette()} if reader.color_type == _PALETTE else {"greyscale": reader.color_type == _GREY}
    file, (height, width) = io.BytesIO(), values.shape[:2]
    png.Writer(width, height, bitdepth=reader.bitdepth, **form).write(file, values.reshape(height, -1).tolist())
    return file.getvalue()


def type_chunks(given: bytes, written: bytes) -> list[Chunk]:
    """Returns the palette, background and similar chunks of `given`, if `written` has the same type of pixel."""
    return [chunk for chunk in all_chunks(given) if chunk[0] in _OF_THEIR_TYPE] * (given[24:26] == written[24:26])


def chunks_for(facts: Mapping[str, Any]) -> list[Chunk]:
    """Builds PNG chunks from Pillow's save options `icc_profile`, `dpi`, `exif`, `xmp` and `comment`."""
    chunks = []
    if profile := facts.get("icc_profile"):
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(profile)))
    if dpi := facts.get("dpi"):
        chunks.append((b"pHYs", struct.pack(">IIB", *(round(float(each) / _INCH) for each in dpi), 1)))
    if exif := facts.get("exif"):
        chunks.append((b"eXIf", exif.removeprefix(b"Exif\0\0")))
    if xmp := facts.get("xmp"):
        chunks.append((b"iTXt", _XMP + xmp))
    if comment := facts.get("comment"):
        chunks.append((b"tEXt", b"Comment\0" + comment))
    return chunks


def _delay(milliseconds: float) -> bytes:
    if milliseconds > _LONGEST_DELAY:
        return struct.pack(">HH", min(round(milliseconds / 1000), _LONGEST_DELAY), 1)
    return struct.pack(">HH", round(milliseconds), 1000)


def save_png(path: Path, content: bytes, extra: Sequence[Chunk], delays: Sequence[float] = (), plays: int = 0) -> None:
    """Saves an encoded PNG with `extra` chunks.

    For an animation, `delays` are the frames' durations in milliseconds, and `plays` is how often it plays, with 0 for
    ever.
    """
    header, *rest = all_chunks(content)
    chunks, frame = [header, *extra], 0
    rest = [chunk for chunk in rest if chunk[0] not in dict(extra)]
    for kind, body in rest:
        if kind == b"acTL":
            body = body[:4] + struct.pack(">I", plays)
        elif kind == b"fcTL" and frame < len(delays):
            body, frame = body[:20] + _delay(delays[frame]) + body[24:], frame + 1
        chunks.append((kind, body))
    file = io.BytesIO()
    png.write_chunks(file, chunks)
    path.write_bytes(file.getvalue())
