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
_OF_CUBES = {"sam": "SAM", "ergas": "ERGAS"}
_ON_REQUEST = {"psnr_missing": "PSNR in gaps", "rel_error_missing": "RelError in gaps"}
TITLES = {**_OF_PICTURES, **_OF_CUBES, **_OF_REAL_GAPS, **_ON_REQUEST, "seconds": "time (s)"}
_IN_THE_DATAS_UNIT = ("rmse_missing", "mae_missing", "interval_score")
UNRANKED = ("coverage", "seconds")  # more coverage is no better than less, and times follow the machine's load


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
    asked: tuple[str, ...] = ()  # the spec's `report.metrics`

    @classmethod
    def of(cls, progress: Progress, asked: tuple[str, ...] = ()) -> "Row":
        cell, damage = progress.cell, progress.cell.run.damage
        found = {**progress.record.get("metrics", {}), "seconds": progress.record.get("seconds")}
        values = {name: None if found.get(name) is None else float(found[name]) for name in MEASURES}
        setting = Setting(cell.block, damage.mask_type, damage.noise)
        return cls(progress, setting, cell.dataset, damage.sampling_rate, cell.label, cell.run.seed, values, asked)

    def suits(self, measure: str) -> bool:
        """Whether a table of such data shows this measure unasked."""
        run, kind = self.progress.cell.run, self.progress.record.get("data_kind")
        if self.values[measure] is None or measure in _ON_REQUEST:
            return False
        if measure in ("ssim", "fsim"):
            return kind not in ("series", "field") or run.conventions.ssim == "bands" or run.source.is_synthetic
        if measure in _OF_REAL_GAPS:
            return self.setting.mask_type in (None, *outages.KINDS) or self.values["coverage"] is not None
        return measure not in _OF_CUBES or kind == "cube"


def grouped(rows: Iterable[Row], key: Callable[[Row], K]) -> dict[K, list[Row]]:
    """In the order of first appearance, which is the spec's."""
    groups: dict[K, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def count_datasets(rows: Iterable[Row]) -> int:
    return len({row.dataset for row in rows})


def is_whole(rows: Sequence[Row], datasets: int) -> bool:
    """Whether their mean has every run, on that many datasets. A mean of the easy ones would flatter."""
    return count_datasets(rows) == datasets and all(row.progress.status == "done" for row in rows)


def shown_measures(rows: Sequence[Row]) -> list[str]:
    """Those that the spec asks for, or else those that suit some run."""
    if rows and rows[0].asked:
        return list(rows[0].asked)
    return [name for name in TITLES if any(row.suits(name) for row in rows)] or [*_OF_PICTURES, "seconds"]


def leading_measure(rows: Sequence[Row]) -> str | None:
    """The first shown one that says how good a fill is, and has a value. The standings go by it."""
    ranked = (name for name in shown_measures(rows) if name not in UNRANKED)
    return next((name for name in ranked if any(row.values[name] is not None for row in rows)), None)


def units_caution(measures: Iterable[str]) -> list[str]:
    """For a mean over datasets: a sentence, if these measures need one."""
    titles = [TITLES[name] for name in measures if name in _IN_THE_DATAS_UNIT]
    if not titles:
        return []
    return [f"Each dataset gives its {', '.join(titles)} in its own unit. If those differ, go by the mean rank"]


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
