"""Fills one file. It is read and solved as by `tubal complete`, and only the filled file is written."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.threads import use_threads
from tubalcli.damage.recipe import Damage
from tubalcli.formats import flags
from tubalcli.formats.data import Data
from tubalcli.formats.kinds import NETCDF, PICTURES, ZARR, files_of, identify, is_zarr
from tubalcli.formats.reader import locate
from tubalcli.metrics.conventions import Conventions
from tubalcli.run.execute import Dataset, Filled, Running
from tubalcli.run.fill.targets import PIPE, RECOVERED, Target, are_alike, suffix_of
from tubalcli.run.folder import FILLED_CELLS
from tubalcli.run.in_memory import InMemory
from tubalcli.run.request import Prepared, Request, Solving
from tubalcli.run.source import Source
from tubalcli.run.writing import checked, save_array
from tubalcli.solver.driver import doubts_of_readings

_GZIP_MARK = b"\x1f\x8b"


class Published(NamedTuple):
    files: list[Path]
    filled: Filled | None  # None for a file that had no gaps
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
    asked = solving.parameters().model_dump(include=set(solving.given))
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

    def carry_out(self, prepared: Prepared, running: Running) -> Published:
        dataset, filled = prepared.dataset, None
        with self.target.scratch() as scratch:
            if dataset.has_gaps:
                self._require_nothing_lost(dataset.data)
                with use_threads(running.threads):
                    filled = dataset.fill(prepared.run, scratch / RECOVERED, running, self.target.places)
            with checked(scratch, scratch):
                warnings = (
                    [*filled.result.warnings, *dataset.data.loss_warnings] if filled else self._copy(scratch, dataset)
                )
                if self.with_flags:
                    gaps = filled.gaps() if filled else np.broadcast_to(False, dataset.shape)
                    self._flag(scratch, dataset.data, gaps, prepared.run.method)
            found = [path.relative_to(scratch) for path in sorted(scratch.rglob("*")) if path.is_file()]
            wanted = (RECOVERED, FILLED_CELLS) if self.with_flags else RECOVERED
            files = sorted(
                (file for file in found if str(file).startswith(wanted)), key=lambda f: FILLED_CELLS in str(f)
            )
            return Published(self.target.publish(scratch, files), filled, warnings)

    @property
    def _given(self) -> Path:
        return locate(self.source.path)

    def _require_nothing_lost(self, data: Data) -> None:
        if data.losses and self.target.is_in_place:
            raise InputError(f"{' and '.join(data.losses)} would be lost from the only copy; choose another -o")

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
            return list(dataset.warnings)
        return [*dataset.warnings, *doubts_of_readings(dataset.inputs.problem, self.solving.method)]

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
