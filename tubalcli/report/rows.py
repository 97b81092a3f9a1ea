"""A sweep's runs as flat rows, and their statistics."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from math import isfinite
from statistics import fmean
from typing import Any, NamedTuple, TypeVar

from tubalcli.base.backend.devices import CPU
from tubalcli.base.planes import has_several_planes
from tubalcli.damage import outages
from tubalcli.damage.recipe import noise_in_words
from tubalcli.metrics.conventions import COSTS
from tubalcli.report.labels import joined, labelled, worded
from tubalcli.report.measures import (
    HIGHER_IS_BETTER,
    IN_THE_DATAS_UNIT,
    OF_CUBES,
    OF_PICTURES,
    OF_REAL_GAPS,
    ON_REQUEST,
    TITLES,
    UNRANKED,
    unit_of,
)
from tubalcli.report.words import OFF, ON, damage_words, listed, method_name, parameter_name, titled
from tubalcli.spec.labels import named_parameters, value_text, without_parameters
from tubalcli.spec.layouts import MEASURES, ReportOptions
from tubalcli.spec.selection import Only, is_a_parameter, place_in, value_on
from tubalcli.sweep.progress import Progress

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

LACKING = "–"  # in place of a parameter that a method does not have
_AXIS_TITLES = {"sampling_rate": "SR", "mask_type": "mask", "block": ""}


class Setting(NamedTuple):
    """What the runs of one table or figure have in common."""

    block: str
    mask_type: str | None  # the kind of mask, or the kind of measurements
    noise: str | None
    noise_label: str | None = None

    @property
    def noise_words(self) -> str:
        return self.noise_label or (noise_in_words(self.noise) if self.noise else "")


@dataclass(frozen=True)
class Row:
    progress: Progress
    setting: Setting
    dataset: str
    rate: float | None  # the requested sampling rate; None where the gaps came with the data
    label: str  # the method's name, as tables and figures show it
    seed: int
    values: dict[str, float | None]
    options: ReportOptions

    @classmethod
    def of(cls, progress: Progress, options: ReportOptions) -> "Row":
        cell, damage, record = progress.cell, progress.cell.run.damage, progress.record
        found = {**record.get("metrics", {}), "steps": record.get("iterations"), "seconds": record.get("seconds")}
        values = {name: None if found.get(name) is None else float(found[name]) for name in (*MEASURES, *cell.metrics)}
        block, dataset = (labelled(value_on(cell, axis), cell.latex.get(axis)) for axis in ("block", "dataset"))
        setting = Setting(block, damage.kind, damage.noise, worded(cell.noise_label) if cell.noise_label else None)
        label = method_name(cell.label, cell, options.labels)
        return cls(progress, setting, dataset, damage.sampling_rate, label, cell.run.seed, values, options)

    @property
    def swept(self) -> dict[str, Any]:
        """The parameters that distinguish this run from other variants of its method, with their values."""
        cell = self.progress.cell
        return {key: cell.run.parameters[key] for key in named_parameters(cell.label, cell.run.parameters)}

    @property
    def is_uncleaned(self) -> bool:
        """Whether the experiment added noise, and the method left it in the observed entries."""
        return self.progress.record.get("cleaned") is False

    @property
    def is_idle(self) -> bool:
        """Whether the method gave its input back, since it cleaned nothing and had no gaps to fill."""
        return self.is_uncleaned and self.progress.record["sampling_rate"] == 1

    @property
    def damage_words(self) -> str:
        """The words for the run's mask or measurement operator. They are empty for a mask that hides nothing."""
        damage = self.progress.cell.run.damage
        return "" if damage.mask_type and self.rate == 1 else damage_words(damage.kind)

    def title_of(self, measure: str) -> str:
        own = self.progress.cell.metrics.get(measure)
        return own.name if own else TITLES.get(measure, measure)

    def axis_label(self, measure: str) -> str:
        """Returns the measure's title with its unit, for the axis of a chart."""
        return titled(self.title_of(measure), unit_of(measure).strip())

    def lower_is_better(self, measure: str) -> bool:
        own = self.progress.cell.metrics.get(measure)
        return not (own.higher_is_better if own else measure in HIGHER_IS_BETTER)

    def axis_title(self, axis: str) -> str:
        return parameter_name(axis, self.options.labels) if is_a_parameter(axis) else _AXIS_TITLES.get(axis, axis)

    @property
    def device(self) -> str | None:
        """The kind of device that solved the run, or None if the run is not done.

        GPUs of one model are one kind. A record that names no device counts as the CPU.
        """
        record = self.progress.record
        if self.progress.status != "done":
            return None
        return record.get("provenance", {}).get("device_model") or str(record.get("device", CPU)).partition(":")[0]

    def label_without(self, keys: Iterable[str]) -> str:
        cell = self.progress.cell
        shown = {key: cell.run.parameters[key] for key in keys if key in cell.run.parameters}
        return method_name(without_parameters(cell.label, shown), cell, self.options.labels) if shown else self.label

    def suits(self, measure: str) -> bool:
        """Returns whether a table of this run's data shows the measure by default."""
        run, kind = self.progress.cell.run, self.progress.record.get("data_kind")
        if self.values[measure] is None or measure in ON_REQUEST:
            return False
        if measure in ("ssim", "fsim"):
            return not run.source.is_synthetic and (kind not in ("series", "field") or run.conventions.ssim == "bands")
        if measure in OF_REAL_GAPS:
            return self.setting.mask_type in (None, *outages.KINDS) or self.values["coverage"] is not None
        return measure not in OF_CUBES or kind == "cube"


def grouped(rows: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Groups the rows by `key`, in order of first appearance, which for runs is the spec's order."""
    groups: dict[K, list[T]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def chosen(rows: Iterable[Row], only: Only) -> list[Row]:
    """Returns the rows that the filter `only` selects, in the order in which it lists their values."""
    places = [(place, row) for row in rows if (place := place_in(only, row.progress.cell)) is not None]
    return [row for _, row in sorted(places, key=lambda each: each[0])]


def head_on(row: Row, axis: str) -> str:
    """Returns the heading under which a table puts this run along `axis`."""
    cell = row.progress.cell
    if axis in ("block", "dataset"):
        return row.dataset if axis == "dataset" else row.setting.block
    if axis == "sampling_rate":
        return rate_text(row.rate).removeprefix("SR ")
    if axis == "noise":
        return row.setting.noise_words or "none"
    if isinstance(value := value_on(cell, axis), bool):
        return ON if value else OFF
    if value is not None:
        return value_text(value)
    if is_a_parameter(axis):
        return "default" if axis in cell.run.parameters else LACKING
    return "as given"


def circumstances(rows: Sequence[Row]) -> str:
    """Returns the block, the mask and the noise in words, for runs that share their setting."""
    return joined(", ", [rows[0].setting.block, max(row.damage_words for row in rows), rows[0].setting.noise_words])


def count_datasets(rows: Iterable[Row]) -> int:
    return len({row.dataset for row in rows})


def devices_of(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(row.device for row in rows if row.device))


def is_whole(rows: Sequence[Row], datasets: int) -> bool:
    """Returns whether all the runs are done and cover `datasets` datasets.

    A mean over only the easy runs would flatter a method.
    """
    return count_datasets(rows) == datasets and all(row.progress.status == "done" for row in rows)


def shown_measures(rows: Sequence[Row]) -> list[str]:
    """Returns the measures that the spec asks for, or else those that suit at least one run."""
    if rows and rows[0].options.metrics:
        return list(rows[0].options.metrics)
    names = [*(name for name in TITLES if name not in COSTS), *(rows[0].progress.cell.metrics if rows else ()), *COSTS]
    return [name for name in names if any(row.suits(name) for row in rows)] or [*OF_PICTURES, "seconds"]


def where_defined(rows: Sequence[Row], measure: str) -> list[Row]:
    """Returns the rows without the datasets for which the measure is undefined, as SAM is for a clip.

    Such datasets must not count as missing runs.
    """
    done = [row for row in rows if row.progress.status == "done"]
    having = {row.dataset for row in done if row.suits(measure)}
    having = having or {row.dataset for row in done if row.values[measure] is not None}
    lacking = {row.dataset for row in done} - having
    return [row for row in rows if row.dataset not in lacking]


def leading_measure(rows: Sequence[Row]) -> str | None:
    """Returns the measure that the standings use: the first shown measure of quality that has a value."""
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
    alike = grouped((name for name in words if words[name]), lambda name: ", or ".join(words[name]))
    return "; ".join(f"{listed([TITLES[name] for name in names])}: {text}" for text, names in alike.items())


def units_caution(measures: Iterable[str]) -> list[str]:
    """Returns a warning for a mean over datasets if any measure is in the data's unit, or else an empty list."""
    titles = [TITLES[name] for name in measures if name in IN_THE_DATAS_UNIT]
    if not titles:
        return []
    return [f"Each dataset gives its {', '.join(titles)} in its own unit. If those differ, go by the mean rank"]


def rate_text(rate: float | None) -> str:
    return "as given" if rate is None else f"SR {100 * rate:g}%"


def rate_fact(rate: float | None) -> str:
    """Returns the sampling rate for a title, or no text if the gaps came with the data or there are none."""
    return "" if rate in (None, 1) else rate_text(rate)


class Statistic(NamedTuple):
    mean: float
    deviation: float | None


def statistic(rows: Sequence[Row], measure: str) -> Statistic | None:
    """Returns the mean and the sample deviation, over seeds, of each seed's mean over the datasets.

    Returns None if no run has a value, or for times from different devices.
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

    rows: list[Row]  # the runs that have finished
    others: list[Row]

    @property
    def title(self) -> str:
        first = self.rows[0]
        return titled(first.dataset, circumstances(self.rows), rate_fact(first.rate))


def cases(rows: Iterable[Row]) -> list[Case]:
    """Returns one case for each dataset, setting and rate, at the first seed that has a finished run."""
    found = []
    for group in grouped(rows, lambda row: (row.dataset, row.setting, row.rate)).values():
        for same in grouped(group, lambda row: row.seed).values():
            if done := [row for row in same if row.progress.status == "done"]:
                found.append(Case(done, [row for row in same if row.progress.status != "done"]))
                break
    return found


def fair_sample(found: Sequence[Case], count: int) -> list[Case]:
    """Returns up to `count` cases, taking each combination of dataset, mask and noise once before any is repeated."""
    tasks = grouped(
        found, lambda case: (case.rows[0].dataset, case.rows[0].setting.mask_type, case.rows[0].setting.noise)
    )
    turns = [each for own in tasks.values() for each in enumerate(own)]
    return [case for _, case in sorted(turns, key=lambda each: each[0])][:count]
