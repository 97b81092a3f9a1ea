"""An array that does not fit in memory: it is read, solved, scored and written a piece at a time."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.bounds import Bounds
from tubalcli.base.errors import InputError
from tubalcli.base.roles import axes_of
from tubalcli.base.stages import begin
from tubalcli.formats.data import Data
from tubalcli.formats.grids.npy_boxes import NpyBoxes
from tubalcli.formats.kinds import files_of
from tubalcli.formats.maps import Part
from tubalcli.metrics.scores import Scores
from tubalcli.metrics.sums import ErrorSums, Interval
from tubalcli.run.execute import Output, Running, Written
from tubalcli.run.folder import pieces_folder, require_room
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput
from tubalcli.run.source import Loaded
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.pieces import Job, Pieces
from tubalcli.run.tiles.scene import Scene
from tubalcli.run.tiles.survey import Overview, Survey, with_the_masks_sense
from tubalcli.run.tiles.whole import output_names, result_of
from tubalcli.solver.keep_empty import UNOBSERVED
from tubalcli.solver.problem import Problem

_OVERLAP = 1.5  # times their cores' gaps that the pieces keep


@dataclass(frozen=True)
class Streamed:
    scene: Scene
    layout: Layout
    survey: Survey

    @classmethod
    def of(cls, scene: Scene, layout: Layout) -> "Streamed":
        whole_time = all(layout.sides[axis] == layout.shape[axis] for axis in axes_of(layout.roles, "time"))
        if not whole_time and (scene.source.keep_empty == UNOBSERVED or scene.source.max_gap is not None):
            raise InputError("its time is too long for one piece, so give --keep-empty a mask, and leave out --max-gap")
        scene = with_the_masks_sense(scene, layout)
        survey = Survey.of(scene, layout)
        scene.truth(layout.cores[0])  # a wrong one is refused before the solve
        return cls(scene, layout, survey)

    @property
    def data(self) -> Data:
        return self.survey.data

    @property
    def shape(self) -> Shape:
        return self.layout.shape

    @property
    def has_gaps(self) -> bool:
        return bool(self.survey.gaps.any())

    @property
    def rate(self) -> float:
        return float(self.survey.readings.sum() / prod(self.layout.shape))

    def _require_room(self, run: Run, folder: Path) -> None:
        own = sum(file.stat().st_size for file in files_of(Path(self.scene.source.path)))
        each = 8 * (prod(self.layout.shape) + _OVERLAP * self.survey.gaps.sum()) + own
        require_room(folder, int(each * len(output_names(run))))

    def _write(self, run: Run, pieces: Pieces, folder: Path, sums: ErrorSums) -> tuple[Overview, float]:
        """Returns a small picture of it all, and the root mean square of the fills."""
        shape, names, overview, squares = self.layout.shape, output_names(run), Overview(self.layout.shape), 0.0
        arrays = {name: NpyBoxes.create(folder / f"{name}.npy", shape, float) for name in names}
        mask = NpyBoxes.create(folder / "observed.npy", shape, bool)
        with ExitStack() as stack:
            own_format = {name: stack.enter_context(self.scene.store.copy(folder / name)) for name in names}
            for core in self.layout.cores:
                (data, observed, empty), truth = self.scene.block(core), self.scene.truth(core)
                filled = {name: pieces.blended(name, core, np.where(observed, data.array, np.nan)) for name in names}
                for name, values in filled.items():
                    arrays[name].put(core, values)
                    own_format[name](core, values)
                mask.put(core, observed)
                squares += float(np.square(filled["recovered"][~observed & ~empty]).sum())
                if truth is not None:
                    truth[empty] = np.nan
                    level = run.parameters.get("interval")
                    interval = Interval(filled["lower"], filled["upper"], level) if level else None
                    sums.add(truth, filled["recovered"], observed, interval)
                overview.add(core, given=data.array, observed=observed, empty=empty, truth=truth, **filled)
        return overview, (squares / max(self.survey.gaps.sum(), 1)) ** 0.5

    def _in_small(self, arrays: dict[str, Array], bounds: Bounds) -> RunInput:
        """The run's input, as its picture shows it."""
        given, observed, data = arrays["given"], arrays["observed"], self.survey.data
        part = Part(Part.whole(self.layout.shape).box, given.shape)
        data = replace(data, array=given, present=observed, map=data.map and data.map.of(part))
        entries = given[observed] if observed.any() else self.survey.ends
        empty = arrays["empty"] if arrays["empty"].any() else None
        problem = Problem(entries, observed, self.survey.scale, self.layout.roles, empty)
        return RunInput(
            Loaded(data, observed, None, bounds, problem.roles), given, problem, arrays.get("truth"), [], []
        )

    def solve(self, run: Run, output: Output, running: Running) -> Callable[[Path], Written]:
        survey, scratch = self.survey, pieces_folder(output.folder, run.hash)
        self._require_room(run, output.folder)
        rules = survey.data.rules(run.source.rules)
        pieces = Pieces(Job.of(run, self.scene, self.layout, survey, scratch, rules, survey.data.axes), survey)
        pieces.solve(running.threads, running.scheduler)
        bounds = replace(survey.data, array=survey.ends, present=None).bounds(np.ones(2, bool))

        def write(folder: Path) -> Written:
            begin("writing the result", 0.99)
            sums = ErrorSums(bounds, run.conventions)
            overview, size = self._write(run, pieces, folder, sums)
            result = result_of(pieces, run, overview.arrays, bounds.span, size)
            result.warnings[:0] = survey.data.warnings
            scores = sums.scores() if self.scene.source.truth else Scores.without_truth()
            facts = {"shape": self.layout.shape, "sampling_rate": self.rate}
            return Written(self._in_small(overview.arrays, bounds), result, scores, facts)

        return write
