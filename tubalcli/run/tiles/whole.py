"""An array that fits in memory, solved in pieces. All else about its run is as usual."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.bounds import bounds_of, decibels
from tubalcli.base.rules import ColumnRule
from tubalcli.formats.maps import Part
from tubalcli.methods.table import find_method
from tubalcli.problem.problem import Problem
from tubalcli.problem.result import Result
from tubalcli.run.execute import Running
from tubalcli.run.folder import pieces_folder
from tubalcli.run.identity import Run
from tubalcli.run.tiles.blocks import Stored
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.pieces import Job, Pieces
from tubalcli.run.tiles.survey import Survey
from tubalcli.solver.driver import UNCONVERGED


def result_of(pieces: Pieces, run: Run, arrays: dict[str, Array], span: float, size: float) -> Result:
    """Builds the result of a run from its solved pieces.

    `arrays` holds the estimate and any bounds. `span` is the width of the data's range, and `size` is the root mean
    square of the fills.
    """
    layout, error, warnings = pieces.job.layout, pieces.rms, pieces.warnings
    tiling = {"sides": layout.sides, "margins": layout.margins, "pieces": len(layout.cores), "resumed": pieces.resumed}
    if not find_method(run.method).is_local and len(layout.cores) > 1:
        warnings.append(
            f"{run.method} was solved in {len(layout.cores)} tiles, which is another model than on the whole"
        )
    angles = (rule for rule in pieces.job.rules if isinstance(rule, ColumnRule) and rule.kind == "angle")
    estimated, turns = None, [(rule.high or 0) - (rule.low or 0) for rule in angles]
    if error is not None:
        psnr = decibels(span, error**2).item()
        estimated = {"psnr_missing": psnr, "rel_error_missing": error / (size or error or 1.0), "rms_missing": error}
    return Result(
        estimate=arrays["recovered"],
        iterations=pieces.steps,
        converged=not any(UNCONVERGED in warning for warning in warnings),
        history=[{"step": 1, "seconds": pieces.seconds}],
        seconds=pieces.seconds,
        parameters=run.parameters,
        details={**pieces.choice, "tiling": tiling},
        warnings=warnings,
        estimated=estimated,
        lower=arrays.get("lower"),
        upper=arrays.get("upper"),
        roles=layout.roles,
        rules=pieces.rules,
        periods=np.array(turns[0]) if turns else None,
    )


def output_names(run: Run) -> tuple[str, ...]:
    return ("recovered", "lower", "upper") if run.parameters.get("interval") else ("recovered",)


def solve_in_pieces(run: Run, parameters: dict[str, Any], problem: Problem, folder: Path, running: Running) -> Result:
    """Solves an in-memory problem in pieces, with `parameters` in place of the run's own.

    The observed entries are written to disk, where workers can read them.
    """
    scratch = pieces_folder(folder, run.hash)
    blocks, layout = Stored.of(problem, scratch), Layout(problem.shape, problem.roles, run.tile or ())
    survey = Survey.of(blocks, layout)
    pieces = Pieces(Job.of(run.method, parameters, blocks, layout, survey, scratch, problem), survey)
    pieces.solve(running.threads, running.scheduler)
    given = np.where(problem.observed, problem.dense(), np.nan)
    filled = {name: pieces.blended(name, Part.whole(problem.shape).box, given) for name in output_names(run)}
    size = rms(filled["recovered"][problem.gaps]) if problem.gaps.any() else 0.0
    result = result_of(pieces, run, filled, bounds_of(problem.entries).span, size)
    replaces_outliers = run.parameters.get("outliers") == "replace" and not run.parameters.get("sigma")
    return replace(result, outliers=np.nan_to_num(given - result.estimate)) if replaces_outliers else result
