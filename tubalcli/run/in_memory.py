"""A dataset that fits in memory: how it is solved and scored."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.planes import frames
from tubalcli.base.roles import picture_order
from tubalcli.base.threads import thread_count
from tubalcli.formats.audit.check import Piece
from tubalcli.formats.data import Data
from tubalcli.formats.grids.npy_boxes import NpyBoxes
from tubalcli.methods.own.metric import OwnMetric, add_own_scores, digests_of
from tubalcli.methods.tuning import Tuning, tune
from tubalcli.metrics.conventions import Conventions
from tubalcli.metrics.foreground import score_foreground
from tubalcli.metrics.meter import ErrorMeter
from tubalcli.metrics.score import score
from tubalcli.metrics.scores import Scores
from tubalcli.metrics.sums import Interval
from tubalcli.optim.measured import Measured
from tubalcli.problem.posing.helpers import without_helpers
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import whole
from tubalcli.problem.result import Result
from tubalcli.problem.rules.domains import whole_turns
from tubalcli.run.colour import filled_chroma
from tubalcli.run.execute import Filled, Output, Running, Written
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput
from tubalcli.run.oracle import has_cleaned, measured_parameters, revealed, uncleaned_warning
from tubalcli.run.outputs import rehearse, write_filled, write_outputs
from tubalcli.run.record import estimated_error
from tubalcli.run.writing import checked
from tubalcli.solver.driver import solve, solve_measured
from tubalcli.solver.method import Method


@dataclass(frozen=True)
class InMemory:
    inputs: RunInput
    method: Method
    helped: Problem | None = None  # the problem extended by other variables of the file, if any help to fill it
    own_metrics: Sequence[OwnMetric] = ()

    @property
    def data(self) -> Data:
        return self.inputs.loaded.data

    @property
    def shape(self) -> Shape:
        return self.inputs.problem.shape

    @property
    def has_gaps(self) -> bool:
        return bool(self.inputs.problem.gaps.any())

    @property
    def warnings(self) -> Sequence[str]:
        return self.inputs.posed.warnings

    def pieces(self) -> Iterator[Piece]:
        yield Piece(self.data, self.inputs.loaded.entries.open_to_change(self.inputs.problem.gaps))

    def solve(self, run: Run, output: Output, running: Running) -> Callable[[Path], Written]:
        inputs = self.inputs
        rehearse(output.folder, inputs, output.keep, bounds=bool(run.parameters.get("interval")))
        result, tuning, oracle = self._solved(run, output.folder, running, meters_errors="errors" in output.keep)
        chroma = filled_chroma(inputs, running.threads) if "recovered" in output.keep else None
        # A low-rank plus sparse split has no truth, since the input is not the true background.
        if inputs.is_undamaged and result.outliers is not None:
            inputs = replace(inputs, truth=None)
        interval, turns = None, whole_turns(result.estimate, inputs.truth, result.periods)
        if result.lower is not None and result.upper is not None:
            interval = Interval(result.lower + turns, result.upper + turns, run.parameters["interval"])
        scores = scores_of(
            inputs, result.estimate + turns if np.any(turns) else result.estimate, run.conventions, interval
        )

        if inputs.loaded.foreground is not None:
            sparse = np.nan_to_num(inputs.given - result.estimate) * inputs.observed
            framed = (frames(inputs.upright(each), inputs.is_colour) for each in (sparse, inputs.loaded.foreground))
            score_foreground(scores, *framed)

        warnings = add_own_scores(scores, self.own_metrics, inputs.truth, result.estimate)
        if (cleaned := has_cleaned(run, inputs, result.estimate)) is False:
            warnings.append(uncleaned_warning(self.method, run.parameters))
        result = replace(result, warnings=[*result.warnings, *warnings])
        facts = {"oracle": oracle, "cleaned": cleaned, "metric_code": digests_of(self.own_metrics)}

        def write(folder: Path) -> Written:
            write_outputs(folder, inputs, result, scores, output.keep, chroma)
            return Written(inputs, result, scores, facts, tuning)

        return write

    def fill(self, run: Run, stem: Path, running: Running, expect: Callable[[list[Path]], object]) -> Filled:
        inputs = self.inputs
        expect(rehearse(stem.parent, inputs, {"recovered"}, bounds=False))
        result, chroma = self._solved(run, stem.parent, running)[0], filled_chroma(inputs, running.threads)
        with checked(stem.parent, stem.parent):
            if self.data.write:
                write_filled(stem, inputs, result.estimate, chroma)
            else:
                with NpyBoxes(Path(run.source.path)).copy(stem) as put:
                    put(whole(self.shape), result.estimate)
        estimated = estimated_error(run, result, inputs.loaded.bounds, inputs.problem.scale)
        return Filled(result, estimated, lambda: inputs.problem.gaps)

    def _solved(
        self, run: Run, folder: Path, running: Running, *, meters_errors: bool = False
    ) -> tuple[Result, Tuning | None, dict[str, float]]:
        """Tunes if asked, and solves. Returns the result, any tuning, and the parameters measured from the truth."""
        inputs, method, threads = self.inputs, self.method, thread_count()
        measure = partial(measured_parameters, run, inputs, method)
        tuning = tune(method, inputs.problem, run.parameters, run.tune, threads, measure) if run.tune else None
        given = run.parameters | (tuning.chosen if tuning else {})
        measured = measure(given)
        if run.tile:
            from tubalcli.run.tiles.whole import solve_in_pieces

            result = solve_in_pieces(run, measured, inputs.problem, folder, running)
            return inputs.posed.restored(result), None, revealed(given, measured)
        meter = _error_meter(inputs, run.conventions) if inputs.truth is not None and meters_errors else None

        def watch(row: dict[str, float], estimate: Callable[[], Array]) -> None:
            if meter:
                row |= meter(inputs.upright(estimate()))
            if running.on_step:
                running.on_step(row)

        parameters = method.resolve(measured)
        if inputs.measurements:
            problem = Measured(*inputs.measurements[1:], parameters.noise_level, is_scored=inputs.truth is not None)
            result = solve_measured(method, problem, parameters, threads=threads, callback=watch)
            return replace(result, roles=inputs.roles), None, revealed(given, measured)
        result = solve(method, self.helped or inputs.problem, parameters, threads=threads, callback=watch)
        result = inputs.posed.restored(without_helpers(result) if self.helped else result)
        return result, tuning, revealed(given, measured)


def scores_of(inputs: RunInput, estimate: Array, conventions: Conventions, interval: Interval | None = None) -> Scores:
    if inputs.truth is None:
        return Scores.without_truth()
    truth, estimate, observed = map(inputs.upright, (inputs.truth, estimate, inputs.observed))
    roles = [inputs.roles[axis] for axis in picture_order(inputs.roles)]
    if interval:
        interval = Interval(inputs.upright(interval.lower), inputs.upright(interval.upper), interval.level)
    bounds, colour = inputs.loaded.bounds, inputs.is_colour
    return score(truth, estimate, bounds, conventions, colour=colour, observed=observed, roles=roles, interval=interval)


def _error_meter(inputs: RunInput, conventions: Conventions) -> ErrorMeter:
    assert inputs.truth is not None
    truth, observed = inputs.upright(inputs.truth), inputs.upright(inputs.observed)
    return ErrorMeter(truth, observed, inputs.loaded.bounds, conventions, colour=inputs.is_colour)
