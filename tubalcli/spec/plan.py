"""A sweep's plan: every cell of its grid, with the run that fills it."""

import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field

from tubalcli.base.arrays import Shape
from tubalcli.base.backend.devices import ANY_GPU, CPU, device_name
from tubalcli.base.errors import InputError, unknown
from tubalcli.base.settings import Settings
from tubalcli.run.folder import KEEP, read_json, write_json
from tubalcli.run.identity import Run
from tubalcli.spec.allocation import Allocation
from tubalcli.spec.labels import Wording, without_unset
from tubalcli.spec.layouts import ReportOptions
from tubalcli.spec.published import Published
from tubalcli.spec.yaml_reader import listed

PLAN = "plan.json"


def _keep(value: Any) -> list[str]:
    chosen: set[str] = set()
    for name in listed(value):
        groups = {"all": KEEP, "none": (), **{each: (each,) for each in KEEP}}
        if str(name) not in groups:
            raise unknown("thing to keep", name, groups)
        chosen.update(groups[name])
    return sorted(chosen)


def seconds(value: Any) -> float:
    """Returns the seconds in a duration such as `90`, `90s`, `5m`, `2h` or `1:30:00`."""
    from pandas import Timedelta

    text = str(value).lower().replace(" ", "")
    try:  # pandas would take a bare number for nanoseconds, and wants the hours before any minutes
        total = float(
            Timedelta("0:" * (text.count(":") == 1) + text).total_seconds() if re.search("[:dhms]", text) else text
        )
    except (ValueError, OverflowError):
        total = 0
    if not 0 < total < 1e9:
        raise InputError(f"timeout is {value!r}; give seconds, or a time such as 5m or 1:30:00")
    return total


class SweepOptions(Settings):
    """The keys that hold for a whole spec."""

    name: str
    description: str = ""
    keep: Annotated[tuple[str, ...], BeforeValidator(_keep)] = KEEP
    timeout: Annotated[float, BeforeValidator(seconds)] | None = None
    device: Annotated[str, BeforeValidator(device_name)] = CPU
    report: ReportOptions = ReportOptions()
    slurm: Allocation = Allocation()
    published: tuple[Published, ...] = ()


class PlannedMetric(Settings):
    """A user's own metric, as far as a report needs to know it."""

    name: str
    higher_is_better: bool
    code: str  # the hash of its files


class Cell(Settings):
    """A place in the tables. Two cells can share one run."""

    block: str
    dataset: str
    label: Annotated[str, AfterValidator(without_unset)]
    swept: dict[str, Any]
    shape: Shape
    run: Run
    # The start of the block's, dataset's or method's label, for each that is written in LaTeX.
    latex: dict[str, Wording] = Field(default_factory=dict)
    noise_label: Wording | None = None
    metrics: dict[str, PlannedMetric] = Field(default_factory=dict)

    def is_scored_by(self, record: Mapping[str, Any]) -> bool:
        """Whether a finished run's record has each of the user's own metrics, from the code that is planned."""
        return all(record.get("metric_code", {}).get(key) == metric.code for key, metric in self.metrics.items())


class Plan(Settings):
    options: SweepOptions
    cells: list[Cell]
    notes: tuple[str, ...] = ()  # notes to show to the user
    data: str | None = None  # the folder to which the datasets' paths were relative, if one was named

    @cached_property
    def distinct(self) -> list[Cell]:
        """The first cell of each run."""
        return list({cell.run.hash: cell for cell in reversed(self.cells)}.values())[::-1]

    def asking(self, overrides: Allocation, device: str | None = None) -> Self:
        """Returns this plan, with the SLURM keys that are set in `overrides` in place of its own.

        A task that solves on CUDA asks for a GPU. A task that is given GPUs solves on them, unless a device is named.
        """
        slurm = self.options.slurm.model_copy(update=overrides.model_dump(exclude_unset=True))
        is_named = device or "device" in self.options.model_fields_set
        device = device_name(device or (ANY_GPU if slurm.gpus and not is_named else self.options.device))
        if slurm.gpus is None and device.startswith(ANY_GPU) and not slurm.has_a_gpu_directive:
            slurm = slurm.model_copy(update={"gpus": 1 + int(device.partition(":")[2] or 0)})
        return self.model_copy(update={"options": self.options.model_copy(update={"slurm": slurm, "device": device})})

    def save(self, path: Path) -> None:
        write_json(path, self.model_dump(mode="json", exclude_defaults=True))

    @classmethod
    def load(cls, path: Path) -> Self | None:
        record = read_json(path)
        if not record or "cells" not in record:
            return None
        return cls.parse({key: record[key] for key in cls.model_fields if key in record})
