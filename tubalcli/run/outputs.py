"""The arrays and tables that a run keeps beside its record."""

import csv
import errno
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, WriteError, broken_library
from tubalcli.metrics.scores import Scores
from tubalcli.problem.posing.entries import Entries
from tubalcli.problem.result import Result
from tubalcli.run.folder import FILLED_CELLS, require_room
from tubalcli.run.inputs import RunInput
from tubalcli.run.writing import checked, save_array


def write_filled(stem: Path, inputs: RunInput, estimate: Array, chroma: Array | None = None) -> None:
    """Writes the estimate in the input's own format. `chroma` holds a video's filled colour samples."""
    data = inputs.loaded.data
    estimate = with_own_gaps(estimate, inputs.loaded.entries, inputs.problem.empty, takes_nan=data.takes_nan)
    assert data.write
    data.write(stem, estimate if chroma is None or data.chroma is None else data.chroma.beside(estimate, chroma))


def write_outputs(
    folder: Path, inputs: RunInput, result: Result, scores: Scores, keep: Collection[str], chroma: Array | None
) -> None:
    has_a_format = inputs.loaded.data.write is not None
    for name, array in {"recovered": result.estimate, "lower": result.lower, "upper": result.upper}.items():
        if array is None:
            continue
        if "arrays" in keep or ("recovered" in keep and not has_a_format):
            save_array(folder / f"{name}.npy", array)
        if "recovered" in keep and has_a_format:
            write_filled(folder / name, inputs, array, chroma)
    if "recovered" in keep and (write_marks := inputs.loaded.data.write_marks):
        write_marks(folder / FILLED_CELLS, inputs.problem.gaps)
    if "arrays" in keep:
        save_array(folder / "observed.npy", inputs.observed if inputs.measurements else inputs.posed.has_a_value)
        if inputs.measurements:
            save_array(folder / "measured.npy", inputs.measurements.values)
        if result.outliers is not None:
            save_array(folder / "outliers.npy", result.outliers)
    if "history" in keep or "errors" in keep:
        _write_rows(folder / "history.csv", result.history)
    frames = list(zip(*scores.per_frame.values(), strict=True))
    if "history" in keep and len(frames) > 1:
        rows = ({"frame": i, **dict(zip(scores.per_frame, values, strict=True))} for i, values in enumerate(frames))
        _write_rows(folder / "frames.csv", rows)


def rehearse(folder: Path, inputs: RunInput, keep: Collection[str], *, bounds: bool) -> list[Path]:
    """Write the input's format once with stand-in fills, so that a write that must fail does so before the solve.

    Returns the files that this made, as they will lie in the run's folder.
    """
    problem, write, size, files = inputs.problem, inputs.loaded.data.write, 0, [Path("recovered.npy")]
    if write and "recovered" in keep:
        stand_in = np.where(problem.gaps, 0.0 if problem.table else float(problem.entries[0]), np.float64(np.nan))
        np.copyto(stand_in, inputs.given, where=inputs.posed.has_a_value)
        with TemporaryDirectory(prefix="tubal-") as scratch:
            try:
                with checked(Path(scratch), folder):
                    write_filled(Path(scratch) / "recovered", inputs, stand_in)
            except (InputError, MemoryError):
                raise
            except WriteError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):  # the result's own disk may have room
                    raise
            except Exception as error:
                cause = " ".join(str(error).split())[:160]
                raise broken_library(error) or InputError(
                    f"the result cannot be written in the input's format ({cause}); convert it to .npy or TIFF"
                ) from error
            files = [path.relative_to(scratch) for path in Path(scratch).rglob("*") if path.is_file()]
            size = sum((scratch / file).stat().st_size for file in files)
    if "arrays" in keep or ("recovered" in keep and not write):
        size += 8 * problem.observed.size
    require_room(folder, size * (3 if bounds else 1))
    return files


def with_own_gaps(array: Array, entries: Entries, empty: Array | None, *, takes_nan: bool) -> Array:
    """Returns `array` with the file's own values in the entries that stay empty.

    If the format has a marker for gaps (`takes_nan`), damaged entries that stay empty are left NaN, so that they are
    written with that marker.
    """
    if empty is None:
        return array
    if takes_nan:
        empty = empty & entries.data.known & (True if entries.damaged is None else ~entries.damaged)
    return np.where(empty, entries.data.array, array)


def _write_rows(path: Path, rows: Iterable[Mapping[str, float]]) -> None:
    rows = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(
            {key: "" if np.isnan(value) else f"{value:.10g}" for key, value in row.items()} for row in rows
        )
