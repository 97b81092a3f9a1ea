"""Fills one file, by the path that `tubal complete` takes."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.threads import pieces
from tubalcli.damage.recipe import Damage
from tubalcli.formats import flags
from tubalcli.formats.data import Data, to_type
from tubalcli.formats.kinds import NETCDF, PICTURES, ZARR, files_of, identify, is_zarr
from tubalcli.formats.reader import locate
from tubalcli.metrics.conventions import Conventions
from tubalcli.run.execute import Dataset, Output, Running, execute
from tubalcli.run.fill.targets import PIPE, RECOVERED, Target, are_alike, suffix_of
from tubalcli.run.folder import FILLED_CELLS
from tubalcli.run.in_memory import InMemory
from tubalcli.run.request import Prepared, Request, Solving
from tubalcli.run.source import Source
from tubalcli.run.writing import checked, save_array
from tubalcli.solver.driver import doubts_of_readings

_SLAB = 1 << 22  # entries that are converted at a time
_GZIP_MARK = b"\x1f\x8b"


class Filled(NamedTuple):
    files: list[Path]
    record: dict[str, Any] | None  # None for a file that had no gaps
    warnings: list[str]


@contextmanager
def as_a_file(name: str) -> Iterator[str]:
    """A table from standard input or another pipe is kept in a file meanwhile, since it is read more than once."""
    if name != PIPE and not Path(name).is_fifo() and name != "/dev/stdin":
        yield name
        return
    if name == PIPE and sys.stdin.isatty():
        raise InputError("- stands for a table on standard input, and that is a terminal; pipe the table in")
    content = sys.stdin.buffer.read() if name == PIPE else Path(name).read_bytes()
    with TemporaryDirectory(prefix="tubal-") as folder:
        path = Path(folder, "stdin.csv.gz" if content.startswith(_GZIP_MARK) else "stdin.csv")
        with checked(path.parent, path.parent):
            path.write_bytes(content)
        yield str(path)


def require_readings_kept(solving: Solving) -> None:
    """Refuse the parameters that ask for something else than the filled file."""
    asked = solving.parameters(readings=True).model_dump(include=set(solving.given))
    for key, value in asked.items():
        if (key in ("sigma", "cleans") and value) or (key, value) == ("outliers", "replace"):
            raise InputError(f"{key} would change readings, which fill never does; use tubal complete for that")
    if asked.get("interval"):
        raise InputError("fill writes the filled file alone; tubal complete --interval gives bounds too")


@dataclass(frozen=True)
class Filling:
    source: Source
    solving: Solving
    target: Target
    with_flags: bool

    def prepare(self, tell: Callable[[str], None]) -> Prepared:
        self.target.require_free()
        return Request(self.source, Damage(), 0, self.solving, Conventions()).prepare(self.target.disk, tell)

    def carry_out(self, prepared: Prepared, running: Running) -> Filled:
        dataset = prepared.dataset
        with self.target.scratch() as scratch:
            keep = {"recovered", "arrays"} if self.with_flags or not dataset.data.write else {"recovered"}
            output = Output(scratch, _no_pictures, keep, expect=self.target.places)
            record = execute(prepared.run, dataset, output, running) if dataset.has_gaps else None
            with checked(scratch, scratch):
                filled = (
                    _filled_entries(scratch) if record and self.with_flags else np.broadcast_to(False, dataset.shape)
                )
                warnings = record["warnings"] if record else self._copy(scratch, dataset)
                if record:
                    self._keep_the_own_format(scratch)
                if self.with_flags:
                    self._flag(scratch, dataset.data, filled, prepared.run.method)
            found = [path.relative_to(scratch) for path in sorted(scratch.rglob("*")) if path.is_file()]
            wanted = (RECOVERED, FILLED_CELLS) if self.with_flags else RECOVERED
            files = sorted(
                (file for file in found if str(file).startswith(wanted)), key=lambda f: FILLED_CELLS in str(f)
            )
            return Filled(self.target.publish(scratch, files), record, warnings)

    @property
    def _given(self) -> Path:
        return locate(self.source.path)

    def _keep_the_own_format(self, scratch: Path) -> None:
        """A run's `recovered.npy` is in double precision. It stays only for a format that has no other output."""
        array = scratch / f"{RECOVERED}.npy"
        if any(path != array for path in scratch.glob(f"{RECOVERED}*")):
            array.unlink(missing_ok=True)
        elif identify(self._given).name == "NumPy":
            _as_given(self._given, array.rename(scratch / "double.npy"), scratch / "observed.npy", array)

    def _copy(self, scratch: Path, dataset: Dataset) -> list[str]:
        """A file with no gaps, byte for byte if its new name allows. Returns the warnings of its readings."""
        given, data, stem = self._given, dataset.data, scratch / RECOVERED
        if given.is_dir():
            for file in files_of(given):
                copy = stem.with_suffix(".zarr" if is_zarr(given) else "") / file.relative_to(given)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
        elif data.write and not are_alike(self.target.path.name, given.name):
            data.write(stem, data.array.astype(float))
        else:
            start = len(given.name.removesuffix(suffix_of(given.name)))
            for file in files_of(given):
                shutil.copyfile(file, stem.with_name(RECOVERED + file.name[start:]))
        if not isinstance(dataset, InMemory):
            return list(data.warnings)
        inputs, parameters = dataset.inputs, self.solving.parameters(readings=True)
        return [*inputs.warnings, *doubts_of_readings(inputs.problem, self.solving.method, parameters)]

    def _flag(self, scratch: Path, data: Data, filled: Array, method: str) -> None:
        form, stem = identify(self._given), scratch / FILLED_CELLS
        written = next(scratch.glob(f"{RECOVERED}*"))
        by_name = data.apart(filled) if data.apart else dict.fromkeys(data.variables, filled)
        if data.write_marks:
            data.write_marks(stem, filled)
        elif form is NETCDF:
            flags.flag_netcdf(written, by_name, method)
        elif form is ZARR and flags.flag_zarr(written, by_name, method):
            return
        elif form.name == "TIFF" and data.map:
            flags.write_geotiff_flags(stem, filled, self._given)
        elif form in PICTURES and filled.ndim == 2 + data.is_colour:
            flags.write_picture_flags(stem, filled)
        else:
            save_array(stem.with_suffix(".npy"), filled)


def _no_pictures(*_: object) -> dict[str, Any]:
    return {}


def _slabs(array: Array) -> list[slice]:
    return pieces(len(array), max(len(array) * _SLAB // array.size, 1))


def _filled_entries(folder: Path) -> Array:
    """From a run's arrays, which may be larger than the memory."""
    observed, estimate = (np.load(folder / f"{name}.npy", mmap_mode="r") for name in ("observed", RECOVERED))
    filled = np.empty(observed.shape, bool)
    for slab in _slabs(filled):
        filled[slab] = ~observed[slab] & ~np.isnan(estimate[slab])
    return filled


def _as_given(given: Path, estimate: Path, observed: Path, target: Path) -> None:
    """A copy of a `.npy` file, with the fills in its own type."""
    array = np.load(shutil.copyfile(given, target), mmap_mode="r+")
    values, known = (np.load(path, mmap_mode="r") for path in (estimate, observed))
    for slab in _slabs(array):
        fills = ~known[slab] & ~np.isnan(values[slab])
        array[slab][fills] = to_type(values[slab][fills], array.dtype)
    array.flush()
