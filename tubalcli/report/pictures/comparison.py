"""A run's pictures: truth, observed, recovered and error side by side."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import bounds_of
from tubalcli.base.planes import frames
from tubalcli.metrics.scores import Scores
from tubalcli.problem.problem import Problem
from tubalcli.problem.result import Result
from tubalcli.report.pictures.sheet import GAP, Box, animate, animated_frames, resized, save_quickly, sheet_of
from tubalcli.run.inputs import RunInput

_SMALLEST = 256  # a panel is enlarged until its longer side has at least this many pixels
_LARGEST = 768  # a panel is reduced until its longer side has at most this many pixels
_NARROWEST = 48  # the fewest pixels along either side of a panel
_ROWS = 3  # frames or bands in the comparison
_FRAME_TIME = 120  # milliseconds for each frame of the animation
_ENDS = (0.2, 99.8)  # the percentiles that are shown as black and white, where data seldom fills its range
# Errors are shown on the colour scale "inferno", by van der Walt and Smith. These are evenly spaced points on it.
_INFERNO = [(0, 0, 3), (19, 10, 52), (57, 9, 98), (95, 18, 110), (133, 32, 106), (169, 46, 94), (203, 64, 73)]
_INFERNO += [(230, 92, 46), (247, 131, 16), (251, 174, 18), (244, 219, 75), (252, 254, 164)]
_HEAT = np.transpose(
    [np.interp(np.linspace(0, len(_INFERNO) - 1, 256), range(len(_INFERNO)), each) for each in np.transpose(_INFERNO)]
).astype(np.uint8)


def frame_word(roles: Sequence[str]) -> str:
    """Returns the word for one position along the data's last axis: "frame", "band" or "slice"."""
    return "frame" if "time" in roles else "band" if "band" in roles else "slice"


class Shades:
    """Turns the frames of one dataset into pictures on one scale."""

    def __init__(self, inputs: RunInput) -> None:
        self._inputs, bounds = inputs, inputs.loaded.bounds
        self._low: Array | float = bounds.low
        self._high: Array | float = bounds.high
        if not bounds.firm or bounds.high > 255:  # such data seldom fills its range
            entries = inputs.problem.entries
            low, high = np.percentile(entries[:: 1 + entries.size // 100_003], _ENDS)
            self._low, self._high = (low, high) if high > low else (bounds.low, bounds.high)

    def framed(self, array: Array) -> Array:
        return frames(self._inputs.upright(array), self._inputs.is_colour)

    def fitted_to(self, frame: Array, known: Array) -> "Shades":
        """Returns shades with a scale for each channel of `frame`, which is the truth or the input.

        Only cubes are rescaled, because their bands differ widely in brightness. Every method's result for that frame
        gets the same scale, so that the results can be compared.
        """
        if self._inputs.kind != "cube":
            return self
        fitted, channels = copy(self), zip(np.moveaxis(frame, 2, 0), np.moveaxis(known, 2, 0), strict=True)
        low, high = np.transpose([np.percentile(each[own], _ENDS) if own.any() else (0, 0) for each, own in channels])
        fitted._low, fitted._high = np.where(high > low, low, self._low), np.where(high > low, high, self._high)
        return fitted

    def shares(self, values: Array) -> Array:
        """Maps values to [0, 1], where 0 is the dark end of the scale."""
        return np.nan_to_num((values - self._low) / (self._high - self._low)).clip(0, 1)

    def picture(self, frame: Array, shown: Array | bool = True) -> Array:
        """Returns the frame as an RGB picture.

        A pixel with no reading gets the gap colour. A pixel with readings in only some channels is dark in the others.
        """
        shown = shown & np.isfinite(frame)
        levels = np.rint(255 * self.shares(frame)).astype(np.uint8) * shown
        has_a_reading = reduce(np.logical_or, np.moveaxis(shown, 2, 0))  # `any` is slow along so short an axis
        return np.where(has_a_reading[..., None], levels, np.array(GAP, np.uint8))


def _heat(name: str, frame: Array) -> tuple[str, Array]:
    sizes = np.einsum("ijk->ij", np.nan_to_num(frame, posinf=0)) / frame.shape[2]
    top = float(np.percentile(sizes, 99.8)) or float(sizes.max())
    shades = np.rint(np.minimum(sizes / (top or 1), 1) * (len(_HEAT) - 1)).astype(np.intp)
    return f"{name}, 0 to {top:.3g}", _HEAT[shades]


class Panels:
    """The captioned pictures of each of a run's frames, all of one size."""

    def __init__(self, inputs: RunInput, result: Result, scores: Scores) -> None:
        self._shades, self._scores = Shades(inputs), scores
        self._word = frame_word(inputs.roles)
        framed = self._shades.framed
        self._truth = None if inputs.truth is None else framed(inputs.truth)
        self._given, self._estimate = framed(inputs.given), framed(result.estimate)
        self._observed = framed(inputs.problem.observed)
        self._width = None if result.lower is None or result.upper is None else framed(result.upper - result.lower)
        self._measured = inputs.rate if inputs.measurements else None
        self._is_a_split = result.outliers is not None and inputs.truth is None and inputs.rate == 1
        self._foreground = None if inputs.loaded.foreground is None else framed(inputs.loaded.foreground)
        self.count, height, width, _ = self._given.shape
        longer = max(height, width)
        zoom = -(-_SMALLEST // longer) if longer < _LARGEST else _LARGEST / longer
        self._size = (max(round(width * zoom), _NARROWEST), max(round(height * zoom), _NARROWEST))

    def _score(self, index: int) -> str:
        psnr = self._scores.metrics["psnr"]
        if self.count > 1:
            psnr = self._scores.per_frame["psnr"][index] if self._scores.per_frame else None
        return "" if psnr is None or np.isnan(psnr) else f", {psnr:.2f} dB"

    def row(self, index: int) -> dict[str, tuple[str, Array]]:
        observed, estimate = self._observed[index], self._estimate[index]
        reference = np.where(observed, self._given[index], np.nan) if self._truth is None else self._truth[index]
        picture = self._shades.fitted_to(reference, np.isfinite(reference)).picture
        panels = {
            "observed": (f"observed {observed.mean():.0%}", picture(self._given[index], observed)),
            "recovered": (f"recovered{self._score(index)}", picture(estimate)),
        }
        if self._measured is not None:
            panels["observed"] = (f"first guess, from {self._measured:.0%}", panels["observed"][1])
        if self._is_a_split:
            sparse = _heat("sparse part", np.abs(self._given[index] - estimate))
            panels = {
                "observed": ("input", panels["observed"][1]),
                "recovered": ("background", picture(estimate)),
                "error": sparse,
            }
        if self._foreground is not None:
            panels["foreground"] = (
                "true foreground",
                np.repeat(self._foreground[index][..., :1] * np.uint8(255), 3, axis=2),
            )
        if self._truth is not None:
            error = _heat("error", np.abs(estimate - self._truth[index]))
            panels = {"truth": ("truth", picture(self._truth[index])), **panels, "error": error}
        if self._width is not None:
            panels["width"] = _heat("interval's width", self._width[index])
        starts = [f"{self._word} {index}: " * (self.count > 1), *[""] * len(panels)]
        sized = zip(panels.items(), starts, strict=False)
        return {name: (start + caption, resized(image, self._size)) for (name, (caption, image)), start in sized}


def _first_variable(inputs: RunInput, result: Result) -> tuple[RunInput, Result]:
    """Returns the inputs and the result for the first of several variables, whose units share no colour scale."""

    def first(array: Array | None) -> Any:
        return None if array is None else array[..., 0]

    given, observed, data = first(inputs.given), first(inputs.problem.observed), inputs.loaded.data
    problem = replace(Problem.select(given, observed, inputs.roles[:-1]), empty=first(inputs.problem.empty))
    data = replace(data, array=given, present=first(data.known), uncut=None)
    alone = RunInput.for_a_picture(data, problem, bounds_of(problem.entries), first(inputs.truth))
    arrays = {name: first(getattr(result, name)) for name in ("estimate", "lower", "upper")}
    return alone, replace(result, columns=[], **arrays)


def draw_comparison(folder: Path, inputs: RunInput, result: Result, scores: Scores) -> dict[str, Box]:
    """Draws comparison.png, and returns the box of each panel in its middle row.

    A report cuts the panels out by these boxes, so it needs no input file to show them.
    """
    if (aside := inputs.posed.aside) is not None:  # a code such as -9999 would take up the whole scale
        arrays = {name: getattr(result, name) for name in ("estimate", "lower", "upper")}
        blanked: dict[str, Any] = {name: np.where(aside, np.nan, a) for name, a in arrays.items() if a is not None}
        result = replace(result, **blanked)
    if inputs.loaded.data.apart and inputs.problem.observed.ndim > 2:
        (inputs, result), scores = _first_variable(inputs, result), Scores.without_truth()
    if result.columns:
        from tubalcli.report.pictures.lines import draw_lines

        return draw_lines(folder, inputs, result)
    if inputs.is_a_map:
        from tubalcli.report.pictures.maps import draw_maps

        return draw_maps(folder, inputs, result)
    panels = Panels(inputs, result, scores)
    rows = [panels.row(index) for index in sorted({panels.count * (2 * i + 1) // (2 * _ROWS) for i in range(_ROWS)})]
    sheet, boxes = sheet_of([list(row.values()) for row in rows])
    save_quickly(sheet, folder / "comparison.png")
    if panels.count > _ROWS and inputs.loaded.data.pictorial:
        shown = (list(panels.row(index).values())[:3] for index in animated_frames(panels.count))
        animate(shown, folder / "preview.gif", _FRAME_TIME)
    return dict(zip(rows[0], boxes[len(boxes) // 2], strict=True))
