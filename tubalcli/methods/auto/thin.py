"""Scratches and dead pixels in a large picture. All the work is at the gaps, and at a shifted copy of some of them.

The copy lies clear of the real gaps, so one solve fills both, and nothing is fitted again.
"""

from typing import Any

import numpy as np

from tubalcli.base.arrays import TINY, Array, Box, rms
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.base.stages import begin
from tubalcli.base.threads import BLOCK, pieces, spread
from tubalcli.methods.auto.blend import blend_weights
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.outliers.detector import shows_outliers
from tubalcli.methods.priors.few_pixels import around, biharmonic, nonlocal_fill
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.method import Step
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.assessment import Assessment
from tubalcli.solver.uncertainty.calibration import Calibration
from tubalcli.solver.uncertainty.features import Feature, floored_log

_LARGE, _SHORTEST, _MOST_GAPS = 250_000, 128, 0.02  # pixels; along a side; their share
_DEEPEST = 4  # pixels from a gap to a reading
_WINDOW = 80  # pixels a side, on which outliers and exact low rank are looked for
_LOW_RANK, _RESOLVED = 0.5, 1e-5  # under this share of a window's singular values pass this share of the first
_HELD_OUT, _CELL, _SHIFTS, _FARTHEST = 3500, 32, 60, 150  # pixels; their cells' side; copies; pixels that one is moved
_NAMES = ("biharmonic", "nonlocal")


class ThinGaps:
    def __init__(self, problem: Problem, gaps: Array) -> None:
        self._problem, self._gaps, self._plane = problem, gaps, (problem.shape[0], problem.shape[1])
        pixels = problem.shape[0] * problem.shape[1]
        self._data = problem.dense().reshape(pixels, -1)
        self._observed = problem.observed.reshape(pixels, -1).copy().T

    @classmethod
    def of(cls, problem: Problem, p: Auto) -> "ThinGaps | None":
        """None where the gaps or the data need the whole search."""
        shape = problem.shape
        if problem.roles not in (("space", "space"), ("space", "space", "band")) or problem.empty is not None:
            return None
        large = (
            shape[0] * shape[1] >= _LARGE and min(shape[:2]) >= _SHORTEST and max(shape[2:], default=1) <= MOST_COLOURS
        )
        if not large or problem.rate < 1 - _MOST_GAPS or p.precision == "double" or p.holdout:
            return None
        thin = cls(problem, np.unique(np.flatnonzero(~problem.observed) // (*shape, 1)[2]))
        return thin if thin._depths(thin._gaps).max() <= _DEEPEST and thin._is_a_plain_picture(p) else None

    def _depths(self, pixels: Array) -> Array:
        """In the channel that lacks most, and no more than one past `_DEEPEST`."""
        depths, left = np.ones(pixels.size), np.arange(pixels.size)
        for reach in range(1, _DEEPEST + 1):
            left = left[~self._observed[:, around(pixels[left], self._plane, reach)].any(axis=(2, 3)).all(axis=0)]
            depths[left] += 1
        return depths

    def _window(self, box: Box) -> Array:
        """Its values, with the mean in the gaps."""
        problem = self._problem
        values = np.divide(self._data.reshape(problem.shape)[box], problem.scale, dtype=float)
        return np.where(problem.observed[box], values, problem.mean)

    def _centred(self) -> Array:
        """Channels x pixels: the values less their mean, in single precision."""
        problem, picture = self._problem, np.empty(self._data.shape[::-1], np.float32)

        def convert(piece: slice) -> None:
            picture[:, piece] = (np.divide(self._data[piece], problem.scale, dtype=float) - problem.mean).T

        spread(convert, pieces(len(self._data), BLOCK // len(picture)))
        return picture

    def _is_a_plain_picture(self, p: Auto) -> bool:
        """By the most varied of a few windows at the gaps."""
        centres = np.column_stack(np.divmod(self._gaps[:: 1 + self._gaps.size // 8], self._plane[1]))
        corners = (centres - _WINDOW // 2).clip(0, np.subtract(self._plane, _WINDOW))
        boxes = [(slice(y, y + _WINDOW), slice(x, x + _WINDOW)) for y, x in corners]
        box = max(boxes, key=lambda box: self._window(box).std())
        window, seen = self._window(box), self._problem.observed[box]
        values = np.linalg.svd(window.reshape(_WINDOW, -1), compute_uv=False)
        disturbed = min((~seen).reshape(_WINDOW, -1).any(axis=axis).sum() for axis in (0, 1))  # each adds to the rank
        if np.count_nonzero(values > _RESOLVED * values[0]) < min(_LOW_RANK * _WINDOW + disturbed, _WINDOW - 1):
            return False
        part = Problem(window[seen], seen, 1.0, self._problem.roles)
        return p.outliers == "keep" or not shows_outliers(part, p)

    def _hide_a_copy(self) -> Array:
        """Of the gaps in random cells, moved a little, so that it lies on like parts of the picture."""
        rng, (height, width), hidden = np.random.default_rng(0), self._plane, []
        rows, columns = np.divmod(self._gaps, width)
        cells = np.unique(rows // _CELL * width + columns // _CELL, return_inverse=True)[1]
        lacking, count = ~self._observed[:, self._gaps], 0
        for _ in range(_SHIFTS):
            chosen = rng.random(cells.max() + 1)[cells] < (_HELD_OUT - count) / self._gaps.size
            down, across = rng.integers(-_FARTHEST, _FARTHEST, 2)
            moved = (rows + down) % height * width + (columns + across) % width
            chosen[chosen] = self._observed[:, around(moved[chosen], self._plane, _DEEPEST)].all(axis=(0, 2, 3))
            self._observed[:, moved[chosen]] = ~lacking[:, chosen]
            hidden.append(moved[chosen])
            if (count := count + int(chosen.sum())) > 0.8 * _HELD_OUT:
                break
        return np.concatenate(hidden)

    def _fills(self, picture: Array, pixels: Array) -> list[Array]:
        lacking = ~self._observed[:, pixels]
        picture[:, pixels] *= ~lacking
        if lacking.all():
            picture[:, pixels] = biharmonic(picture, pixels, self._plane)
        else:
            for channel, own in zip(picture, lacking, strict=True):
                if own.any():
                    channel[pixels[own]] = biharmonic(channel[None], pixels[own], self._plane)[0]
        return [picture[:, pixels], nonlocal_fill(picture, self._observed, pixels, self._plane)]

    def _features(self, picture: Array, pixels: Array, fills: list[Array]) -> list[Feature]:
        """Channels x pixels: the depth, the fill's steepness, the readings' roughness, and the fills' disagreement."""
        near = around(pixels, self._plane, 3)
        values, seen = picture[:, near], self._observed[:, near]
        steps = [(np.abs(np.diff(values, axis=axis)) * ~np.diff(seen, axis=axis)).mean(axis=(2, 3)) for axis in (2, 3)]
        apart = np.abs(fills[0] - fills[1])
        sizes = (np.ptp(values[:, :, 2:-2, 2:-2], axis=(2, 3)), steps[0] + steps[1], apart, apart.mean(axis=0))
        found = [Feature(np.log(self._depths(pixels)), prior=0.3)]
        found += [Feature(floored_log(size, float(size.mean())), prior=0.2) for size in sizes]
        return [each._replace(values=np.broadcast_to(each.values, apart.shape)) for each in found]

    def step(self) -> Step:
        begin("filling the gaps, and a copy of some", 0.2)
        problem = self._problem
        pixels = np.union1d(self._gaps, self._hide_a_copy())
        picture = self._centred()
        truth, real = picture[:, pixels], ~problem.observed.reshape(self._data.shape)[pixels].T
        held = ~self._observed[:, pixels] & ~real
        fills = self._fills(picture, pixels)

        begin("estimating the error", 0.9)
        errors = [(fill - truth)[held] for fill in fills]
        weights = blend_weights(errors) if held.any() else np.array([0.0, 1.0])
        picture[:, pixels] = blend = np.where(real | held, np.tensordot(weights, fills, 1), truth)
        estimate = np.zeros(self._data.shape)  # only the pages that hold a gap cost anything
        estimate[pixels] = (blend + problem.mean).T
        sizes, assessment = np.abs(blend - truth)[held], None
        if held.any():
            features = self._features(picture, pixels, fills)
            design, priors = np.column_stack([f.values[held] for f in features]), np.array([f.prior for f in features])
            learned = Calibration.fit(design, priors, sizes, sizes.size // _CELL + 1, problem.deviation)
            expected, nothing = np.zeros(self._data.shape, np.float32), np.zeros(problem.shape, bool)
            expected[pixels] = (learned.rms(features, blend.shape) * real).T
            gaps = Gaps(problem.gaps, nothing, nothing)
            assessment = Assessment(expected.reshape(problem.shape), [learned.standardised], gaps)
        chosen = {name: round(float(weight), 3) for name, weight in zip(_NAMES, weights, strict=True) if weight}
        text = " + ".join(f"{weight:.0%} {name}" for name, weight in chosen.items())
        details: dict[str, Any] = {
            "chosen": chosen,
            "reason": f"the gaps are few and thin; {text} predicted {sizes.size} held-out entries best",
            "held_out_error": {
                n: rms(e) / (problem.deviation + TINY) for n, e in zip(_NAMES, errors, strict=True) if e.size
            },
            "held_out_error_on_window": {},
            "outliers": 0,
        }
        record = {"change": min(details["held_out_error"].values(), default=0.0)}
        return Step(lambda: estimate.reshape(problem.shape), True, record, details=details, assessment=assessment)
