"""One run from one input: what `tubal complete` does before it solves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

from tubalcli.base.arrays import Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.limits import memory_limit, require_memory, spare_memory
from tubalcli.base.roles import Roles
from tubalcli.damage.recipe import Damage
from tubalcli.formats.stores import open_store
from tubalcli.methods.table import own_metrics, require_operators
from tubalcli.metrics.conventions import Conventions
from tubalcli.problem.posing.helpers import with_helpers
from tubalcli.problem.posing.pose import REVISION, is_plain
from tubalcli.problem.problem import Problem
from tubalcli.run.execute import Dataset
from tubalcli.run.folder import require_room
from tubalcli.run.identity import Run
from tubalcli.run.in_memory import InMemory
from tubalcli.run.inputs import RunInput
from tubalcli.run.sources.source import FILE_FIELDS, Source
from tubalcli.run.tiles.layout import Layout
from tubalcli.solver.driver import admit
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.sigma import admit_sigma

_WHOLE_BYTES = 120  # bytes of memory per entry, for an array that is read, scored and drawn whole
_RESULT_BYTES = 9  # bytes of disk per entry, for its estimate and whether it was observed


@dataclass(frozen=True)
class Prepared:
    run: Run
    notes: list[str]  # what the user should be told about the input
    dataset: Dataset


@dataclass(frozen=True)
class Solving:
    """Which method is asked for, with which parameters, and whether in pieces."""

    method: Method
    given: Mapping[str, Any]  # the method's parameters that the user set
    tile: int | None = None
    in_pieces: bool = False  # whether pieces are asked for, of whatever size

    def parameters(self, *, noisy: bool = False, seed: int = 0) -> Parameters:
        return self.method.resolve({**self.method.defaults(noisy=noisy, seed=seed), **self.given})

    def _needs(self, shape: Shape) -> int:
        return self.method.memory(shape, self.parameters().precision)

    def is_too_large(self, shape: Shape) -> bool:
        """Returns whether data of this shape is too large to solve whole.

        It is if the method needs more than the memory limit. It also is if the method needs more than the libraries
        leave free, and solving in pieces would need less.
        """
        needs = self._needs(shape)
        return needs > memory_limit() or needs > max(spare_memory(), _WHOLE_BYTES * prod(shape))

    def may_tile(self) -> bool:
        """Returns whether the data may be solved in pieces.

        Tiling changes a global method's model, so the user must ask for it with `--tile`.
        """
        if self.in_pieces and not self.tile and not self.method.is_local:
            raise InputError(
                f"{self.method.name} in pieces is another model than on the whole; add --tile N to ask for that"
            )
        return self.in_pieces or self.method.is_local

    def layout(self, shape: Shape, roles: Roles) -> Layout:
        return Layout.of(shape, roles, self.tile, self._needs((1,)))


def admit_task(method: Method, parameters: Parameters, source: Source, damage: Damage) -> None:
    """Refuses a method that cannot take these measurements, or gives no sparse part to compare with a foreground."""
    if damage.measure or source.operator:
        require_operators(method)
    if source.foreground and (
        getattr(parameters, "outliers", None) != "replace" or getattr(parameters, "cleans", None) is False
    ):
        raise InputError(
            f"{method.name} gives no sparse part to set beside the foreground; use rpca, ctv-rpca or trpca"
        )


@dataclass(frozen=True)
class Request:
    source: Source
    damage: Damage
    seed: int
    solving: Solving
    conventions: Conventions

    def _parameters(self) -> Parameters:
        return self.solving.parameters(noisy=bool(self.damage.noise), seed=self.seed)

    def _run(self, damage: Damage, layout: Layout | None, *, is_plain: bool = False) -> Run:
        method = self.solving.method
        return Run(
            source=self.source,
            content=self.source.identity(),
            damage=damage,
            seed=self.seed,
            method=method.name,
            revision=method.revision,
            parameters=self._parameters().model_dump(mode="json"),
            conventions=self.conventions,
            tile=layout.sides if layout else None,
            code=method.digest,
            is_own=method.is_own,
            posing=1 if is_plain else REVISION,
        )

    def _notes(self, shape: Shape, rate: float, roles: Roles | None, layout: Layout | None) -> list[str]:
        word = "measured" if self.damage.measure or self.source.operator else "observed"
        notes = [f"{self.source.path}: {shape_text(shape)}, {rate:.1%} {word}"]
        if roles:
            notes.append(f"its axes are taken to be {','.join(roles)}; use --roles to change that")
        if layout:
            notes.append(
                f"it is solved in {len(layout.cores)} pieces of up to {shape_text(layout.sides)}, with margins"
            )
        return notes

    def prepare(self, folder: Path, tell: Callable[[str], object]) -> Prepared:
        """Reads or surveys the input, and describes the run.

        `folder` is where the result will go, and is checked for room. `tell` gets any message that the user should see
        before a long pass over the file.
        """
        source, damage = self.source, self.damage
        admit_task(self.solving.method, self._parameters(), source, damage)
        if (damage.measure or source.operator) and self.solving.in_pieces:
            raise InputError("measurements are not solved in pieces; leave out --tile and --scheduler")
        is_an_experiment = source.is_synthetic or damage.kind or damage.sampling_rate or damage.noise
        is_changed = (
            source.operator
            or source.foreground
            or source.frames
            or source.crop
            or source.resize
            or source.colour is False
            or source.add_rows
        )
        if self.solving.may_tile() and not is_an_experiment and not is_changed:
            store = open_store(source.path, source.var)
            if store and _WHOLE_BYTES * prod(store.shape) > spare_memory():
                require_room(folder, _RESULT_BYTES * prod(store.shape), f"the {shape_text(store.shape)} result")
                tell(f"{source.path}: {shape_text(store.shape)} is too large to hold, so it is surveyed in pieces")
                if streamed := self._streamed():
                    return streamed
        return self._in_memory()

    def _in_memory(self) -> Prepared:
        source, damage, solving = self.source, self.damage, self.solving
        loaded = source.load(self.seed)
        shape, parameters = loaded.data.array.shape, self._parameters()
        admit_sigma(parameters.noise_level, loaded.bounds)
        has_columns = loaded.data.table or loaded.data.apart
        if solving.in_pieces and has_columns:
            what = "a table is" if loaded.data.table else "several variables are"
            raise InputError(f"{what} not solved in pieces; leave out --tile and --scheduler")
        tiled = solving.in_pieces or (solving.may_tile() and not has_columns and solving.is_too_large(shape))
        if tiled:
            require_memory(
                _WHOLE_BYTES * prod(shape), f"holding {source.path} whole, as its format or these options need,"
            )
        else:
            admit(solving.method, shape, parameters)
        resolved = damage.resolved(has_gaps=source.has_gaps(loaded) or solving.method.splits)
        inputs = RunInput.prepare(loaded, resolved, self.seed, source.path)
        roles = inputs.problem.roles
        layout = solving.layout(shape, roles) if tiled else None
        notes = self._notes(shape, inputs.rate, None if all(loaded.entries.hints or [None]) else roles, layout)
        notes += [*loaded.notes, *inputs.posed.notes]
        if resolved.mask_type and not (damage.mask_type or damage.sampling_rate):
            if loaded.data.readings and not damage.noise:
                raise _no_gaps(source.path, inputs.posed.warnings if inputs.posed.aside is not None else ())
            notes.append(
                "it has no gaps, so this is an experiment: half of the entries are hidden, and the result is scored"
            )
        if source.names_gaps and not loaded.entries.gaps.any():
            notes.append("warning: the mask or missing value marks no entry as a gap")
        if helped := None if tiled else self._helped(inputs):
            wanted, *helpers = helped.axes.variables
            notes.append(
                f"{wanted} is filled with the help of {', '.join(helpers)}; add --alone to use no other variable"
            )
        run = self._run(resolved, layout, is_plain=is_plain(loaded.entries, inputs.posed))
        return Prepared(run, notes, InMemory(inputs, solving.method, helped, own_metrics()))

    def _helped(self, inputs: RunInput) -> Problem | None:
        """Returns the problem extended by other variables of the file that help to fill it, or None if none are used.

        A run that is scored uses none, since one of the other variables may be its truth.
        """
        parameters = self._parameters()
        may_change_readings = parameters.noise_level or getattr(parameters, "outliers", None) == "replace"
        if self.source.alone or inputs.truth is not None or not self.solving.method.is_local or may_change_readings:
            return None
        helped = with_helpers(inputs.problem, inputs.loaded.entries)
        return None if helped is None or self.solving.is_too_large(helped.shape) else helped

    def _streamed(self) -> Prepared | None:
        """Prepares a run that reads its file in pieces.

        Returns None if the data has no gaps: the run is then an experiment, which needs the whole array.
        """
        from tubalcli.run.tiles.scene import Scene
        from tubalcli.run.tiles.streamed import Streamed
        from tubalcli.run.tiles.survey import with_roles

        source, damage = self.source, self.damage
        absolute = {
            key: str(Path(name).absolute())
            for key in FILE_FIELDS
            if Path(name := str(getattr(source, key))) in source.files
        }
        scene = with_roles(Scene(source.model_copy(update=absolute)))
        streamed = Streamed.of(scene, self.solving.layout(scene.shape, scene.roles))
        data = streamed.data
        if streamed.rate == 1 and not (source.filling or source.names_gaps):
            if data.readings:
                raise _no_gaps(source.path, streamed.warnings)
            return None
        run = self._run(damage.resolved(has_gaps=True), streamed.layout)
        inferred = None if source.roles or all(data.roles or [None]) else scene.roles
        notes = [*self._notes(scene.shape, streamed.rate, inferred, streamed.layout), *data.notes, *streamed.notes]
        return Prepared(run, notes, streamed)


def _no_gaps(name: str, doubts: Sequence[str]) -> InputError:
    """Returns the error for a table or a map without gaps, whose user would not expect readings to be hidden."""
    return InputError(
        f"{name} has no gaps to fill. Mark them with --missing or --missing-value; or, for an experiment that hides "
        "some readings and scores their fills, add --sampling-rate 50%" + "".join(f". {doubt}" for doubt in doubts[-1:])
    )
