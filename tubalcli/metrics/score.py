"""All the metrics of an estimate against the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds, decibels
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.planes import GREY, frames
from tubalcli.base.threads import BLOCK, pieces, spread
from tubalcli.metrics.conventions import METRICS, OF_CUBES, OF_INTERVALS, Conventions
from tubalcli.metrics.fsim import SMALLEST, fsim
from tubalcli.metrics.spectra import ergas, spectral_angle
from tubalcli.metrics.ssim import WINDOW, ssim


@dataclass
class Scores:
    """`metrics` holds None where a metric is undefined, and `notes` the reason."""

    metrics: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(METRICS))
    notes: dict[str, str] = field(default_factory=dict)
    conventions: dict[str, Any] = field(default_factory=dict)
    per_frame: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def without_truth(cls) -> "Scores":
        return cls(notes=dict.fromkeys(METRICS, "the truth is not known"))

    def put(self, name: str, value: float, reason: str) -> None:
        self.metrics[name] = None if np.isnan(value) else float(value)
        if np.isnan(value):
            self.notes[name] = reason


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)


def _mean(values: Array) -> float:
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if defined.size else np.nan


def score(
    truth: Array,
    estimate: Array,
    bounds: Bounds,
    conventions: Conventions,
    *,
    colour: bool,
    observed: Array | None = None,
    roles: Sequence[str | None] = (),
) -> Scores:
    """Score where the truth is not NaN. `observed` tells the `_missing` metrics which entries to leave out."""
    if truth.shape != estimate.shape:
        raise InputError(f"the truth is {shape_text(truth.shape)} and the estimate is {shape_text(estimate.shape)}")
    known = np.isfinite(truth)
    truth, estimate = np.where(known, truth, 0).astype(float), np.where(known, estimate, 0).astype(float)
    peak = conventions.peak_value(bounds.span, float(np.abs(truth).max()))
    clip = conventions.clip and bounds.firm
    shown = estimate.clip(bounds.low, bounds.high) if clip else estimate
    scores = Scores(conventions={**conventions.model_dump(), "clip": clip, "peak_value": peak})
    scores.conventions["range"] = [bounds.low, bounds.high]
    scores.conventions["in_words"] = conventions.described(several_planes=len(frames(truth, colour)) > 1)

    terms = (known, truth**2, (estimate - truth) ** 2, (shown - truth) ** 2)

    def errors(count: Array, energy: Array, raw: Array, clipped: Array) -> tuple[Array, Array]:
        return decibels(peak, _ratio(clipped, count)), np.sqrt(_ratio(raw, energy))

    sums = [frames(term, colour).sum(axis=(1, 2)) for term in terms]  # frames x channels
    psnr, relative = errors(*(part.sum() for part in sums))
    gaps = np.zeros(truth.shape, bool) if observed is None else ~observed
    psnr_missing, relative_missing = errors(*(np.vdot(term, gaps.astype(float)) for term in terms))
    chosen: dict[str, Array | float] = {"whole": psnr, "missing": psnr_missing, "bands": _mean(errors(*sums)[0])}
    no_gaps = "no missing entry has a known truth" if observed is not None else "no mask was given"
    scores.put("psnr", float(chosen[conventions.psnr]), no_gaps)
    scores.put("psnr_missing", float(psnr_missing), no_gaps)
    scores.put("rel_error", float(relative), "the truth is zero")
    scores.put("rel_error_missing", float(relative_missing), scores.notes.get("psnr_missing", "the truth is zero"))
    _in_gaps(scores, truth[gaps & known], estimate[gaps & known], no_gaps)
    scores.notes |= dict.fromkeys(OF_INTERVALS, "no interval was asked for")
    if "band" in roles:
        spectra = [np.moveaxis(array, roles.index("band"), -1) for array in (truth, shown * known, known)]
        scores.put("sam", spectral_angle(*spectra[:2]), "the truth is zero")
        scores.put("ergas", ergas(*spectra), "each band's mean is zero")
    else:
        scores.notes |= dict.fromkeys(OF_CUBES, "no axis is known to hold bands; --roles can name one")
    scores.per_frame["psnr"], scores.per_frame["rel_error"] = errors(*(part.sum(axis=1) for part in sums))

    in_colour = colour and conventions.ssim == "grey"
    obstacle = None if known.all() else "the truth has gaps"
    if conventions.ssim == "none":
        obstacle = "switched off"
    _perceptual(scores, frames(truth, in_colour), frames(shown, in_colour), peak, obstacle)
    if in_colour != colour:
        for name in scores.per_frame.keys() - {"psnr", "rel_error"}:
            scores.per_frame[name] = scores.per_frame[name].reshape(3, -1).mean(axis=0)
    return scores


def _in_gaps(scores: Scores, truth: Array, estimate: Array, no_gaps: str) -> None:
    """In the data's units, and never clipped."""
    sizes = np.abs(estimate - truth)
    scores.put("mae_missing", _mean(sizes), no_gaps)
    scores.put("rmse_missing", _mean(sizes**2) ** 0.5, no_gaps)
    scores.put(
        "mape_missing", 100 * _mean(_ratio(sizes, np.abs(truth))), "the truth is zero" if truth.size else no_gaps
    )


def interval_scores(truth: Array, lower: Array, upper: Array, level: float) -> dict[str, Array]:
    """For each entry. The interval score is Gneiting and Raftery's: lower is better."""
    outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return {"coverage": outside == 0, "interval_score": upper - lower + 2 / (1 - level) * outside}


def score_interval(scores: Scores, truth: Array, lower: Array, upper: Array, level: float) -> None:
    """Of the filled entries whose truth is known."""
    for name, values in interval_scores(truth, lower, upper, level).items():
        scores.notes.pop(name, None)
        scores.put(name, _mean(values.astype(float)), "no missing entry has a known truth")


def _perceptual(scores: Scores, truth: Array, shown: Array, peak: float, obstacle: str | None) -> None:
    """SSIM and FSIM of each frame, and their means."""
    count, height, width, channels = truth.shape
    varied = truth.max(axis=(1, 2)) > truth.min(axis=(1, 2))

    def grey(part: Array) -> Array:
        return part @ GREY if channels == 3 else part[..., 0]

    def measure(job: tuple[str, slice]) -> Array:
        a, b = np.ascontiguousarray(truth[job[1]]), np.ascontiguousarray(shown[job[1]])
        return ssim(grey(a), grey(b), peak)[None] if job[0] == "ssim" else np.stack(fsim(a, b, peak))

    fsim_names = ["fsim", "fsimc"] if channels == 3 else ["fsim"]
    for names, smallest in ((["ssim"], WINDOW), (fsim_names, SMALLEST)):
        values, reason = np.full((len(names), count), np.nan), "the picture has no features"
        if obstacle:
            reason = obstacle
        elif min(height, width) < smallest:
            reason = f"{height}x{width} is under the {smallest}x{smallest} that it needs"
        elif not varied.any():
            reason = "the truth is constant"
        else:
            jobs = [(names[0], piece) for piece in pieces(count, BLOCK // (height * width))]
            values = np.concatenate(spread(measure, jobs), axis=1)
        for name, row in zip(names, values, strict=False):
            scores.per_frame[name] = row
            scores.put(name, _mean(row), reason)
