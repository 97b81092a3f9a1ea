"""One block of a spec, multiplied out to its cells."""

from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import Field

from tubalcli.base.arrays import Shape
from tubalcli.base.errors import InputError, shape_text, unknown
from tubalcli.base.settings import SettingError, Settings
from tubalcli.damage.recipe import Damage
from tubalcli.methods.names import ALL, NAMES, ours
from tubalcli.methods.table import DEFAULT, DEFAULT_FOR_OPERATORS, own_metrics
from tubalcli.metrics.conventions import Conventions
from tubalcli.problem.posing.pose import REVISION
from tubalcli.run.identity import Run
from tubalcli.run.request import admit_task
from tubalcli.run.sources.measurements import admit_measure
from tubalcli.run.sources.source import Source
from tubalcli.solver.sigma import admit_sigma
from tubalcli.spec.axes import axis, count, grid, points
from tubalcli.spec.datasets import expand_datasets
from tubalcli.spec.labels import LABEL_KEYS, Wording, label_in
from tubalcli.spec.plan import Cell, PlannedMetric, SweepOptions
from tubalcli.spec.variants import Entry, Variant, expand_methods
from tubalcli.spec.yaml_reader import Block, LineError

WHOLE_SPEC_KEYS = (*SweepOptions.model_fields, "data", "blocks")
GRID_KEYS = ("label", "dataset", "method", "seed", "conventions", *Damage.model_fields)


class _Seed(Settings):
    seed: int = Field(ge=0, lt=2**63)


def _labelled_damage(point: dict[str, Any]) -> tuple[Damage, Wording | None]:
    """Returns a grid point's damage and its noise's label, as in {label: Case 1, value: gaussian:0.1}, if any."""
    if not isinstance(noise := point.get("noise"), Block):
        return Damage.parse(point), None
    with noise.blame():
        if "value" not in noise or noise.keys() - {"value", *LABEL_KEYS}:
            raise InputError('write a named noise like {label: Case 1, value: "gaussian:0.1"}')
        return Damage.parse(point | {"noise": noise["value"]}), label_in(noise, "") if len(noise) > 1 else None


class Grid:
    """The grid of one block. It is cheap to construct, so that a grid which is too large is refused at once."""

    def __init__(self, block: Block, base: Path, on_missing: Callable[[str], None] | None) -> None:
        self._block = block
        shared = [key for key in block.lines if key not in (*WHOLE_SPEC_KEYS, *GRID_KEYS)]
        self.notes: list[str] = []  # what `method: all` takes in, and what it leaves out
        measures = any(str(each).lower() != "none" for each in axis(block, "measure", "none"))
        default = DEFAULT_FOR_OPERATORS if measures else DEFAULT
        self._entries = [each for item in axis(block, "method", default) for each in self._entered(item, shared, base)]
        self.used = {key for key in shared if any(key in entry.taken for entry in self._entries)}
        if spare := [key for key in shared if key not in self.used]:
            parameters = {key for name in NAMES for key in ours(name).parameters.model_fields}
            for key in spare:
                if key not in parameters:
                    hint = str(unknown("key", key, [*GRID_KEYS, *WHOLE_SPEC_KEYS, *sorted(parameters)])).split(
                        " Choose"
                    )[0]
                    raise LineError(block.lines[key], f"{hint} docs/specs.md lists the keys")
        if "dataset" not in block:
            raise LineError(block.line, "there is no dataset; add one, such as `dataset: sample:astronaut`")
        self._damage, self._seeds = grid(block, Damage.model_fields), axis(block, "seed", "0")
        self._datasets = expand_datasets(axis(block, "dataset"), base, block.lines["dataset"], on_missing)
        self.count = len(self._datasets) * count(self._damage) * len(self._seeds) * sum(e.count for e in self._entries)

    def _entered(self, item: Any, shared: list[str], base: Path) -> list[Entry]:
        if item != ALL:
            return [Entry(item, self._block, shared, base)]
        self.notes.append(f"`method: all` is these {len(NAMES)}: {', '.join(NAMES)}")
        entries = [Entry(name, self._block, shared, base, is_of_all=True) for name in NAMES]
        for name, entry in zip(NAMES, entries, strict=True):
            if entry.method.is_own:
                self.notes.append(f"`method: all` has your own {name} in place of tubal's")
        return entries

    def _suits(self, variant: Variant, shape: Shape) -> bool:
        """Returns whether to run a variant on data of this shape.

        An unsuitable method is left out with a note if only `method: all` asks for it. A method that is asked for by
        name always runs, or the spec is refused.
        """
        if variant.is_of_all and (reason := variant.method.unsuited(shape)):
            self.notes.append(f"`method: all` leaves out {variant.method.name} on {shape_text(shape)} data: {reason}")
            return False
        for tried in variant.tried:
            variant.method.admit(shape, tried)
        return True

    def _can_take(self, variant: Variant, source: Source, damage: Damage, shape: Shape) -> bool:
        """Returns whether to run a variant on a task with a measurement operator or a foreground.

        A method that cannot do the task is left out with a note if only `method: all` asks for it. Otherwise the spec
        is refused.
        """
        if not (damage.measure or source.operator or source.foreground):
            return True
        if damage.measure and not source.operator:
            admit_measure(damage, shape)
        if variant.tune and (damage.measure or source.operator):
            raise InputError(
                "tune holds out observed entries, and measurements have no entries; list the values instead"
            )
        try:
            admit_task(variant.method, variant.tried[0], source, damage)
        except InputError:
            if not variant.is_of_all:
                raise
            if (note := f"`method: all` leaves out {variant.method.name}, which cannot do this task") not in self.notes:
                self.notes.append(note)
            return False
        return True

    def cells(self) -> Iterator[Cell]:
        block = self._block
        with block.blame():
            cases = list(map(_labelled_damage, points(self._damage)))
            damages, noise_labels = [damage for damage, _ in cases], {damage.noise: label for damage, label in cases}
            if any(noise_labels[damage.noise] != label for damage, label in cases):
                raise SettingError("one kind of noise is listed under two labels; keep one", "noise")
            named = [str(label) for label in noise_labels.values() if label]
            if len(set(named)) < len(named):
                raise SettingError("two kinds of noise have one label; rename one", "noise")
            seeds = list(dict.fromkeys(_Seed.parse({"seed": seed}).seed for seed in self._seeds))
        conventions = block.section("conventions", Conventions)
        with block.blame("label"):
            title = label_in({"label": block.get("label", "")}, "")
        variants = [(variant, variant.values) for variant in expand_methods(self._entries)]
        metrics = {
            each.key: PlannedMetric(name=each.name, higher_is_better=each.higher_is_better, code=each.code.digest)
            for each in own_metrics()
            if each.code
        }
        for dataset in self._datasets:
            with block.blame("dataset"):
                (shape, has_gaps, is_plain, bounds), content = dataset.facts, dataset.source.identity()
            with block.blame("method"):
                suited = [each for each in variants if self._suits(each[0], shape)]
            with block.blame("sigma" if "sigma" in block else "method"):
                for tried in (tried for variant, _ in suited for tried in variant.tried):
                    admit_sigma(tried.noise_level, bounds)
            resolved = dict.fromkeys(damage.resolved(has_gaps=has_gaps) for damage in damages)
            for damage, seed, (variant, parameters) in product(resolved, seeds, suited):
                with block.blame("measure" if "measure" in block else "method"):
                    if not self._can_take(variant, dataset.source, damage, shape):
                        continue
                defaults = variant.method.defaults(noisy=bool(damage.noise), seed=seed)
                run = Run(
                    source=dataset.source,
                    content=content,
                    damage=damage,
                    seed=seed,
                    method=variant.method.name,
                    revision=variant.method.revision,
                    parameters=parameters | {key: value for key, value in defaults.items() if key not in variant.given},
                    conventions=conventions,
                    code=variant.method.digest,
                    tune=variant.tune,
                    is_own=variant.method.is_own,
                    posing=1 if is_plain else REVISION,
                )
                stems = {"block": title, "dataset": dataset.stem, "method": variant.stem}
                yield Cell(
                    block=str(title),
                    dataset=dataset.label,
                    label=variant.label,
                    swept=variant.swept,
                    shape=shape,
                    run=run,
                    latex={axis: stem for axis, stem in stems.items() if stem.latex},
                    noise_label=noise_labels[damage.noise],
                    metrics=metrics,
                )
