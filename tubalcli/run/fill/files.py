"""Fills one file. It is read and solved as by `tubal complete`, and only the filled file is written."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.backend.devices import use_device
from tubalcli.base.errors import InputError
from tubalcli.base.threads import use_threads
from tubalcli.damage.recipe import Damage
from tubalcli.formats import flags
from tubalcli.formats.audit.check import changed_readings, listed, loss_warnings, lost_facts, written_at
from tubalcli.formats.data import Data
from tubalcli.formats.kinds import NETCDF, PICTURES, ZARR, files_of, identify, is_zarr, refusing
from tubalcli.formats.reader import locate
from tubalcli.formats.stores import reading
from tubalcli.metrics.conventions import Conventions
from tubalcli.run.execute import Dataset, Filled, Running
from tubalcli.run.fill.targets import PIPE, RECOVERED, Target, are_alike, suffix_of
from tubalcli.run.folder import FILLED_CELLS
from tubalcli.run.in_memory import InMemory
from tubalcli.run.request import Prepared, Request, Solving
from tubalcli.run.sources.source import Source
from tubalcli.run.writing import checked, save_array
from tubalcli.solver.driver import doubts_of_readings

_GZIP_MARK = b"\x1f\x8b"


class Published(NamedTuple):
    files: list[Path]
    filled: Filled | None  # None for a file that had no gaps
    warnings: list[str]


@contextmanager
def as_a_file(name: str) -> Iterator[str]:
    """Yields the name of a file to read. A piped table is copied to a temporary file, as it is read more than once."""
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
    """Refuses parameters that would change the readings, or that ask for more than the filled file."""
    asked = solving.parameters().model_dump(include=set(solving.given))
    for key, value in asked.items():
        if (key in ("sigma", "cleans") and value) or (key, value) == ("outliers", "replace"):
            raise InputError(f"{key} would change readings, which fill never does; use tubal complete for that")
    if asked.get("interval"):
        raise InputError("fill writes the filled file alone; tubal complete --interval gives bounds too")


class Filling:
    def __init__(self, source: Source, solving: Solving, target: Target, *, with_flags: bool) -> None:
        self.source, self.target, self._solving, self._with_flags = source, target, solving, with_flags
        self._given = locate(source.path)

    def prepare(self, tell: Callable[[str], None]) -> Prepared:
        self.target.require_free()
        self._state = self._state_of_the_input()
        return Request(self.source, Damage(), 0, self._solving, Conventions()).prepare(self.target.disk, tell)

    def _state_of_the_input(self) -> list[tuple[int, int, int]]:
        """Returns each input file's inode, size and modification time, which change if it is written to or replaced."""
        with reading(self.source.path):
            return [(each.st_ino, each.st_size, each.st_mtime_ns) for each in map(Path.stat, files_of(self._given))]

    def carry_out(self, prepared: Prepared, running: Running) -> Published:
        dataset, filled = prepared.dataset, None
        with self.target.scratch() as scratch:
            if dataset.has_gaps:
                with use_threads(running.threads), use_device(running.device):
                    filled = dataset.fill(prepared.run, scratch / RECOVERED, running, self.target.places)
            with checked(scratch, scratch):
                is_a_copy = filled is None and self._copy(scratch / RECOVERED, dataset.data)
                if self._with_flags:
                    gaps = filled.gaps() if filled else np.broadcast_to(False, dataset.shape)
                    self._flag(scratch, dataset.data, gaps, prepared.run.method)
            places = self.target.places(_files_in(scratch))
            is_in_place = self.target.replaces_its_input(places)
            lost = [] if is_a_copy else self._audit(scratch, dataset, is_in_place=is_in_place)
            if is_in_place:
                self._require_unchanged()
            warnings = [*(filled.result.warnings if filled else self._doubts(dataset)), *loss_warnings(lost)]
            return Published(self.target.publish(scratch, places), filled, warnings)

    def _require_unchanged(self) -> None:
        if self._state_of_the_input() != self._state:
            raise InputError("it has changed since it was read, and is left as it is now; run the command again")

    def _audit(self, scratch: Path, dataset: Dataset, *, is_in_place: bool) -> list[str]:
        """Reads the output back, and returns a list of what the input holds and the output lacks.

        Raises `InputError` if a reading has changed, or if anything would be lost by overwriting the input.
        """
        written = written_at(scratch / RECOVERED)
        try:
            with refusing("output"):
                change = changed_readings(written, self.source, dataset.pieces())
                lost = lost_facts(self._given, written, dataset.data)
        except InputError as error:
            change, lost = f"what it holds ({str(error).removeprefix(f'{written}: ')})", []
        if change or (lost and is_in_place):
            self._require_unchanged()  # an input that changed meanwhile would be the real cause
        if change:
            raise InputError(f"it cannot be written back without a change to {change}; convert it to another format")
        if lost and is_in_place:
            raise InputError(f"{listed(lost)} would be lost from the only copy; choose another -o")
        return lost

    def _copy(self, stem: Path, data: Data) -> bool:
        """Writes out an input that has no gaps.

        Returns True if it was copied byte for byte, and False if the new name required a conversion.
        """
        given = self._given
        if given.is_dir():
            for file in files_of(given):
                copy = stem.with_suffix(".zarr" if is_zarr(given) else "") / file.relative_to(given)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
        elif data.write and not are_alike(self.target.path.name, given.name):
            data.write(stem, np.where(data.known, data.array, np.nan) if data.takes_nan else data.array.astype(float))
            return False
        else:
            start = len(given.name.removesuffix(suffix_of(given.name)))
            for file in files_of(given):
                shutil.copyfile(file, stem.with_name(RECOVERED + file.name[start:]))
        return True

    def _doubts(self, dataset: Dataset) -> list[str]:
        """Returns the warnings about the readings, for a file that needed no solve."""
        if not isinstance(dataset, InMemory):
            return list(dataset.warnings)
        return [*dataset.warnings, *doubts_of_readings(dataset.inputs.problem, self._solving.method)]

    def _flag(self, scratch: Path, data: Data, filled: Array, method: str) -> None:
        form, written = identify(self._given), written_at(scratch / RECOVERED)
        by_name = data.apart(filled) if data.apart else dict.fromkeys(data.variables, filled)
        if form is NETCDF:
            flags.flag_netcdf(written, by_name, method)
        elif form is not ZARR or not flags.flag_zarr(written, by_name, method):
            self._flag_beside(scratch, data, filled)
            places = self.target.places(_files_in(scratch))
            earlier = next(place for file, place in places.items() if file.name.startswith(FILLED_CELLS))
            if self.target.replaces_its_input(places) and earlier.is_file():  # keep the flags of earlier fills
                self._flag_beside(scratch, data, filled | flags.read_flags(earlier, data, self.source, filled.shape))

    def _flag_beside(self, scratch: Path, data: Data, filled: Array) -> None:
        form, stem = identify(self._given), scratch / FILLED_CELLS
        if data.write_marks:
            data.write_marks(stem, filled)
        elif form.name == "TIFF" and data.map:
            flags.write_geotiff_flags(stem, filled, self._given)
        elif form in PICTURES and filled.ndim == 2 + data.is_colour:
            flags.write_picture_flags(stem, filled)
        else:
            save_array(stem.with_suffix(".npy"), filled)


def _files_in(scratch: Path) -> list[Path]:
    """Lists the files in `scratch` that are to be published, with the flags last."""
    found = [path.relative_to(scratch) for path in sorted(scratch.rglob("*")) if path.is_file()]
    return [file for start in (RECOVERED, FILLED_CELLS) for file in found if str(file).startswith(start)]
