"""Finds the written file, and compares its metadata and its readings with the input's."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array, Box
from tubalcli.base.errors import listed_text
from tubalcli.formats.audit.facts import Inventory, not_kept
from tubalcli.formats.data import Data
from tubalcli.formats.kinds import FORMATS, PICTURES, Format, identify, is_picture, members
from tubalcli.formats.options import MARKER_JOINT, ReadOptions
from tubalcli.formats.reader import read
from tubalcli.formats.stores import open_store, reading

_MOST_NAMED = 5  # the most lost facts that a message names


class Piece(NamedTuple):
    """A part of the input, as it was read."""

    data: Data
    gaps: Array  # the entries that a fill may change
    box: Box | None = None  # the part's position in the array, or None for the whole array


def written_at(stem: Path) -> Path:
    """Returns the file or folder that a writer made from this stem, in preference to a world file or a .npy copy."""
    suffixes = tuple(suffix for form in FORMATS for suffix in form.suffixes)
    found = sorted(path for path in stem.parent.iterdir() if path.name.partition(".")[0] == stem.name)
    found = [path for path in found if path.suffix != ".npy"] or found
    return min(found, key=lambda path: not path.name.lower().endswith(suffixes))


def _inventory(given: Path, form: Format, later: Format) -> Inventory | None:
    name = form.inventory if later == form else "pictures.any_picture" if form in PICTURES else None
    if form.name == "TIFF" and import_module("tubalcli.formats.pictures.tiff").is_for_gdal(given):
        name = "pictures.geotiff"
    module, _, function = (name or "").partition(".")
    return getattr(import_module(f"tubalcli.formats.audit.{module}"), function) if name else None


def lost_facts(given: Path, written: Path, data: Data) -> list[str]:
    """Names what the input holds beside its array that the output has lost."""
    form = identify(given)
    if form.name == "folder":
        outputs = {file.stem: file for file in members(written)}
        frames = ((file, outputs.get(file.name) or outputs[file.stem]) for file in filter(is_picture, members(given)))
        return list(dict.fromkeys(fact for frame in frames for fact in lost_facts(*frame, data)))
    if form.name == "HDF5" and data.dimensions:  # a NetCDF file under another name
        form = identify(written)
    inventory = _inventory(given, form, identify(written))
    return not_kept(inventory(given, data.members), inventory(written, data.members)) if inventory else []


def listed(facts: list[str]) -> str:
    return listed_text(facts, _MOST_NAMED)


def loss_warnings(facts: list[str]) -> list[str]:
    return [f"the output cannot carry {listed(facts)}; only the input has that"] * bool(facts)


def _opacity(data: Data, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(1 if data.opacity is None else data.opacity, data.array.shape).reshape(shape)


def _differences(before: Data, after: Data, gaps: Array) -> Iterator[str]:
    shape, kept = before.array.shape, ~gaps
    if after.array.squeeze().shape != before.array.squeeze().shape:
        yield "its shape"
        return
    if count := np.count_nonzero((after.array.reshape(shape) != before.array) & before.known & kept):
        yield f"{count} of its readings"
    if ((after.known.reshape(shape) != before.known) & kept).any():
        yield "its marks for a gap"
    if before.opacity is not None and ((_opacity(after, shape) != _opacity(before, shape)) & kept).any():
        yield "its transparency"
    if before.chroma and after.chroma:
        rows, columns = (np.unique(each, return_index=True)[1] for each in (before.chroma.rows, before.chroma.columns))
        new = after.chroma.samples()[np.ix_(after.chroma.rows[rows], after.chroma.columns[columns])]
        if ((before.chroma.samples() != new) & ~before.chroma.spoilt_by(gaps)).any():
            yield "its colours"


def changed_readings(written: Path, options: ReadOptions, pieces: Iterable[Piece]) -> str | None:
    """Names the first thing outside the gaps that reads back differently from the input, or returns None."""
    store = None
    for data, gaps, box in pieces:
        options = options.model_copy(
            update={"var": MARKER_JOINT.join(data.members) or None}
        )  # name the variables, since the output may also hold flag variables
        if data.changed_cells:
            changes = data.changed_cells(written, gaps)
        elif box is None:
            changes = _differences(
                data, data.read_back(written) if data.read_back else read(str(written), options), gaps
            )
        else:
            store = store or open_store(str(written), options.var)
            assert store, "what is read in pieces is written in a format that can be"
            with reading(str(written)):
                changes = _differences(data, store.read(box), gaps)
        if change := next(changes, None):
            return change
    return None
