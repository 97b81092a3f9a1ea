"""The `report` keys of a spec: which tables and figures to make, and in what form. None of them changes a run."""

import operator
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from tubalcli.base.errors import InputError
from tubalcli.base.settings import SettingError, Settings, numbers, written_as
from tubalcli.metrics.conventions import COSTS, IN_GAPS, METRICS
from tubalcli.spec.labels import Wording
from tubalcli.spec.yaml_reader import Block, listed

MEASURES = (*METRICS, *COSTS)
METHOD = "method"
METRIC = "metric"
CONDITIONS = ("sampling_rate", "noise", "mask_type", "block", "dataset", "seed")  # what methods are compared under
_OTHER_SPELLINGS = {"mask": "mask_type", "sampling rate": "sampling_rate", "metrics": METRIC}
_SENSES = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_RULE = rf"({'|'.join(METRICS)}) *([<>]=?) *(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"

# The keys that every figure takes, and the further keys of each kind of figure.
_OF_ALL_FIGURES = ("kind", "name", "caption", "only")
FIGURE_KEYS = {
    "rate": ("metrics",),
    "parameter": ("metrics", "across"),
    "heat": ("metrics", "across", "down"),
    "time": ("metrics",),
    "phase": (),
    "datasets": ("metrics",),
    "convergence": ("examples", "columns"),
    "visual": ("examples", "metrics", "frame", "bands", "zoom"),
    "errors": ("examples", "metrics", "frame", "bands"),
    "bands": ("examples",),
    "spectrum": ("examples", "pixel"),
}


def _texts(value: Any) -> list[str]:
    items = value if isinstance(value, tuple) else listed(value)
    if not items or any(isinstance(item, list | Mapping) for item in items):
        raise InputError(f"{value!r} must be one value, or a list of them")
    return list(dict.fromkeys("none" if item is None else str(item) for item in items))


def _measures(value: Any) -> list[str]:
    """Normalises a list of metric names. They may be a user's own, so they are checked later, against the plan."""
    return list(dict.fromkeys(name.lower() for name in _texts(value))) if value else []


def _axes(value: Any) -> list[str]:
    return [_OTHER_SPELLINGS.get(name, name) for name in _texts(value)] if value else []


def _selection(value: Any) -> dict[str, list[str]]:
    if not isinstance(value, Mapping):
        raise InputError("write `only` like {dataset: [Hall, News], sampling_rate: 0.5}")
    return {_axes(axis)[0]: _texts(wanted) for axis, wanted in value.items()}


def _digits(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise InputError("write digits like {psnr: 1, ssim: 3}")
    return {_measures(name)[0]: count for name, count in value.items()}


def _each(kind: type[Settings], name: str) -> BeforeValidator:
    """Returns a validator that parses a list of mappings as `kind`. An error gives the line of the faulty item."""

    def parse(item: Any) -> Any:
        if isinstance(item, Block):
            return item.settings(kind, name)
        if not isinstance(item, Mapping | kind):
            raise InputError(f"each {name} holds keys of its own: {', '.join(kind.model_fields)}")
        return item

    return BeforeValidator(
        lambda value: [parse(item) for item in (value if isinstance(value, tuple) else listed(value))]
    )


Selection = Annotated[dict[str, tuple[str, ...]], BeforeValidator(_selection)]
Measures = Annotated[tuple[str, ...], BeforeValidator(_measures)]
Axes = Annotated[tuple[str, ...], BeforeValidator(_axes)]
Digits = Annotated[dict[str, Annotated[int, Field(ge=0, le=12)]], BeforeValidator(_digits)]
Name = Annotated[str, written_as(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", "name", "video-psnr, since it names a file")]
Places = Annotated[tuple[Annotated[int, Field(ge=0)], ...], BeforeValidator(numbers)]
Zoom = Annotated[
    tuple[Annotated[float, Field(ge=0, le=1)], ...], BeforeValidator(numbers), Field(min_length=2, max_length=3)
]


class Layout(Settings):
    name: Name | None = None
    caption: Wording | None = None
    only: Selection = Field(default_factory=dict)
    metrics: Measures = ()


class TableLayout(Layout):
    down: Axes = ()
    across: Axes = ()
    # Whether to add a row for the observed data. None adds it where methods run down the table, in an experiment that
    # is scored by PSNR.
    observed: bool | None = None
    time: bool = False
    steps: bool = False
    mean: bool = False
    deviation: bool = True
    published: bool = False
    digits: Digits = Field(default_factory=dict)
    dagger: bool | None = None  # None follows the report's own `dagger`

    @model_validator(mode="after")
    def _has_each_axis_once(self) -> Self:
        if twice := set(self.down) & set(self.across):
            raise InputError(f"{twice.pop()} runs both down and across; keep one")
        if self.mean and "dataset" not in (*self.down, *self.across):
            raise InputError("mean adds the datasets' mean, so dataset must run down or across")
        return self


class View(Settings):
    """Which part of a dataset a figure shows."""

    frame: int | None = Field(default=None, ge=0)
    bands: Annotated[Places, Field(min_length=3, max_length=3)] | None = None  # shown as red, green and blue
    # The zoomed square: its centre as fractions of the height and the width, and optionally its side as a fraction of
    # the shorter of the two.
    zoom: Zoom | None = None
    pixel: Annotated[Places, Field(min_length=2, max_length=2)] | None = None  # row and column

    @model_validator(mode="after")
    def _is_one_picture(self) -> Self:
        if self.frame is not None and self.bands:
            raise InputError("give a frame or three bands, not both")
        return self


class Example(View):
    """One case for a figure: it selects runs that had the same observed entries, and says what to show of them."""

    dataset: str | None = None
    sampling_rate: str | None = None
    mask_type: str | None = None
    noise: str | None = None
    block: str | None = None
    seed: str | None = None

    @property
    def only(self) -> dict[str, tuple[str, ...]]:
        return {axis: (wanted,) for axis in CONDITIONS if (wanted := getattr(self, axis)) is not None}


class FigureLayout(Layout, View):
    kind: Literal[*FIGURE_KEYS]  # type: ignore[valid-type]
    across: str | None = None  # the parameter along the horizontal axis
    down: str | None = None
    columns: Annotated[tuple[str, ...], BeforeValidator(_texts)] = ()  # the columns of the runs' histories to plot
    examples: Annotated[tuple[Example, ...], _each(Example, "example")] = ()

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        taken = FIGURE_KEYS[self.kind]
        for key in self.model_fields_set - {*_OF_ALL_FIGURES, *taken}:
            raise SettingError(f"a figure of the kind {self.kind} takes no {key}; remove it", key)
        if (
            self.kind == "heat"
            and (self.across == self.down or not (self.across and self.down))
            and (self.across or self.down)
        ):
            raise InputError("a heat map needs two parameters, one across and another down")
        return self


class ReportOptions(Settings):
    success: str = "rel_error < 1e-3"  # the rule by which a run counts as a success in a phase-transition map
    metrics: Measures = ()  # if empty, the metrics that suit the data are shown
    examples: int = Field(default=4, ge=0)  # how many single cases a figure shows, unless it chooses them
    zoom: Zoom | None = None
    digits: Digits = Field(default_factory=dict)
    dagger: bool = True
    labels: dict[str, Wording] = Field(default_factory=dict)  # what tables and figures call a parameter
    # None chooses the tables that suit the sweep.
    tables: Annotated[tuple[TableLayout, ...], _each(TableLayout, "table")] | None = None
    figures: Annotated[tuple[FigureLayout, ...], _each(FigureLayout, "figure")] | None = None

    @field_validator("success")
    @classmethod
    def _is_a_rule(cls, text: str) -> str:
        if not re.fullmatch(_RULE, text.lower()):
            raise InputError(f"success is {text!r}; write a rule such as rel_error < 1e-3 or psnr > 32")
        return text.lower()

    @field_validator("tables", "figures")
    @classmethod
    def _have_names_of_their_own(cls, layouts: tuple[Layout, ...] | None) -> tuple[Layout, ...] | None:
        names = [layout.name.lower() for layout in layouts or () if layout.name]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two are named {name}; rename one")
        return layouts

    @property
    def error_measure(self) -> str:
        """The metric in a phase map of the error: the success rule's if that is an error, and otherwise `rel_error`."""
        name = str(re.findall(_RULE, self.success)[0][0])
        return name if name.startswith(("rel_error", *IN_GAPS)) else "rel_error"

    def succeeds(self, metrics: dict[str, float | None]) -> bool:
        name, sense, bar = re.findall(_RULE, self.success)[0]
        value = metrics.get(name)
        return value is not None and _SENSES[sense](value, float(bar))
