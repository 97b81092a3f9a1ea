"""From a spec file to its plan. Everything is checked here, before the first run."""

import os
import re
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field

from tubalcli.damage.recipe import Damage
from tubalcli.errors import InputError, unknown
from tubalcli.experiment.allocation import Allocation
from tubalcli.experiment.axes import admit_count, axis, count, grid, points
from tubalcli.experiment.datasets import expand_datasets
from tubalcli.experiment.plan import Cell, Plan, ReportOptions, SweepOptions
from tubalcli.experiment.published import Published
from tubalcli.experiment.run import Run
from tubalcli.experiment.tree import Block, LineError, listed, parse
from tubalcli.experiment.variants import Entry, expand_methods
from tubalcli.formats.text import decode
from tubalcli.methods.table import DEFAULT, NAMES, find_method
from tubalcli.metrics.conventions import Conventions
from tubalcli.settings import Settings

S = TypeVar("S", bound=Settings)

_WHOLE_SPEC = (*SweepOptions.model_fields, "data", "blocks")
_GRID = ("label", "dataset", "method", "seed", "conventions", *Damage.model_fields)
_LARGEST_SPEC = 10_000_000


class _Seed(Settings):
    seed: int = Field(ge=0, lt=2**63)


def plan_spec(path: Path, data: Path | None = None, on_missing: Callable[[str], None] | None = None) -> Plan:
    """`data` takes the place of the spec's own `data` folder. With `on_missing`, absent datasets are left out."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_SPEC + 1)
        if len(content) > _LARGEST_SPEC:
            raise InputError("it is over 10 MB, too large for a spec; check the path")
        return _plan(parse(_text(content)), path, data, on_missing)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}; check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _text(content: bytes) -> str:
    text, encoding = decode(content)
    # Western text has its accents one or two at a time. Longer runs are another code page, or stray UTF-8.
    if not encoding.startswith("utf"):
        for number, line in enumerate(text.splitlines(), 1):
            if re.search(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]", line.partition("#")[0]):
                raise LineError(number, "this text is in a code page that cannot be told; save the file as UTF-8")
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _section(block: Block, key: str, kind: type[S]) -> S:
    section = block.get(key, Block(block.line))
    if not isinstance(section, Block):
        raise LineError(block.lines[key], f"{key} takes keys of its own: {', '.join(kind.model_fields)}")
    return _parsed(section, kind, key)


def _parsed(section: Block, kind: type[S], key: str) -> S:
    with section.blame():
        return kind.parse(section, f"{key} key")


def _check_published(entry: Published, cells: list[Cell], *, whole: bool) -> None:
    """A figure that matches no cell would silently be left out of the report."""
    datasets, labels = {cell.dataset for cell in cells}, {cell.label for cell in cells}
    if whole and entry.dataset and entry.dataset not in datasets:
        raise unknown("dataset", entry.dataset, sorted(datasets)[:20])
    if whole and not any(entry.covers(cell.block, cell.run.damage) for cell in cells):
        raise InputError("no run has this block, mask, sampling rate and noise; mend or remove the item")
    for label in entry.labels - labels:
        raise unknown("method label", label, sorted(labels))


def _plan(top: Block, path: Path, data: Path | None, on_missing: Callable[[str], None] | None) -> Plan:
    entries = listed(top.get("published", []))
    if not all(isinstance(entry, Block) for entry in entries):
        raise LineError(top.lines["published"], "write an item like {sampling_rate: 0.3, psnr: {tnn: 24.69}}")
    published = [_parsed(entry, Published, "published") for entry in entries]
    with top.blame():
        sections = {"report": _section(top, "report", ReportOptions), "slurm": _section(top, "slurm", Allocation)}
        given = {key: top[key] for key in SweepOptions.model_fields if key in top}
        options = SweepOptions.parse({"name": path.stem, **given, **sections, "published": published})
    if data is None and "data" in top:
        data = Path(os.environ.get("TUBAL_DATA") or path.parent / os.path.expanduser(str(top["data"])))
    blocks = listed(top.get("blocks", Block()))
    if not blocks or not all(isinstance(block, Block) for block in blocks):
        raise LineError(top.lines["blocks"], "blocks is a list, and each item holds keys such as `method:`")
    for block in blocks:
        for key in block.keys() & _WHOLE_SPEC:
            raise LineError(block.lines[key], f"{key} holds for the whole spec; move it out of the block, or use label")
    grids = [_Grid(top.merged(block), data or path.parent, on_missing) for block in blocks]
    for key in top.keys() - {*_WHOLE_SPEC, *_GRID} - {key for each in grids for key in each.used}:
        raise LineError(top.lines[key], f"no method here takes {key}; remove it, or add one that does")
    for block, each in zip(blocks, grids, strict=True):
        for key in block.keys() - {*_GRID, *each.used}:
            raise LineError(block.lines[key], f"no method in this block takes {key}; remove it")
    with top.blame():
        admit_count(sum(each.count for each in grids))
    cells = _unambiguous([list(each.cells()) for each in grids])
    if not cells:
        raise InputError("none of its datasets is there; data/README.md says where to get them")
    for entry, figures in zip(entries, published, strict=True):
        with entry.blame():
            _check_published(figures, cells, whole=on_missing is None)
    return Plan(options=options, cells=cells)


class _Grid:
    """One block. Making it is cheap, so that a grid which is too large is refused at once."""

    def __init__(self, block: Block, base: Path, on_missing: Callable[[str], None] | None) -> None:
        self._block = block
        shared = [key for key in block.lines if key not in (*_WHOLE_SPEC, *_GRID)]
        self._entries = [Entry(item, block, shared) for item in axis(block, "method", DEFAULT)]
        self.used = {key for key in shared if any(entry.method.takes(key) for entry in self._entries)}
        if spare := [key for key in shared if key not in self.used]:
            parameters = {key for name in NAMES for key in find_method(name).parameters.model_fields}
            for key in spare:
                if key not in parameters:
                    hint = str(unknown("key", key, [*_GRID, *_WHOLE_SPEC, *sorted(parameters)])).split(" Choose")[0]
                    raise LineError(block.lines[key], f"{hint} docs/specs.md lists the keys")
        if "dataset" not in block:
            raise LineError(block.line, "there is no dataset; add one, such as `dataset: sample:astronaut`")
        self._damage, self._seeds = grid(block, Damage.model_fields), axis(block, "seed", "0")
        self._datasets = expand_datasets(axis(block, "dataset"), base, block.lines["dataset"], on_missing)
        self.count = len(self._datasets) * count(self._damage) * len(self._seeds) * sum(e.count for e in self._entries)

    def cells(self) -> Iterator[Cell]:
        block = self._block
        with block.blame():
            damages = [Damage.parse(point) for point in points(self._damage)]
            seeds = list(dict.fromkeys(_Seed.parse({"seed": _whole(seed)}).seed for seed in self._seeds))
        conventions = _section(block, "conventions", Conventions)
        variants = [(v, v.parameters.model_dump(mode="json")) for v in expand_methods(self._entries)]
        for dataset in self._datasets:
            with block.blame("dataset"):
                (shape, has_gaps), content = dataset.facts, dataset.source.identity()
            with block.blame("method"):
                for variant, _ in variants:
                    variant.method.admit(shape, variant.parameters)
            resolved = dict.fromkeys(damage.resolved(has_gaps=has_gaps) for damage in damages)
            for damage, seed, (variant, parameters) in product(resolved, seeds, variants):
                run = Run(
                    source=dataset.source,
                    content=content,
                    damage=damage,
                    seed=seed,
                    method=variant.method.name,
                    revision=variant.method.revision,
                    parameters=parameters,
                    conventions=conventions,
                )
                label = str(block.get("label", ""))
                yield Cell(
                    block=label, dataset=dataset.label, label=variant.label, swept=variant.swept, shape=shape, run=run
                )


def _whole(text: Any) -> Any:
    """Lets a seed be written as 1e3."""
    try:
        return text if str(text).isdigit() else float(text)
    except (TypeError, ValueError):
        return text


def _unambiguous(blocks: list[list[Cell]]) -> list[Cell]:
    """Blocks with one label share their tables, unless that would put different runs in one place."""
    places: dict[object, Cell] = {}
    meanings: dict[object, object] = {}
    for number, cells in enumerate(blocks, 1):
        fresh: dict[object, object] = {}
        for cell in cells:
            fresh[cell.block, "method", cell.label] = (cell.run.method, cell.run.parameters)
            fresh[cell.block, "dataset", cell.dataset] = (cell.run.content, cell.run.conventions)
        if any(meanings.get(key, value) != value for key, value in fresh.items()):
            cells = [cell.model_copy(update={"block": f"{cell.block} block {number}".strip()}) for cell in cells]
        else:
            meanings |= fresh
        places |= {(c.block, c.dataset, c.label, c.run.damage, c.run.seed): c for c in cells}
    return list(places.values())
