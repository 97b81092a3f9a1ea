"""A run's pictures: truth, observed, recovered and error side by side.

Drawn with Pillow, because loading Matplotlib alone takes as long as solving a photo.
"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tubalcli.base.arrays import Array
from tubalcli.base.planes import frames
from tubalcli.metrics.scores import Scores
from tubalcli.run.inputs import RunInput
from tubalcli.solver.result import Result

Box = tuple[int, int, int, int]  # left, top, right, bottom

_SMALLEST = 256  # pixels along a panel's longer side
_LARGEST = 768  # likewise
_MARGIN = 8  # pixels
_CAPTION = 26  # pixels
_ROWS = 3  # frames or bands in the comparison
_ANIMATED = 24  # and in the animation
_HEAT = np.array([(0, 0, 4), (87, 16, 110), (188, 55, 84), (249, 142, 9), (252, 255, 164)])


class Panels:
    """Turns frames of one run into pictures of one size and one grey scale."""

    def __init__(self, inputs: RunInput, result: Result) -> None:
        def framed(array: Array) -> Array:
            return frames(inputs.upright(array), inputs.is_colour)

        bounds = inputs.loaded.bounds
        self.truth = None if inputs.truth is None else framed(inputs.truth)
        self.given, self.estimate = framed(inputs.given), framed(result.estimate)
        self.observed = framed(inputs.problem.observed)
        self.width = None if result.lower is None or result.upper is None else framed(result.upper - result.lower)
        self.count, height, width, _ = self.given.shape
        self._low, self._high = bounds.low, bounds.high
        if not bounds.firm or bounds.high > 255:  # such data seldom fills its range
            entries = inputs.problem.entries
            low, high = np.percentile(entries[:: 1 + entries.size // 100_003], [0.2, 99.8])
            self._low, self._high = (low, high) if high > low else (bounds.low, bounds.high)
        longer = max(height, width)
        zoom = -(-_SMALLEST // longer) if longer < _LARGEST else _LARGEST / longer
        self._size = (max(round(width * zoom), 48), max(round(height * zoom), 48))

    def picture(self, frame: Array, shown: Array | bool = True) -> Image.Image:
        """Gaps are black in colour, and dark blue in grey, where black is a value."""
        shown = shown & np.isfinite(frame)
        levels = (np.where(shown, frame, self._low) - self._low) * (255 / (self._high - self._low))
        if frame.shape[2] == 1:
            levels = np.where(shown, levels, (20, 30, 90))
        return self._sized(levels)

    def row(self, index: int) -> list[tuple[str, Image.Image]]:
        share = self.observed[index].mean()
        panels = [
            (f"observed {share:.0%}", self.picture(self.given[index], self.observed[index])),
            ("recovered", self.picture(self.estimate[index])),
        ]
        if self.truth is not None:
            error = self._heat("error", np.abs(self.estimate[index] - self.truth[index]))
            panels = [("truth", self.picture(self.truth[index])), *panels, error]
        if self.width is not None:
            panels.append(self._heat("interval's width", self.width[index]))
        return panels

    def _heat(self, name: str, frame: Array) -> tuple[str, Image.Image]:
        sizes = np.nan_to_num(frame, posinf=0).mean(axis=2)
        top = float(np.percentile(sizes, 99.8)) or float(sizes.max())
        shades = np.stack([np.interp(np.arange(256), np.linspace(0, 255, len(_HEAT)), c) for c in _HEAT.T], 1)
        return f"{name}, 0 to {top:.3g}", self._sized(
            shades[np.minimum(sizes / (top or 1) * 255, 255).astype(np.uint8)]
        )

    def _sized(self, levels: Array) -> Image.Image:
        image = Image.fromarray(np.rint(levels).clip(0, 255).astype(np.uint8))
        shrinking = image.width > self._size[0] or image.height > self._size[1]
        return image.resize(self._size, Image.Resampling.BOX if shrinking else Image.Resampling.NEAREST)


def _sheet(rows: list[list[tuple[str, Image.Image]]]) -> tuple[Image.Image, list[list[Box]]]:
    """The panels under their captions, and where each one went."""
    font = ImageFont.load_default(15)
    width, height = rows[0][0][1].size
    across = max(width, *(round(font.getlength(caption)) for row in rows for caption, _ in row)) + _MARGIN
    down = height + _CAPTION + _MARGIN
    sheet = Image.new("RGB", (across * len(rows[0]) + _MARGIN, down * len(rows)), "white")
    pen, boxes = ImageDraw.Draw(sheet), [list[Box]() for _ in rows]
    for y, row in enumerate(rows):
        for x, (caption, image) in enumerate(row):
            left, top = _MARGIN + x * across, y * down + _CAPTION
            pen.text((left, top - _CAPTION + 5), caption, fill="black", font=font)
            sheet.paste(image, (left, top))
            boxes[y].append((left, top, left + width, top + height))
    return sheet, boxes


def _captioned(panels: Panels, index: int, scores: Scores) -> list[tuple[str, Image.Image]]:
    row = panels.row(index)
    if panels.count > 1:
        row[0] = (f"frame {index}: {row[0][0]}", row[0][1])
    if panels.truth is not None:
        psnr = scores.metrics["psnr"]
        if panels.count > 1:
            psnr = scores.per_frame["psnr"][index] if scores.per_frame else None
        if psnr is not None and not np.isnan(psnr):
            row[2] = (f"recovered, {psnr:.2f} dB", row[2][1])
    return row


def _animate(panels: Panels, scores: Scores, path: Path) -> None:
    indices = np.unique(np.linspace(0, panels.count - 1, _ANIMATED).round().astype(int)).tolist()
    sheets = (_sheet([_captioned(panels, index, scores)[:3]])[0] for index in indices)
    first, *rest = (sheet.quantize(method=Image.Quantize.MAXCOVERAGE) for sheet in sheets)
    first.save(path, save_all=True, append_images=rest, duration=120, loop=0, optimize=False)


def draw_comparison(folder: Path, inputs: RunInput, result: Result, scores: Scores) -> dict[str, Box]:
    """Returns where the middle frame's panels are, so that a report needs no input file to show them."""
    if result.columns:
        from tubalcli.report.lines import draw_lines

        return draw_lines(folder, inputs, result)
    if inputs.is_a_map:
        from tubalcli.report.maps import draw_maps

        return draw_maps(folder, inputs, result)
    panels = Panels(inputs, result)
    chosen = sorted({panels.count * (2 * i + 1) // (2 * _ROWS) for i in range(_ROWS)})
    sheet, boxes = _sheet([_captioned(panels, index, scores) for index in chosen])
    sheet.save(folder / "comparison.png", compress_level=1)
    if panels.count > _ROWS and inputs.loaded.data.pictorial:
        _animate(panels, scores, folder / "preview.gif")
    names = ["observed", "recovered"] if inputs.truth is None else ["truth", "observed", "recovered", "error"]
    if panels.width is not None:
        names.append("width")
    return dict(zip(names, boxes[len(boxes) // 2], strict=True))
