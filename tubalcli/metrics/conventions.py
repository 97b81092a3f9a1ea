"""The choices on which papers' figures differ, and the names of the metrics."""

from typing import Annotated, Literal

from pydantic import Field

from tubalcli.base.settings import Settings

IN_GAPS = ("mae_missing", "rmse_missing", "mape_missing")
OF_INTERVALS = ("coverage", "interval_score")
OF_CUBES = ("sam", "ergas")
OF_SPLITS = ("auc", "f_measure")
METRICS: tuple[str, ...] = (
    "psnr",
    "ssim",
    "fsim",
    "rel_error",
    "psnr_missing",
    "rel_error_missing",
    *IN_GAPS,
    *OF_INTERVALS,
    *OF_CUBES,
)
METRICS += OF_SPLITS
COSTS = ("steps", "seconds")  # what a table can show beside the metrics

_PEAKS = {"range": "the range", "max": "the maximum"}
_PSNR_SCOPES = {"whole": "whole array", "missing": "missing entries", "bands": "mean over bands or frames"}


class Conventions(Settings):
    """The conventions by which PSNR and SSIM are computed. The defaults are those of the IR-t-TNN paper."""

    peak: Literal["range", "max"] | Annotated[float, Field(gt=0)] = "range"
    psnr: Literal["whole", "missing", "bands"] = "whole"
    ssim: Literal["grey", "bands", "none"] = "grey"
    clip: bool = True

    def peak_value(self, span: float, largest: float) -> float:
        if isinstance(self.peak, str):
            return largest if self.peak == "max" and largest else span
        return self.peak

    def described(self, *, several_planes: bool) -> dict[str, str]:
        """Describes each metric's convention in words. `several_planes` is true for video and cubes."""
        peak = _PEAKS[self.peak] if isinstance(self.peak, str) else f"{self.peak:g}"
        words = {"psnr": f"{_PSNR_SCOPES[self.psnr]}, peak = {peak}", "psnr_missing": f"peak = {peak}"}
        words["mape_missing"] = "percent, where the truth is not zero"
        words["sam"] = "degrees"
        words["ergas"] = "Wald's formula"
        if not self.clip:
            words["psnr"] += ", not clipped"
        if self.ssim != "none":
            one_by_one = several_planes or self.ssim == "bands"
            words["ssim"] = words["fsim"] = "mean over bands or frames" if one_by_one else "on grey"
        return words


def metric_text(name: str, value: float, like: float | None = None) -> str:
    """Formats a metric with the digits that papers give it.

    For a standard deviation, pass its mean as `like`, so that both are written in the same notation.
    """
    if "rel_error" in name:
        return f"{value:.4f}" if (value if like is None else like) >= 0.01 else f"{value:.2e}"
    if name in (*IN_GAPS, *OF_INTERVALS, *OF_CUBES):
        return f"{value:.4g}"
    return f"{value:.4f}" if "sim" in name or name in OF_SPLITS else f"{value:.2f}"
