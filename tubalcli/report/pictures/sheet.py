"""Places pictures side by side under their captions, pixel for pixel.

This module calls Matplotlib's renderer directly, because importing Matplotlib's figures and axes takes about as long as
completing a photo.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image

from tubalcli.base.arrays import Array

Box = tuple[int, int, int, int]  # left, top, right, bottom

# The RGB colour of gaps in every picture. It is dark blue, since black is a value in greyscale data.
GAP = (8, 18, 66)

_MARGIN = 8  # the space between pictures, in pixels
_CAPTION = 1.85  # the height of a caption, as a multiple of the font size
_BASELINE = 0.5  # the height of a caption's baseline above its picture, as a multiple of the font size
_DPI = 72  # so that a point is a pixel
_SMALLEST_TYPE = 14  # the smallest font size, in pixels
_TYPE_ACROSS = 56  # the sheet's width divided by the font size, which gives 9-point text at the width of a page


def resized(picture: Array, size: tuple[int, int]) -> Array:
    """Resizes the picture to `size`, which is (width, height). Enlarged pixels stay sharp."""
    is_shrinking = picture.shape[1] > size[0] or picture.shape[0] > size[1]
    resampling = Image.Resampling.BOX if is_shrinking else Image.Resampling.NEAREST
    return np.asarray(Image.fromarray(picture).resize(size, resampling))


@lru_cache(maxsize=256)
def _lettered(caption: str, size: int) -> Array:
    """Renders a caption as the strip of pixels above a picture.

    The strips are cached, because most captions recur in every frame or run, and take longer to draw than the pictures.
    """
    # A sweep that keeps no pictures should not wait for Matplotlib in each worker.
    from matplotlib.backends.backend_agg import RendererAgg
    from matplotlib.font_manager import FontProperties

    from tubalcli.report.lettering import SANS, drawable

    font, text = FontProperties(family=list(SANS), size=size), drawable(caption)
    length = RendererAgg(1, 1, _DPI).get_text_width_height_descent(text, font, ismath=False)[0]
    renderer = RendererAgg(round(length) + _MARGIN, round(_CAPTION * size), _DPI)
    pixels = np.asarray(renderer.buffer_rgba())
    pixels[:] = 255
    renderer.draw_text(renderer.new_gc(), 0, round((_CAPTION - _BASELINE) * size), text, font, 0)
    return pixels[..., :3].copy()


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


def animate(frames: Iterable[Sequence[tuple[str, Array]]], path: Path, milliseconds: int) -> None:
    first, *rest = (sheet_of([row])[0].quantize(method=Image.Quantize.MAXCOVERAGE) for row in frames)
    first.save(path, save_all=True, append_images=rest, duration=milliseconds, loop=0, optimize=False)


def animated_frames(count: int, most: int = 24) -> list[int]:
    return list(np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist())
