"""From a plan back to a spec that makes the same runs, with every parameter written out and no absolute path."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from tubalcli.base.orthogonal import pinned_file
from tubalcli.damage.recipe import Damage
from tubalcli.run.sources.source import FILE_FIELDS
from tubalcli.spec.labels import TRUE_DELTA, tuned_text
from tubalcli.spec.layouts import Layout
from tubalcli.spec.plan import Cell, Plan
from tubalcli.spec.published import PUBLISHED_METRICS
from tubalcli.spec.selection import is_there

DATA = "data"  # the name of the data folder beside the written spec
_AXES = ("dataset", *Damage.model_fields, "seed", "method")  # in a grid's order of nesting, outermost first

Box = dict[str, tuple[str, ...]]
"""A grid: each key's values, as JSON."""


def input_files(plan: Plan) -> dict[str, str | None]:
    """Maps the path of each dataset's and transform's file to its content hash, or to None if the plan has none."""
    found: dict[str, str | None] = {}
    for run in (cell.run for cell in plan.cells):
        values = [*run.parameters.values(), *(choice for choices in run.tune.values() for choice in choices)]
        found |= dict.fromkeys(filter(None, map(pinned_file, values)))
        paths = {key: getattr(run.source, key) or "" for key in FILE_FIELDS}
        found |= {path: run.content.get(key) for key, path in paths.items() if os.path.isabs(path)}
    return found


def data_folder(plan: Plan) -> Path:
    """Returns the deepest folder that holds all the inputs, and the plan's data folder if it names one."""
    folders = [*map(os.path.dirname, input_files(plan)), *filter(None, [plan.data])]
    return Path(os.path.commonpath(folders) if folders else DATA)


def spec_text(plan: Plan) -> str:
    options, base = plan.options, data_folder(plan)
    spec = {"name": options.name, "description": options.description or None, "data": DATA}
    written = {
        "keep": list(options.keep) or "none",
        "blocks": list(map(_block, _merged(_boxes(plan.cells, base)))),
        "report": _report(plan),
        "published": list(_published(plan)),
    }
    present = {key: value for key, value in (spec | written).items() if value}
    return yaml.safe_dump(present, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def _label(cell: Cell, axis: str, text: str) -> Any:
    stem = cell.latex.get(axis)
    if stem and stem.latex and text.startswith(stem.text):
        return {
            "text": stem.text,
            "latex": stem.latex,
            **({"rest": rest} if (rest := text[len(stem.text) :].strip()) else {}),
        }
    return text


def _value(value: Any, base: Path) -> Any:
    if path := pinned_file(value):
        return Path(path).relative_to(base).as_posix()
    return ",".join(map(str, value)) if isinstance(value, list) else value  # a list would be a grid


def _method(cell: Cell, base: Path) -> dict[str, Any]:
    run, label = cell.run, cell.label.replace(tuned_text(cell.run.tune), "", 1)
    if run.parameters.get("delta") == "true":
        label = label.replace(TRUE_DELTA, "", 1)
    parameters = {key: _value(value, base) for key, value in run.parameters.items() if value is not None}
    tuned = {key: {"tune": [_value(choice, base) for choice in choices]} for key, choices in run.tune.items()}
    return {"name": run.method, "label": _label(cell, "method", label), **parameters, **tuned}


def _dataset(cell: Cell, base: Path) -> dict[str, Any]:
    options = cell.run.source.model_dump(mode="json", exclude_defaults=True)
    paths = {key: path for key in FILE_FIELDS if os.path.isabs(path := options.get(key, ""))}
    relative = {key: Path(path).relative_to(base).as_posix() for key, path in paths.items()}
    return {"label": _label(cell, "dataset", cell.dataset), "path": options["path"]} | options | relative


def _noise(cell: Cell) -> Any:
    noise, label = cell.run.damage.noise, cell.noise_label
    return {"label": label.model_dump(exclude_defaults=True), "value": noise or "none"} if label else noise


def _boxes(cells: Iterable[Cell], base: Path) -> Iterator[Box]:
    """Yields a grid of one point for each cell."""
    names: dict[object, dict[str, int]] = {}
    for cell in cells:
        run, of_its_source = cell.run, names.setdefault(cell.run.source, {})
        values = {
            "label": _label(cell, "block", cell.block),
            "conventions": run.conventions.model_dump(exclude_defaults=True),
            "alias": of_its_source.setdefault(cell.dataset, len(of_its_source)),  # a grid takes each source once
            "dataset": _dataset(cell, base),
            **run.damage.model_dump(),
            "noise": _noise(cell),
            "seed": run.seed,
            "method": _method(cell, base),
        }
        yield {key: (json.dumps(value),) for key, value in values.items()}


def _merged(cells: Iterable[Box]) -> list[Box]:
    """Merges grids that differ along one axis alone. Only neighbours are merged, so the cells keep their order."""
    boxes = list(cells)
    for axis in reversed(_AXES):
        joined: list[Box] = []
        for box in boxes:
            if joined and joined[-1] | {axis: ()} == box | {axis: ()}:
                joined[-1][axis] += box[axis]
            else:
                joined.append(box)
        boxes = joined
    return boxes


def _block(box: Box) -> dict[str, Any]:
    lists = {key: list(map(json.loads, values)) for key, values in box.items() if key != "alias"}
    block = {key: values if values[1:] else values[0] for key, values in lists.items()}
    return {key: value for key, value in block.items() if value not in (None, "", {})}


def _narrowed(layout: Layout, cells: Sequence[Cell]) -> dict[str, Any] | None:
    """Returns a layout's keys, without the filter values and examples that no cell has.

    A partial sweep may lack some of them, and a spec that asked for those would be refused. Returns None if a filter
    loses all its values, or a figure all its examples.
    """
    written = layout.model_dump(mode="json", exclude_defaults=True)
    only = {axis: [each for each in wanted if is_there(axis, each, cells)] for axis, wanted in layout.only.items()}
    examples = [
        example.model_dump(mode="json", exclude_defaults=True)
        for example in getattr(layout, "examples", ())
        if all(is_there(axis, wanted, cells) for axis, (wanted,) in example.only.items())
    ]
    if not all(only.values()) or ("examples" in written and not examples):
        return None
    return written | {key: value for key, value in (("only", only), ("examples", examples)) if value}


def _report(plan: Plan) -> dict[str, Any]:
    report = plan.options.report
    written = report.model_dump(mode="json", exclude_defaults=True)
    for key in {"tables", "figures"} & written.keys():
        written[key] = list(filter(None, (_narrowed(layout, plan.cells) for layout in getattr(report, key))))
    return written


def _published(plan: Plan) -> Iterator[dict[str, Any]]:
    """Yields the published figures that match a cell of the plan."""
    labels = {cell.label for cell in plan.cells}
    for entry in plan.options.published:
        if any(entry.covers(c.block, c.run.damage) and entry.dataset in (None, c.dataset) for c in plan.cells):
            written = entry.model_dump(mode="json", exclude_defaults=True)
            for measure in written.keys() & PUBLISHED_METRICS:
                written[measure] = {label: value for label, value in written[measure].items() if label in labels}
            yield written
