"""All the metrics of an estimate against the truth."""

from collections.abc import Sequence

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds, decibels
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.planes import GREY, frames
from tubalcli.base.threads import BLOCK, pieces, spread
from tubalcli.metrics.conventions import OF_CUBES, Conventions
from tubalcli.metrics.fsim import SMALLEST, fsim
from tubalcli.metrics.scores import Scores
from tubalcli.metrics.spectra import ergas, spectral_angle
from tubalcli.metrics.ssim import WINDOW, ssim
from tubalcli.metrics.sums import ZERO_TRUTH, ErrorSums, Interval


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
    interval: Interval | None = None,
) -> Scores:
    """Scores the estimate where the truth is not NaN. The `_missing` metrics leave out the `observed` entries."""
    if truth.shape != estimate.shape:
        raise InputError(f"the truth is {shape_text(truth.shape)} and the estimate is {shape_text(estimate.shape)}")
    sums, known = ErrorSums(bounds, conventions), np.isfinite(truth)
    sums.add(truth, estimate, observed, interval)
    scores, peak = sums.scores(several_planes=len(frames(truth, colour)) > 1), sums.peak

    truth, estimate = np.where(known, truth, 0).astype(float), np.where(known, estimate, 0).astype(float)
    shown = sums.shown(estimate)
    terms = (known, truth**2, (estimate - truth) ** 2, ((shown - truth) * known) ** 2)
    by_plane = [np.einsum("fijc->fc", frames(term, colour), dtype=float) for term in terms]  # frames x channels
    count, energy, raw, clipped = (each.sum(axis=1) for each in by_plane)
    scores.per_frame["psnr"] = decibels(peak, _ratio(clipped, count))
    scores.per_frame["rel_error"] = np.sqrt(_ratio(raw, energy))
    if conventions.psnr == "bands":
        scores.put("psnr", _mean(decibels(peak, _ratio(by_plane[3], by_plane[0]))), "the truth is not known")
    if "band" in roles:
        spectra = [np.moveaxis(array, roles.index("band"), -1) for array in (truth, shown * known, known)]
        scores.put("sam", spectral_angle(*spectra[:2]), ZERO_TRUTH)
        scores.put("ergas", ergas(*spectra), "each band's mean is zero")
    else:
        scores.notes |= dict.fromkeys(OF_CUBES, "no axis is known to hold bands; --roles can name one")

    in_colour = colour and conventions.ssim == "grey"
    obstacle = None if known.all() else "the truth has gaps"
    if conventions.ssim == "none":
        obstacle = "switched off"
    _perceptual(scores, frames(truth, in_colour), frames(shown, in_colour), peak, obstacle)
    if in_colour != colour:
        for name in scores.per_frame.keys() - {"psnr", "rel_error"}:
            scores.per_frame[name] = scores.per_frame[name].reshape(3, -1).mean(axis=0)
    return scores


def _perceptual(scores: Scores, truth: Array, shown: Array, peak: float, obstacle: str | None) -> None:
    """Adds each frame's SSIM and FSIM to `scores`, with their means. `obstacle` is any reason to skip them."""
    count, height, width, channels = truth.shape
    varied = truth != truth[:, :1, :1]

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
