"""From a spec file to its plan. Everything is checked here, before the first run."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tubalcli.base.errors import InputError, unknown
from tubalcli.datasets import shipped
from tubalcli.datasets.catalogue import command_for, wanted_by
from tubalcli.formats.text import decode
from tubalcli.methods.table import find_method
from tubalcli.run.identity import Run
from tubalcli.spec.allocation import Allocation
from tubalcli.spec.axes import admit_count
from tubalcli.spec.datasets import patterns_in
from tubalcli.spec.grid import GRID_KEYS, WHOLE_SPEC_KEYS, Grid
from tubalcli.spec.layouts import MEASURES, ReportOptions
from tubalcli.spec.plan import Cell, Plan, SweepOptions
from tubalcli.spec.published import Published
from tubalcli.spec.selection import check_axes, check_values
from tubalcli.spec.yaml_reader import Block, LineError, listed, parse

_LARGEST_SPEC = 10_000_000


def plan_spec(path: Path, data: Path | None = None, on_missing: Callable[[str], None] | None = None) -> Plan:
    """Reads a spec, and returns its plan.

    `data` takes the place of the spec's own `data` folder. With `on_missing`, absent datasets are left out.
    """
    with _opened(path) as top:
        return _plan(top, path, data, on_missing)


def patterns_of(path: Path, data: Path | None = None) -> list[Path]:
    """Returns the paths and patterns that a spec reads, whether they exist or not. Its methods are not checked."""
    with _opened(path) as top:
        return _patterns(top, data or _data_folder(top, path) or path.parent)


def with_report_of(path: Path, plan: Plan) -> Plan:
    """Returns the plan with the `report` keys of this spec. The rest of the spec is ignored."""
    with _opened(path) as top:
        report = top.section("report", ReportOptions)
        _check_report(top, report, plan.cells, whole=False)
    return plan.model_copy(update={"options": plan.options.model_copy(update={"report": report})})


@contextmanager
def _opened(path: Path) -> Iterator[Block]:
    """Yields the parsed spec, and adds the file's name to any `InputError` that is raised while it is in use."""
    try:
        with shipped.locate(path).open("rb") as file:
            content = file.read(_LARGEST_SPEC + 1)
        if len(content) > _LARGEST_SPEC:
            raise InputError("it is over 10 MB, too large for a spec; check the path")
        yield parse(_text(content))
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}; check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _text(content: bytes) -> str:
    text, encoding, _ = decode(content)
    # Western text has its accents one or two at a time. Longer runs are another code page, or stray UTF-8.
    if not encoding.startswith("utf"):
        for number, line in enumerate(text.splitlines(), 1):
            if re.search(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]", line.partition("#")[0]):
                raise LineError(number, "the encoding of this text is not recognised; save the file as UTF-8")
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _check_published(entry: Published, cells: list[Cell], *, whole: bool) -> None:
    """Refuses a published figure that matches no cell, since the report would silently leave it out."""
    datasets, labels = {cell.dataset for cell in cells}, {cell.label for cell in cells}
    if whole and entry.dataset and entry.dataset not in datasets:
        raise unknown("dataset", entry.dataset, sorted(datasets)[:20])
    if whole and not any(entry.covers(cell.block, cell.run.damage) for cell in cells):
        raise InputError("no run has this block, mask, sampling rate and noise; mend or remove the item")
    for label in entry.labels - labels:
        raise unknown("method label", label, sorted(labels))


def _check_measures(names: list[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{unknown('metric', name, known)}. For your own, add --plugin FILE.py")


def _check_report(top: Block, report: ReportOptions, cells: list[Cell], *, whole: bool) -> None:
    """Refuses `report` keys that name an unknown metric, axis, parameter or value.

    Labels and filter values are checked only if the plan covers the `whole` spec. Otherwise the report itself says what
    a table or a figure lacks.
    """
    known = list(dict.fromkeys([*MEASURES, *(key for cell in cells for key in cell.metrics)]))
    if report.metrics or report.digits:
        with top["report"].blame("metrics" if report.metrics else "digits"):
            _check_measures([*report.metrics, *report.digits], known)
    parameters = sorted({key for cell in cells for key in cell.run.parameters})
    for key in report.labels.keys() - parameters if whole else ():
        with top["report"].blame("labels"):
            raise unknown("parameter", key, parameters)
    for key in ("tables", "figures"):
        for number, layout in enumerate(getattr(report, key) or ()):
            with listed(top["report"][key])[number].blame():
                check_axes(layout, cells)
                _check_measures([*layout.metrics, *getattr(layout, "digits", ())], known)
                if whole:
                    check_values(layout, cells)


def _data_folder(top: Block, path: Path) -> Path | None:
    if "data" not in top:
        return None
    home = (
        path.parent if shipped.locate(path) == path else Path(shipped.FOLDER_NAME)
    )  # a shipped spec treats the current folder as a checkout
    return Path(os.environ.get("TUBAL_DATA") or home / os.path.expanduser(str(top["data"])))


def _blocks(top: Block) -> list[Block]:
    blocks: list[Block] = listed(top.get("blocks", Block()))
    if not blocks or not all(isinstance(block, Block) for block in blocks):
        raise LineError(top.lines["blocks"], "blocks is a list, and each item holds keys such as `method:`")
    for block in blocks:
        for key in block.keys() & WHOLE_SPEC_KEYS:
            raise LineError(block.lines[key], f"{key} holds for the whole spec; move it out of the block, or use label")
    return blocks


def _patterns(top: Block, base: Path) -> list[Path]:
    entries = [entry for block in _blocks(top) for entry in listed(top.merged(block).get("dataset", []))]
    return [base / pattern for pattern in patterns_in(entries)]


def _parts_of_sets(patterns: list[Path]) -> Iterator[str]:
    """Yields a warning for each pattern that matches only some of the files of a public set.

    Without it, a mean over what an interrupted download has left would pass for the mean of the whole set.
    """
    for pattern in patterns:
        wanted = wanted_by(pattern)
        absent = [each for each in wanted if not each.is_there]
        if 0 < len(absent) < len(wanted):
            counts = (
                f"only {len(wanted) - len(absent)} of the {len(wanted)} files of the public sets match {pattern.name}"
            )
            yield f"warning: {counts}; for the rest, run: {command_for(absent[0])}"


def _plan(top: Block, path: Path, data: Path | None, on_missing: Callable[[str], None] | None) -> Plan:
    entries = listed(top.get("published", []))
    if not all(isinstance(entry, Block) for entry in entries):
        raise LineError(top.lines["published"], "write an item like {sampling_rate: 0.3, psnr: {tnn: 24.69}}")
    published = [entry.settings(Published, "published") for entry in entries]
    with top.blame():
        sections = {"report": top.section("report", ReportOptions), "slurm": top.section("slurm", Allocation)}
        given = {key: top[key] for key in SweepOptions.model_fields if key in top}
        options = SweepOptions.parse({"name": path.stem, **given, **sections, "published": published})
    data, blocks = data or _data_folder(top, path), _blocks(top)
    grids = [Grid(top.merged(block), data or path.parent, on_missing) for block in blocks]
    for key in top.keys() - {*WHOLE_SPEC_KEYS, *GRID_KEYS} - {key for each in grids for key in each.used}:
        raise LineError(top.lines[key], f"no method here takes {key}; remove it, or add one that does")
    for block, each in zip(blocks, grids, strict=True):
        for key in block.keys() - {*GRID_KEYS, *each.used}:
            raise LineError(block.lines[key], f"no method in this block takes {key}; remove it")
    with top.blame():
        admit_count(sum(each.count for each in grids))
    cells = _unambiguous([list(each.cells()) for each in grids])
    if not cells:
        raise InputError(
            "none of its datasets is there; if they are public, `tubal data get` with this spec fetches them"
        )
    for entry, figures in zip(entries, published, strict=True):
        with entry.blame():
            _check_published(figures, cells, whole=on_missing is None)
    _check_report(top, options.report, cells, whole=on_missing is None)
    partial = _parts_of_sets(_patterns(top, data or path.parent))
    notes = tuple(dict.fromkeys([*(note for each in grids for note in each.notes), *partial]))
    return Plan(options=options, cells=cells, notes=notes, data=os.path.abspath(data) if data else None)


def _settings(run: Run) -> dict[str, Any]:
    """Returns a run's parameters, without the defaults that depend only on its seed or on whether it has noise."""
    method = find_method(run.method)
    following = method.defaults(noisy=True, seed=run.seed)
    usual = {key: field.default for key, field in method.parameters.model_fields.items()}
    usual |= method.defaults(noisy=bool(run.damage.noise), seed=run.seed)
    return {key: value for key, value in run.parameters.items() if key not in following or value != usual.get(key)}


def _unambiguous(blocks: list[list[Cell]]) -> list[Cell]:
    """Joins the blocks' cells into one list.

    Blocks with the same label share their tables. If that would put different runs in one place, the later block's
    number is added to its label.
    """
    places: dict[object, Cell] = {}
    meanings: dict[object, object] = {}
    for number, cells in enumerate(blocks, 1):
        fresh: dict[object, object] = {}
        for cell in cells:
            fresh[cell.block, "method", cell.label] = (cell.run.method, _settings(cell.run), cell.run.tune)
            fresh[cell.block, "dataset", cell.dataset] = (cell.run.content, cell.run.conventions)
        if any(meanings.get(key, value) != value for key, value in fresh.items()):
            cells = [cell.model_copy(update={"block": f"{cell.block} block {number}".strip()}) for cell in cells]
        else:
            meanings |= fresh
        places |= {(c.block, c.dataset, c.label, c.run.damage, c.run.seed): c for c in cells}
    return list(places.values())
