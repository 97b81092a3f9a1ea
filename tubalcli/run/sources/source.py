"""A dataset: where it is, how to read it, and which of its entries are real gaps."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds
from tubalcli.base.errors import InputError, shape_text
from tubalcli.damage.synthetic import low_tubal_rank, parse_synthetic
from tubalcli.formats.data import Data
from tubalcli.formats.kinds import TABLES, read_file
from tubalcli.formats.masks import MaskOptions, read_mask
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import content_hash, locate, read
from tubalcli.formats.selection import select
from tubalcli.formats.stores import reading
from tubalcli.problem.posing.entries import Entries
from tubalcli.run.sources.gaps import GapOptions, names_no_file
from tubalcli.run.sources.measurements import Measurements, given_measurements

FILE_FIELDS = ("path", "observed", "missing", "truth", "keep_empty", "operator", "foreground")


@dataclass(frozen=True)
class Loaded:
    entries: Entries
    bounds: Bounds
    truth: Array | None = None  # the truth from a separate file, with NaN in that file's gaps
    notes: tuple[str, ...] = ()
    # Set if the file holds measurements. `data` is then a first guess from them.
    measurements: Measurements | None = None
    foreground: Array | None = None  # true where a low-rank plus sparse split should find the sparse part

    @property
    def data(self) -> Data:
        return self.entries.data


class Source(GapOptions):
    """A dataset's options for reading, for its gaps and for its truth. Specs and records hold them in one mapping."""

    truth: str | None = None
    truth_var: str | None = None
    score_var: str | None = None  # a mask in the truth's file: only its entries are scored
    operator: str | None = None  # the masks or the matrix, through which the file's measurements were taken
    operator_var: str | None = None
    foreground: str | None = None

    @property
    def is_synthetic(self) -> bool:
        return self.path.startswith("synthetic:")

    @property
    def files(self) -> list[Path]:
        return [Path(name) for field in FILE_FIELDS if (name := getattr(self, field)) and not self._is_a_word(field)]

    def _is_a_word(self, field: str) -> bool:
        return field == "keep_empty" and names_no_file(str(self.keep_empty))

    @property
    def stem(self) -> str:
        return (
            self.path.replace("sample:", "")
            if self.path.startswith(("sample:", "synthetic:"))
            else Path(self.path).stem
        )

    def identity(self) -> dict[str, Any]:
        """Returns the options that are set, with each file's content hash in place of its path."""
        given = self.model_dump(mode="json", exclude_defaults=True)
        return {
            key: _digest(value) if key in FILE_FIELDS and not self._is_a_word(key) else value
            for key, value in given.items()
        }

    def open(self, name: str, seed: int = 0) -> Data:
        """Reads this dataset's file, or any other, with this dataset's options."""
        if name.startswith("synthetic:"):
            return select(Data(low_tubal_rank(*parse_synthetic(name), seed), colour=False, pictorial=False), self)
        return read(name, self)

    def open_beside(self, name: str, like: Data, var: str | None, seed: int = 0) -> Data:
        """Reads a truth or an estimate for the data `like`, with this dataset's options.

        A file that already has the shape of `like` is not cut again.
        """
        if name.startswith("synthetic:"):
            return self.open(name, seed)
        options = self.model_copy(update={"var": var or self.var})
        uncut = {"frames": None, "crop": None, "resize": None}
        if not name.lower().endswith(tuple(suffix for form in TABLES for suffix in form.suffixes)):
            uncut |= {"fold": None, "fold_rows": None}
        if self.frames or self.crop or self.resize or self.fold or self.fold_rows:
            with suppress(InputError):
                if (whole := read(name, options.model_copy(update=uncut))).array.shape == like.array.shape:
                    return whole
        return read(name, options)

    def has_gaps(self, loaded: Loaded) -> bool:
        """Returns whether the data has real gaps, or options that imply them. Otherwise a run is an experiment."""
        is_told = self.filling or self.names_gaps or self.add_rows or bool(self.operator or self.foreground)
        return is_told or loaded.data.lacks_rows or bool(loaded.entries.gaps.any())

    def _measurements(self, operator: str) -> Measurements:
        if self.names_gaps or self.frames or self.crop or self.resize:
            raise InputError("measurements are taken whole; leave out the masks, --frames, --crop and --resize")
        arrays = []
        for name, var in ((self.path, self.var), (operator, self.operator_var)):
            with reading(name):  # they may be complex
                arrays.append(read_file(locate(name), ReadOptions(var=var))[0].array)
        truth = None if self.truth is None else read(self.truth, ReadOptions(var=self.truth_var)).array.shape
        try:
            return given_measurements(arrays[0], arrays[1], truth)
        except InputError as error:
            raise InputError(f"{operator}: {error}") from None

    def load(self, seed: int = 0) -> Loaded:
        measurements = self._measurements(self.operator) if self.operator else None
        data = Data(measurements.first_guess()) if measurements else self.open(self.path, seed)
        if self.add_rows and data.write_marks is None and data.table is None:
            raise InputError(f"{self.path}: --add-rows is for tables with time stamps; leave it out")
        entries, notes = self.entries_of(data)
        loaded = Loaded(entries, data.bounds(entries.known), notes=(*data.notes, *notes), measurements=measurements)
        if self.foreground:
            mask = read_mask(self.foreground, data.array.shape, MaskOptions(mask_var=self.mask_var))
            loaded = replace(loaded, foreground=mask.on)
        if self.truth is None:
            if self.score_var:
                raise InputError("score_var names a mask in the truth's file; give the truth too")
            return loaded
        truth = (
            data
            if self.truth == self.path and not self.truth_var and not measurements
            else self.open_beside(self.truth, data, self.truth_var, seed)
        )
        values, bounds = in_units_of(truth, data, self.truth)
        if self.score_var:
            values = np.where(
                read_mask(self.truth, values.shape, MaskOptions(mask_var=self.score_var)).on, values, np.nan
            )
        return replace(loaded, truth=values, bounds=bounds)


def in_units_of(truth: Data, other: Data, name: str) -> tuple[Array, Bounds]:
    """Returns the truth, with NaN in its gaps, and its bounds.

    If both files are 8- or 16-bit pictures, the truth is rescaled to the bit depth of `other`.
    """
    shapes = [data.array.shape for data in (truth, other)]
    if truth.array.squeeze().shape != other.array.squeeze().shape or shapes[0][0] != shapes[1][0]:
        raise InputError(
            f"{name}: the truth is {shape_text(shapes[0])} and the data is {shape_text(shapes[1])}; they must match"
        )
    values, bounds = np.where(truth.known, truth.array, np.nan).reshape(shapes[1]), truth.bounds(truth.known)
    if all(data.colour is not None and data.array.dtype in (np.uint8, np.uint16) for data in (truth, other)):
        target = other.bounds(other.known)
        return values * (target.high / bounds.high), target
    return values, bounds


def _digest(name: str) -> str:
    return name.lower() if name.startswith("synthetic:") else content_hash(name)
