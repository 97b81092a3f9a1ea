"""A sweep's runs as flat rows, and their statistics."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from math import isfinite
from statistics import fmean
from typing import NamedTuple, TypeVar

from tubalcli.damage import outages
from tubalcli.metrics.conventions import METRICS
from tubalcli.sweep.progress import Progress

K = TypeVar("K", bound=Hashable)

MEASURES = (*METRICS, "seconds")
_OF_PICTURES = {"psnr": "PSNR", "ssim": "SSIM", "fsim": "FSIM", "rel_error": "RelError"}
_OF_REAL_GAPS = {
    "rmse_missing": "RMSE",
    "mae_missing": "MAE",
    "mape_missing": "MAPE (%)",
    "coverage": "coverage",
    "interval_score": "interval score",
}
TITLES = {**_OF_PICTURES, **_OF_REAL_GAPS, "seconds": "time (s)"}


def lower_is_better(measure: str) -> bool:
    return not measure.startswith(("psnr", "ssim", "fsim"))


class Setting(NamedTuple):
    """What the runs of one table or figure have in common."""

    block: str
    mask_type: str | None
    noise: str | None

    def __str__(self) -> str:
        parts = (self.block, f"mask: {self.mask_type}" if self.mask_type else "given gaps", self.noise)
        return ", ".join(part for part in parts if part)


@dataclass(frozen=True)
class Row:
    progress: Progress
    setting: Setting
    dataset: str
    rate: float | None  # as asked for; None where the gaps came with the data
    label: str
    seed: int
    values: dict[str, float | None]

    @classmethod
    def of(cls, progress: Progress) -> "Row":
        cell, damage = progress.cell, progress.cell.run.damage
        found = {**progress.record.get("metrics", {}), "seconds": progress.record.get("seconds")}
        values = {name: None if found.get(name) is None else float(found[name]) for name in MEASURES}
        setting = Setting(cell.block, damage.mask_type, damage.noise)
        return cls(progress, setting, cell.dataset, damage.sampling_rate, cell.label, cell.run.seed, values)


def grouped(rows: Iterable[Row], key: Callable[[Row], K]) -> dict[K, list[Row]]:
    """In the order of first appearance, which is the spec's."""
    groups: dict[K, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def shown_measures(rows: Sequence[Row]) -> list[str]:
    """Those that have a value. The errors in the gaps alone join the papers' metrics for real gaps and their like."""
    real = any(row.setting.mask_type in (None, *outages.KINDS) or row.values["coverage"] is not None for row in rows)
    names = [name for name in TITLES if real or name not in _OF_REAL_GAPS]
    return [name for name in names if any(row.values[name] is not None for row in rows)] or [*_OF_PICTURES, "seconds"]


def rate_text(rate: float | None) -> str:
    return "as given" if rate is None else f"SR {100 * rate:g}%"


class Statistic(NamedTuple):
    mean: float
    deviation: float | None


def statistic(rows: Sequence[Row], measure: str) -> Statistic | None:
    """The mean, and the sample deviation over seeds of each seed's mean over the datasets."""
    by_seed: dict[int, list[float]] = {}
    for row in rows:
        if (value := row.values[measure]) is not None:
            by_seed.setdefault(row.seed, []).append(value)
    if not by_seed:
        return None
    means = [fmean(values) for values in by_seed.values()]
    mean = fmean(means)
    if len(means) < 2 or not isfinite(mean):
        return Statistic(mean, None)
    return Statistic(mean, (sum((each - mean) ** 2 for each in means) / (len(means) - 1)) ** 0.5)


def cases(rows: Iterable[Row]) -> list[tuple[str, list[Row]]]:
    """Finished runs that saw the same entries, at each problem's first seed, with a title.

    Each dataset comes once before any comes twice, so that the first few are a fair sample.
    """
    found, turns = [], Counter[str]()
    done = (row for row in rows if row.progress.status == "done")
    for (dataset, setting, rate), group in grouped(done, lambda row: (row.dataset, row.setting, row.rate)).items():
        title = f"{dataset} ({setting}, {rate_text(rate)}, seed {group[0].seed})"
        found.append((turns[dataset], title, [row for row in group if row.seed == group[0].seed]))
        turns[dataset] += 1
    return [(title, case) for _, title, case in sorted(found, key=lambda item: item[0])]
