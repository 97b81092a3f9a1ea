"""An array that fits in memory, solved in pieces. All else about its run is as usual."""

from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.bounds import bounds_of, decibels
from tubalcli.formats.maps import Part
from tubalcli.methods.table import find_method
from tubalcli.run.execute import Running
from tubalcli.run.folder import pieces_folder
from tubalcli.run.identity import Run
from tubalcli.run.source import Source
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.pieces import Job, Pieces
from tubalcli.run.tiles.scene import Scene
from tubalcli.run.tiles.survey import Survey
from tubalcli.run.writing import save_array, staged
from tubalcli.solver.driver import UNCONVERGED
from tubalcli.solver.problem import Problem
from tubalcli.solver.result import Result


def result_of(pieces: Pieces, run: Run, arrays: dict[str, Array], span: float, size: float) -> Result:
    """`arrays` are the estimate and any bounds. `size` is the root mean square of the fills."""
    layout, error, warnings = pieces.job.layout, pieces.rms, pieces.warnings
    tiling = {"sides": layout.sides, "margins": layout.margins, "pieces": len(layout.cores), "resumed": pieces.resumed}
    if not find_method(run.method).is_local and len(layout.cores) > 1:
        warnings.append(
            f"{run.method} was solved in {len(layout.cores)} tiles, which is another model than on the whole"
        )
    if pieces.job.axes.around is not None:
        warnings.append("its longitudes go round the globe, but in pieces its two ends are not taken as neighbours")
    estimated = None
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
    )


def output_names(run: Run) -> tuple[str, ...]:
    return ("recovered", "lower", "upper") if run.parameters.get("interval") else ("recovered",)


def solve_in_pieces(run: Run, problem: Problem, folder: Path, running: Running) -> Result:
    """The observed entries go to disk, where workers can read them."""
    scratch = pieces_folder(folder, run.hash)
    arrays = {"path": problem.dense(), "observed": problem.observed, "keep_empty": problem.empty}
    files = {key: str(scratch / f"{key}.npy") for key, array in arrays.items() if array is not None}
    with staged(scratch) as staging:
        for key in files:
            save_array(staging / f"{key}.npy", np.asarray(arrays[key]))
    scene, layout = (
        Scene(Source.parse({**files, "filling": problem.is_exact}), problem.roles),
        Layout(problem.shape, problem.roles, run.tile or ()),
    )
    survey = Survey.of(scene, layout)
    job = Job.of(run, scene, layout, survey, scratch, problem.rules, problem.axes)
    pieces = Pieces(job, survey)
    pieces.solve(running.threads, running.scheduler)
    given = np.where(problem.observed, problem.dense(), np.nan)
    filled = {name: pieces.blended(name, Part.whole(problem.shape).box, given) for name in output_names(run)}
    size = rms(filled["recovered"][problem.gaps]) if problem.gaps.any() else 0.0
    return result_of(pieces, run, filled, bounds_of(problem.entries).span, size)
