"""Places pictures side by side under their captions, pixel for pixel.

Pillow draws them, since loading Matplotlib takes about as long as solving a photo.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from imagecodecs import PNG, png_encode
from PIL import Image, ImageDraw, ImageFont

from tubalcli.base.arrays import Array

Box = tuple[int, int, int, int]  # left, top, right, bottom

# The RGB colour of gaps in every picture. It is dark blue, since black is a value in greyscale data.
GAP = (8, 18, 66)

_MARGIN = 8  # the space between pictures, in pixels
_CAPTION = 1.85  # the height of a caption, as a multiple of the font size
_BASELINE = 0.5  # the height of a caption's baseline above its picture, as a multiple of the font size
_FONT = "mpl-data/fonts/ttf/DejaVuSans.ttf"  # in Matplotlib's package, so that all our pictures have one typeface
_SMALLEST_TYPE = 14  # the smallest font size, in pixels
_TYPE_ACROSS = 56  # the sheet's width divided by the font size, which gives 9-point text at the width of a page


def resized(picture: Array, size: tuple[int, int]) -> Array:
    """Resizes the picture to `size`, which is (width, height). Enlarged pixels stay sharp."""
    is_shrinking = picture.shape[1] > size[0] or picture.shape[0] > size[1]
    resampling = Image.Resampling.BOX if is_shrinking else Image.Resampling.NEAREST
    return np.asarray(Image.fromarray(picture).resize(size, resampling))


@lru_cache(maxsize=256)
def _lettered(caption: str, size: int) -> Array:
    """Render a caption as the strip above a picture. It is cached, since most captions recur in each frame or run."""
    matplotlib = find_spec("matplotlib")
    assert matplotlib and matplotlib.origin
    font = ImageFont.truetype(Path(matplotlib.origin).parent / _FONT, size, layout_engine=ImageFont.Layout.BASIC)
    strip = Image.new("RGB", (round(font.getlength(caption)) + _MARGIN, round(_CAPTION * size)), "white")
    ImageDraw.Draw(strip).text((0, round((_CAPTION - _BASELINE) * size)), caption, "black", font, anchor="ls")
    return np.asarray(strip)


def sheet_of(rows: Sequence[Sequence[tuple[str, Array]]]) -> tuple[Image.Image, list[list[Box]]]:
    """Lays out rows of captioned RGB pictures of one size, and returns the sheet and each picture's box on it."""
    height, width = rows[0][0][1].shape[:2]
    size = max(_SMALLEST_TYPE, round(len(rows[0]) * width / _TYPE_ACROSS))
    strips, above = {caption: _lettered(caption, size) for row in rows for caption, _ in row}, round(_CAPTION * size)
    across, down = max(width + _MARGIN, *(strip.shape[1] for strip in strips.values())), height + above + _MARGIN
    pixels = np.full((down * len(rows), across * len(rows[0]) + _MARGIN, 3), 255, np.uint8)
    boxes = [list[Box]() for _ in rows]
    for y, row in enumerate(rows):
        for x, (caption, picture) in enumerate(row):
            left, top = _MARGIN + x * across, y * down + above
            pixels[top - above : top, left : left + strips[caption].shape[1]] = strips[caption]
            pixels[top : top + height, left : left + width] = picture
            boxes[y].append((left, top, left + width, top + height))
    return Image.fromarray(pixels), boxes


def save_quickly(sheet: Image.Image, path: Path) -> None:
    """Saves a PNG with one fixed filter and run-length coding, in a third of Pillow's time and at about its size."""
    path.write_bytes(png_encode(np.asarray(sheet), level=1, filter=PNG.FILTER.UP, strategy=PNG.STRATEGY.RLE))


def animate(frames: Iterable[Sequence[tuple[str, Array]]], path: Path, milliseconds: int) -> None:
    first, *rest = (sheet_of([row])[0].quantize(method=Image.Quantize.MAXCOVERAGE) for row in frames)
    first.save(path, save_all=True, append_images=rest, duration=milliseconds, loop=0, optimize=False)


def animated_frames(count: int, most: int = 24) -> list[int]:
    return list(np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist())
