"""What tables and figures call each measure, which way it ranks, and how many decimals it gets."""

from collections.abc import Iterable
from math import floor, isfinite, log10

from tubalcli.metrics.conventions import COSTS

OF_PICTURES = {"psnr": "PSNR", "ssim": "SSIM", "fsim": "FSIM", "rel_error": "RelError"}
OF_REAL_GAPS = {
    "rmse_missing": "RMSE",
    "mae_missing": "MAE",
    "mape_missing": "MAPE (%)",
    "coverage": "coverage",
    "interval_score": "interval score",
}
OF_CUBES = {"sam": "SAM", "ergas": "ERGAS"}
_OF_SPLITS = {"auc": "AUC", "f_measure": "F-measure"}
ON_REQUEST = {"psnr_missing": "PSNR in gaps", "rel_error_missing": "RelError in gaps", "steps": "steps"}
TITLES = {**OF_PICTURES, **OF_CUBES, **OF_REAL_GAPS, **_OF_SPLITS, **ON_REQUEST, "seconds": "time (s)"}
HIGHER_IS_BETTER = ("psnr", "psnr_missing", "ssim", "fsim", *_OF_SPLITS)
UNRANKED = ("coverage", *COSTS)  # more coverage is no better than less, and times follow the machine's load
IN_THE_DATAS_UNIT = ("rmse_missing", "mae_missing", "interval_score")

_FIXED_DECIMALS = {"psnr": 2, "psnr_missing": 2, "seconds": 2, "steps": 0, "coverage": 3}
_FIXED_DECIMALS |= dict.fromkeys(("ssim", "fsim", *_OF_SPLITS), 4)
_SIGNIFICANT = 4  # significant digits of the smallest value in a table
_MOST_DECIMALS = 6  # a table uses exponents if it needs more digits than this after the point, or before it


def unit_of(measure: str) -> str:
    return " dB" if measure in ("psnr", "psnr_missing") else ""


def number_format(measure: str, values: Iterable[float]) -> str:
    """Returns one format for all of a measure's values in a table, so that their decimal points line up."""
    if measure in _FIXED_DECIMALS:
        return f".{_FIXED_DECIMALS[measure]}f"
    sizes = [abs(value) for value in values if value and isfinite(value)] or [1.0]
    decimals = _SIGNIFICANT - 1 - floor(log10(min(sizes)))
    if measure.startswith("rel_error"):  # four decimals as in papers, or more if three significant digits need them
        decimals = max(decimals - 1, 4)
    return ".2e" if decimals > _MOST_DECIMALS or max(sizes) > 10**_MOST_DECIMALS else f".{max(decimals, 0)}f"
