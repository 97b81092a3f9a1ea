"""An array that does not fit in memory: it is read, solved, scored and written a piece at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.bounds import Bounds
from tubalcli.base.errors import InputError
from tubalcli.base.roles import axes_of
from tubalcli.base.stages import begin
from tubalcli.formats.audit.check import Piece
from tubalcli.formats.data import Data
from tubalcli.formats.grids.npy_boxes import NpyBoxes
from tubalcli.formats.kinds import files_of
from tubalcli.formats.maps import Part
from tubalcli.methods.table import find_method
from tubalcli.metrics.scores import Scores
from tubalcli.metrics.sums import ErrorSums, Interval
from tubalcli.problem.posing.pose import Posed
from tubalcli.problem.problem import Problem
from tubalcli.problem.result import Result
from tubalcli.run.execute import Filled, Output, Running, Written
from tubalcli.run.folder import pieces_folder, require_room
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput
from tubalcli.run.outputs import with_own_gaps
from tubalcli.run.record import estimated_error
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.pieces import Job, Pieces
from tubalcli.run.tiles.scene import Scene
from tubalcli.run.tiles.survey import Overview, Survey, with_findings
from tubalcli.run.tiles.whole import output_names, result_of
from tubalcli.run.writing import checked
from tubalcli.solver.sigma import in_data_units

_OVERLAP = 1.5  # the assumed ratio of the values that overlapping pieces store to the gaps in their cores


class _FilledBox(NamedTuple):
    core: Box
    posed: Posed
    filled: dict[str, Array]  # the estimate, and any bounds

    @property
    def squares(self) -> float:
        """The sum of the squared fills."""
        return float(np.square(self.filled["recovered"][self.posed.problem.gaps]).sum())


@dataclass(frozen=True)
class Streamed:
    scene: Scene
    layout: Layout
    survey: Survey
    data: Data  # one box of the data, kept for the file's metadata

    @classmethod
    def of(cls, scene: Scene, layout: Layout) -> "Streamed":
        whole_time = all(layout.sides[axis] == layout.shape[axis] for axis in axes_of(layout.roles, "time"))
        if not whole_time and scene.source.max_gap is not None:
            raise InputError("the time axis is too long for one piece, so leave out --max-gap")
        scene = with_findings(scene, layout)
        scene.truth(layout.cores[0])  # refuses a truth of the wrong shape before the solve
        return cls(scene, layout, Survey.of(scene, layout), scene.data(layout.cores[-1]))

    @property
    def shape(self) -> Shape:
        return self.layout.shape

    @property
    def has_gaps(self) -> bool:
        return bool(self.survey.gaps.any())

    @property
    def rate(self) -> float:
        return float((self.survey.readings.sum() + self._coded) / prod(self.layout.shape))

    @cached_property
    def _coded(self) -> int:
        """The number of entries that hold a code for a gap."""
        findings, cores = self.scene.findings, self.layout.cores if self.scene.findings.codes else []
        return sum(int(np.asarray(findings.coded(self.scene.entries(core), core)).sum()) for core in cores)

    @property
    def warnings(self) -> Sequence[str]:
        return [*self.data.warnings, *self.scene.findings.warnings_with(self._coded)]

    @property
    def notes(self) -> Sequence[str]:
        return self.scene.findings.all_notes

    @property
    def _bounds(self) -> Bounds:
        return replace(self.data, array=self.survey.ends, present=None).bounds(np.ones(2, bool))

    def _solved(self, run: Run, folder: Path, running: Running, entry_bytes: int) -> Pieces:
        """Checks that the disk has room, and solves all the pieces.

        `entry_bytes` is the disk space per entry of the arrays that are written in addition to the input's own format.
        """
        own = sum(file.stat().st_size for file in files_of(Path(self.scene.source.path)))
        each = entry_bytes * prod(self.layout.shape) + 8 * _OVERLAP * self.survey.gaps.sum() + own
        require_room(folder, int(each * len(output_names(run))))
        whole = replace(self.scene.problem(self.layout.cores[-1]), rules=run.source.wishes.rules, axes=self.data.axes)
        parameters = dict(run.parameters)
        if sigma := find_method(run.method, parameters).resolve(parameters).noise_level:
            parameters["sigma"] = in_data_units(sigma, self._bounds)
        job = Job.of(
            run.method, parameters, self.scene, self.layout, self.survey, pieces_folder(folder, run.hash), whole
        )
        pieces = Pieces(job, self.survey)
        pieces.solve(running.threads, running.scheduler)
        begin("writing the result", 0.99)
        return pieces

    def _filled_boxes(self, run: Run, pieces: Pieces, copies: Mapping[str, Path]) -> Iterator[_FilledBox]:
        """Yields each core with its estimate and any bounds.

        The arrays named in `copies` are also written into copies of the input file along the way.
        """
        with ExitStack() as stack:
            puts = {name: stack.enter_context(self.scene.store.copy(stem)) for name, stem in copies.items()}
            for core in self.layout.cores:
                entries, posed = self.scene.posed(core)
                given = np.where(posed.has_a_value, posed.given, np.nan)
                filled = {name: pieces.blended(name, core, given) for name in output_names(run)}
                for name, put in puts.items():
                    put(core, with_own_gaps(filled[name], entries, posed.problem.empty, takes_nan=True))
                yield _FilledBox(core, posed, filled)

    def _result(self, run: Run, pieces: Pieces, arrays: dict[str, Array], squares: float) -> Result:
        """Builds the run's result, with the data's own warnings first. `squares` is the sum of the squared fills."""
        result = result_of(pieces, run, arrays, self._bounds.span, (squares / max(self.survey.gaps.sum(), 1)) ** 0.5)
        return replace(result, warnings=[*self.warnings, *result.warnings])

    def fill(self, run: Run, stem: Path, running: Running, expect: Callable[[list[Path]], object]) -> Filled:
        pieces = self._solved(run, stem.parent, running, entry_bytes=0)
        with checked(stem.parent, stem.parent):
            squares = sum(box.squares for box in self._filled_boxes(run, pieces, {"recovered": stem}))
        result = self._result(run, pieces, {"recovered": np.zeros(0)}, squares)
        return Filled(result, estimated_error(run, result, self._bounds, self.survey.scale), self._gaps)

    def pieces(self) -> Iterator[Piece]:
        for core in self.layout.cores:
            entries, posed = self.scene.posed(core)
            yield Piece(entries.data, entries.open_to_change(posed.problem.gaps), core)

    def _gaps(self) -> Array:
        gaps = np.empty(self.shape, bool)
        for core in self.layout.cores:
            gaps[core] = self.scene.problem(core).gaps
        return gaps

    def solve(self, run: Run, output: Output, running: Running) -> Callable[[Path], Written]:
        return partial(self._write, run, self._solved(run, output.folder, running, entry_bytes=8))

    def _write(self, run: Run, pieces: Pieces, folder: Path) -> Written:
        shape, names, level = self.layout.shape, output_names(run), run.parameters.get("interval")
        overview, sums, squares = Overview(shape), ErrorSums(self._bounds, run.conventions), 0.0
        arrays = {name: NpyBoxes.create(folder / f"{name}.npy", shape, float) for name in names}
        mask = NpyBoxes.create(folder / "observed.npy", shape, bool)
        copies = {} if isinstance(self.scene.store, NpyBoxes) else {name: folder / name for name in names}
        for box in self._filled_boxes(run, pieces, copies):
            core, posed, filled = box
            observed, truth, squares = posed.problem.observed, self.scene.truth(core), squares + box.squares
            empty = ~(observed | posed.problem.gaps)
            mask.put(core, posed.has_a_value)
            for name, values in filled.items():
                arrays[name].put(core, values)
                values[empty] = np.nan  # empty entries and codes are neither scored nor drawn
            if truth is not None:
                truth[empty] = np.nan
                interval = Interval(filled["lower"], filled["upper"], level) if level else None
                sums.add(truth, filled["recovered"], observed, interval)
            overview.add(core, given=posed.given, observed=observed, empty=empty, truth=truth, **filled)
        scores = sums.scores() if self.scene.source.truth else Scores.without_truth()
        result = self._result(run, pieces, overview.arrays, squares)
        return Written(self._in_small(overview.arrays), result, scores, {"shape": shape, "sampling_rate": self.rate})

    def _in_small(self, arrays: dict[str, Array]) -> RunInput:
        """Builds the downsampled input from which the run's picture is drawn."""
        given, observed, data = arrays["given"], arrays["observed"], self.data
        part = Part(Part.whole(self.layout.shape).box, given.shape)
        data = replace(data, array=given, present=observed, map=data.map and data.map.of(part))
        entries = given[observed] if observed.any() else self.survey.ends
        empty = arrays["empty"] if arrays["empty"].any() else None
        problem = Problem(entries, observed, self.survey.scale, self.layout.roles, empty)
        return RunInput.for_a_picture(data, problem, self._bounds, arrays.get("truth"))
