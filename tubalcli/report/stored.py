"""Reads what a case's runs left on disk, and the data that they saw. Nothing here runs a solver."""

import csv
import json
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from PIL import Image

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.reader import read
from tubalcli.report.rows import Row
from tubalcli.run.inputs import RunInput
from tubalcli.sweep.assignment import load_unchanged

_READ_BACK = (".png", ".tif", ".tiff", ".mat", ".npz")  # formats in which a result reads as it was written


class Absent(Exception):
    """Something that a table or a figure needs is not there. The message says what, and how to get it."""


def not_kept(what: str, key: str) -> Absent:
    return Absent(f"the runs have no {what}, which `keep: {key}` stores")


def inputs_of(row: Row) -> RunInput:
    """Rebuilds the run's input, with its gaps and noise, from the data file and the seed."""
    run, folder = row.progress.cell.run, row.progress.folder
    try:
        loaded = load_unchanged(run.source, json.dumps(run.content), run.seed if run.source.is_synthetic else 0)
        inputs = RunInput.prepare(loaded, run.damage, run.seed, run.source.path)
    except (InputError, OSError):
        raise Absent("the data is no longer where the sweep read it, or has changed") from None
    is_same = np.isclose(inputs.posed.rate, row.progress.record.get("sampling_rate", inputs.posed.rate), 1e-9, 0)
    with suppress(OSError, ValueError, EOFError):
        is_same &= np.array_equal(np.load(folder / "observed.npy"), inputs.posed.has_a_value)
    if not is_same:
        raise Absent("this version of tubal reads the data otherwise than the runs did")
    return inputs


def estimate_of(row: Row) -> Array:
    folder, shape = row.progress.folder, row.progress.cell.shape
    with suppress(OSError, ValueError, EOFError):
        return np.asarray(np.load(folder / "recovered.npy", mmap_mode="r"))
    for path in (folder / f"recovered{suffix}" for suffix in _READ_BACK):
        with suppress(InputError):
            if (array := read(str(path)).array).shape == shape:
                return array
    raise not_kept("recovered arrays", "arrays")


def panel_of(row: Row, name: str) -> Array:
    """Cuts the named panel out of the run's comparison picture. The panel shows the middle frame."""
    try:
        with Image.open(row.progress.folder / "comparison.png") as sheet:
            return np.asarray(sheet.crop(row.progress.record["panels"][name]).convert("RGB"))
    except (OSError, KeyError):
        raise not_kept("pictures", "pictures") from None


def columns_of(case: Sequence[Row], file: str) -> dict[str, dict[str, Array]]:
    """Returns the columns of the CSV `file`, for each method whose run has it. An empty cell is NaN."""
    found = {}
    for row in case:
        with suppress(FileNotFoundError, ValueError):
            names, *lines = csv.reader((row.progress.folder / file).read_text(encoding="utf-8").splitlines())
            values = np.array([[cell or "nan" for cell in line] for line in lines], float)
            found[row.label] = dict(zip(names, values.T, strict=True))
    if not found:
        raise not_kept(file, "history")
    return found
