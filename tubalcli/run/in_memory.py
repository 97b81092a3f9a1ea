"""A dataset that fits in memory: how it is solved and scored."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array, Shape, norm
from tubalcli.base.roles import picture_order
from tubalcli.base.threads import thread_count
from tubalcli.formats.data import Data
from tubalcli.methods.tuning import Tuning, tune
from tubalcli.metrics.conventions import Conventions
from tubalcli.metrics.score import score
from tubalcli.metrics.scores import Scores
from tubalcli.metrics.sums import Interval
from tubalcli.run.execute import Output, Running, Written
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput
from tubalcli.run.outputs import rehearse, write_outputs
from tubalcli.solver.driver import solve
from tubalcli.solver.method import Method
from tubalcli.solver.result import Result
from tubalcli.solver.rules.domains import whole_turns


@dataclass(frozen=True)
class InMemory:
    inputs: RunInput
    method: Method

    @property
    def data(self) -> Data:
        return self.inputs.loaded.data

    @property
    def shape(self) -> Shape:
        return self.inputs.problem.shape

    @property
    def has_gaps(self) -> bool:
        return bool(self.inputs.problem.gaps.any())

    def solve(self, run: Run, output: Output, running: Running) -> Callable[[Path], Written]:
        inputs, tuning = self.inputs, None
        output.expect(rehearse(output.folder, inputs, output.keep, bounds=bool(run.parameters.get("interval"))))
        if run.tile:
            from tubalcli.run.tiles.whole import solve_in_pieces

            result = solve_in_pieces(run, inputs.problem, output.folder, running)
        else:
            result, tuning = self._solve_whole(run, output, running)
        result = replace(result, warnings=[*inputs.warnings, *result.warnings])
        interval, turns = None, whole_turns(result.estimate, inputs.truth, result.periods)
        if result.lower is not None and result.upper is not None:
            interval = Interval(result.lower + turns, result.upper + turns, run.parameters["interval"])
        scores = scores_of(
            inputs, result.estimate + turns if np.any(turns) else result.estimate, run.conventions, interval
        )

        def write(folder: Path) -> Written:
            write_outputs(folder, inputs, result, scores, output.keep)
            return Written(inputs, result, scores, {}, tuning)

        return write

    def _solve_whole(self, run: Run, output: Output, running: Running) -> tuple[Result, Tuning | None]:
        inputs, method, threads = self.inputs, self.method, thread_count()
        error = _error_meter(inputs.truth) if inputs.truth is not None and "errors" in output.keep else None

        def watch(row: dict[str, float], estimate: Callable[[], Array]) -> None:
            if error:
                row["rel_error"] = error(estimate())
            if running.on_step:
                running.on_step(row)

        tuning = tune(method, inputs.problem, run.parameters, run.tune, threads) if run.tune else None
        parameters = method.resolve(run.parameters | inputs.reveal(run) | (tuning.chosen if tuning else {}))
        return solve(method, inputs.problem, parameters, threads=threads, callback=watch), tuning


def scores_of(inputs: RunInput, estimate: Array, conventions: Conventions, interval: Interval | None = None) -> Scores:
    if inputs.truth is None:
        return Scores.without_truth()
    truth, estimate, observed = map(inputs.upright, (inputs.truth, estimate, inputs.problem.observed))
    roles = [inputs.roles[axis] for axis in picture_order(inputs.roles)]
    if interval:
        interval = Interval(inputs.upright(interval.lower), inputs.upright(interval.upper), interval.level)
    bounds, colour = inputs.loaded.bounds, inputs.is_colour
    return score(truth, estimate, bounds, conventions, colour=colour, observed=observed, roles=roles, interval=interval)


def _error_meter(truth: Array) -> Callable[[Array], float]:
    known = np.isfinite(truth)
    truth = np.where(known, truth, 0).astype(float)
    size = norm(truth) or np.nan
    return lambda estimate: norm((estimate - truth) * known) / size
