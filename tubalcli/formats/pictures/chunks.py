"""What a picture says beside its pixels, as the chunks of a PNG: colour profile, resolution, texts, and timing."""

import io
import struct
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import png

Chunk = tuple[bytes, bytes]
_KEPT = (b"iCCP", b"sRGB", b"gAMA", b"cHRM", b"cICP", b"pHYs", b"tEXt", b"zTXt", b"iTXt", b"tIME")
_INCH = 0.0254  # metres
_LONGEST_DELAY = 65535  # of a frame, in the fraction's numerator


def own_chunks(content: bytes) -> list[Chunk]:
    return [(kind, body) for kind, body in png.Reader(bytes=content).chunks() if kind in _KEPT]


def chunks_for(facts: Mapping[str, Any]) -> list[Chunk]:
    """From the `icc_profile`, `dpi` and `exif` that Pillow would save."""
    chunks = []
    if profile := facts.get("icc_profile"):
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(profile)))
    if dpi := facts.get("dpi"):
        chunks.append((b"pHYs", struct.pack(">IIB", *(round(float(each) / _INCH) for each in dpi), 1)))
    if exif := facts.get("exif"):
        chunks.append((b"eXIf", exif.removeprefix(b"Exif\0\0")))
    return chunks


def _delay(milliseconds: float) -> bytes:
    if milliseconds > _LONGEST_DELAY:
        return struct.pack(">HH", min(round(milliseconds / 1000), _LONGEST_DELAY), 1)
    return struct.pack(">HH", round(milliseconds), 1000)


def save_png(path: Path, content: bytes, extra: Sequence[Chunk], delays: Sequence[float] = (), plays: int = 0) -> None:
    """`delays` are an animation's, in milliseconds. It `plays` so many times, or with 0 for ever."""
    header, *rest = png.Reader(bytes=content).chunks()
    chunks, frame = [header, *extra], 0
    for kind, body in rest:
        if kind == b"acTL":
            body = body[:4] + struct.pack(">I", plays)
        elif kind == b"fcTL" and frame < len(delays):
            body, frame = body[:20] + _delay(delays[frame]) + body[24:], frame + 1
        chunks.append((kind, body))
    file = io.BytesIO()
    png.write_chunks(file, chunks)
    path.write_bytes(file.getvalue())
