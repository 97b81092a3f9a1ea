"""A sweep's runs as flat rows, and their statistics."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from math import isfinite
from statistics import fmean
from typing import Any, NamedTuple, TypeVar

from tubalcli.base.backend.devices import CPU
from tubalcli.base.planes import has_several_planes
from tubalcli.damage import outages
from tubalcli.damage.recipe import OPERATORS
from tubalcli.report.labels import joined, labelled, phrase
from tubalcli.spec.labels import named_parameters, value_text, without_parameters
from tubalcli.spec.layouts import MEASURES, METHOD
from tubalcli.spec.selection import Only, is_a_parameter, place_in, value_on
from tubalcli.sweep.progress import Progress

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

LACKING = "–"  # in place of a parameter that a method does not have
AXIS_TITLES = {"sampling_rate": "SR", "mask_type": "mask", "noise": "noise", "block": ""}
_OF_PICTURES = {"psnr": "PSNR", "ssim": "SSIM", "fsim": "FSIM", "rel_error": "RelError"}
_OF_REAL_GAPS = {
    "rmse_missing": "RMSE",
    "mae_missing": "MAE",
    "mape_missing": "MAPE (%)",
    "coverage": "coverage",
    "interval_score": "interval score",
}
_OF_CUBES = {"sam": "SAM", "ergas": "ERGAS"}
_OF_SPLITS = {"auc": "AUC", "f_measure": "F-measure"}
_ON_REQUEST = {"psnr_missing": "PSNR in gaps", "rel_error_missing": "RelError in gaps"}
TITLES = {**_OF_PICTURES, **_OF_CUBES, **_OF_REAL_GAPS, **_OF_SPLITS, **_ON_REQUEST, "seconds": "time (s)"}
_IN_THE_DATAS_UNIT = ("rmse_missing", "mae_missing", "interval_score")
UNRANKED = ("coverage", "seconds")  # more coverage is no better than less, and times follow the machine's load


def lower_is_better(measure: str) -> bool:
    return not measure.startswith(("psnr", "ssim", "fsim", *_OF_SPLITS))


class Setting(NamedTuple):
    """What the runs of one table or figure have in common."""

    block: str
    mask_type: str | None  # or the kind of measurements
    noise: str | None

    @property
    def words(self) -> str:
        word = "measurements" if self.mask_type in OPERATORS else "mask"
        mask = f"{word}: {self.mask_type}" if self.mask_type else "given gaps"
        return joined(", ", [self.block, mask, self.noise or ""])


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
        block, dataset, label = (labelled(value_on(cell, a), cell.latex.get(a)) for a in ("block", "dataset", METHOD))
        setting = Setting(block, damage.kind, damage.noise)
        return cls(progress, setting, dataset, damage.sampling_rate, label, cell.run.seed, values, asked)

    @property
    def swept(self) -> dict[str, Any]:
        """The parameters that tell it from its method's other variants."""
        parameters = self.progress.cell.run.parameters
        return {key: parameters[key] for key in named_parameters(self.label, parameters)}

    @property
    def device(self) -> str | None:
        """The kind of device that solved it. GPUs of one make are one kind, and an old record's is cpu."""
        record = self.progress.record
        if self.progress.status != "done":
            return None
        return record.get("provenance", {}).get("device_model") or str(record.get("device", CPU)).partition(":")[0]

    def label_without(self, keys: Iterable[str]) -> str:
        cell = self.progress.cell
        shown = {key: cell.run.parameters[key] for key in keys if key in cell.run.parameters}
        return labelled(without_parameters(cell.label, shown), cell.latex.get(METHOD)) if shown else self.label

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


def grouped(rows: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """In the order of first appearance, which is the spec's."""
    groups: dict[K, list[T]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def chosen(rows: Iterable[Row], only: Only) -> list[Row]:
    """In the order of its lists."""
    places = [(place, row) for row in rows if (place := place_in(only, row.progress.cell)) is not None]
    return [row for _, row in sorted(places, key=lambda each: each[0])]


def head_on(row: Row, axis: str) -> str:
    """What a table calls its place along this axis."""
    cell = row.progress.cell
    if axis in ("block", "dataset"):
        return row.dataset if axis == "dataset" else row.setting.block
    if axis == "sampling_rate":
        return rate_text(row.rate).removeprefix("SR ")
    if (value := value_on(cell, axis)) is not None:
        return value_text(value)
    if is_a_parameter(axis):
        return "default" if axis in cell.run.parameters else LACKING
    return "none" if axis == "noise" else "as given"


def count_datasets(rows: Iterable[Row]) -> int:
    return len({row.dataset for row in rows})


def devices_of(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(row.device for row in rows if row.device))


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


def conventions_text(rows: Sequence[Row], measures: Iterable[str]) -> str:
    kinds = dict.fromkeys(
        (row.progress.cell.run.conventions, has_several_planes(row.progress.cell.shape)) for row in rows
    )
    described = [conventions.described(several_planes=several) for conventions, several in kinds]
    words = {name: dict.fromkeys(each[name] for each in described if name in each) for name in measures}
    if "seconds" in words and (devices := devices_of(rows)) not in ([], [CPU]):
        words["seconds"] = dict.fromkeys(f"on {device}" for device in devices)
    return "; ".join(f"{TITLES[name]}: {', or '.join(texts)}" for name, texts in words.items() if texts)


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
    """The mean, and the sample deviation over seeds of each seed's mean over the datasets.

    Times from different devices have no mean.
    """
    if measure == "seconds" and len(devices_of(rows)) > 1:
        return None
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


class Case(NamedTuple):
    """Runs that saw the same entries."""

    rows: list[Row]  # those that have finished
    others: list[Row]

    @property
    def title(self) -> str:
        first = self.rows[0]
        return phrase(
            "{} ({}, {}, seed {})", first.dataset, first.setting.words, rate_text(first.rate), str(first.seed)
        )


def cases(rows: Iterable[Row]) -> list[Case]:
    """Each problem at the first seed that has a finished run."""
    found = []
    for group in grouped(rows, lambda row: (row.dataset, row.setting, row.rate)).values():
        for same in grouped(group, lambda row: row.seed).values():
            if done := [row for row in same if row.progress.status == "done"]:
                found.append(Case(done, [row for row in same if row.progress.status != "done"]))
                break
    return found


def fair_sample(found: Sequence[Case], count: int) -> list[Case]:
    """Each dataset comes once before any comes twice."""
    turns = [each for own in grouped(found, lambda case: case.rows[0].dataset).values() for each in enumerate(own)]
    return [case for _, case in sorted(turns, key=lambda each: each[0])][:count]
