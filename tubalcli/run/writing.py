"""The one way in which files are written: into a scratch folder, checked there, and then renamed into place."""

import os
import shutil
import socket
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp
from types import SimpleNamespace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, WriteError

RESULT = "result.json"  # it is moved last, and so marks a whole run
_STAGING = ".staging-"
_PROBE = 1 << 20  # bytes, with which the cause of a library's failure is looked for
_ABANDONED = 86400  # seconds, after which another machine's scratch folder counts as left behind


def save_array(path: Path, array: Array) -> None:
    """As `np.save`, which does not report a failure of its last block."""
    with path.open("wb") as file:
        np.lib.format.write_array(SimpleNamespace(write=file.write), np.asanyarray(array))


def _files_in(scratch: Path) -> list[Path]:
    return [path for path in scratch.rglob("*") if path.is_file()]


def _try_to_extend(path: Path, size: int) -> None:
    """A file that a limit or a full disk has cut short cannot grow. That shows it, whichever library wrote it."""
    try:
        with path.open("r+b", buffering=0) as file:
            end = file.seek(0, os.SEEK_END)
            try:
                while size:
                    size -= file.write(bytes(size))
            finally:
                file.truncate(end)
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _fault_behind(error: Exception, scratch: Path) -> OSError | None:
    """What keeps the newest file from growing, if anything does. Libraries seldom say which file it was, or why."""
    newest = sorted(_files_in(scratch), key=lambda path: path.stat().st_mtime_ns, reverse=True)
    try:
        for path, size in [*((path, 1) for path in newest), *((path, _PROBE) for path in newest[:1])]:
            _try_to_extend(path, size)
    except OSError as fault:
        return fault
    if not isinstance(error, OSError):
        return None
    return OSError(error.errno, error.strerror or str(error), error.filename or str(next(iter(newest), scratch)))


@contextmanager
def checked(scratch: Path, folder: Path) -> Iterator[None]:
    """Any failure to write in `scratch` becomes a `WriteError`, which names the file as it was to be in `folder`."""
    try:
        yield
        for path in _files_in(scratch):
            _try_to_extend(path, 1)
    except (InputError, WriteError, MemoryError):
        raise
    except Exception as error:
        if (fault := _fault_behind(error, scratch)) is None:
            raise
        path = Path(fault.filename)
        name = folder / path.relative_to(scratch) if path.is_relative_to(scratch) else path
        raise WriteError(f"{name} cannot be written: {fault.strerror}", fault.errno) from error


def _this_machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Its name tells whose it is, so that `remove_abandoned` leaves it alone meanwhile."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = folder / Path(mkdtemp(prefix=f"{_STAGING}{_this_machine()}-{os.getpid()}-", dir=folder)).name
    except OSError as error:
        raise WriteError(f"nothing can be written in {folder}: {error.strerror}", error.errno) from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged(folder: Path, replacing: Sequence[Path] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder`, each by a rename, once all are written and checked.

    `result.json` goes last. After an error nothing has moved, and the paths in `replacing` are still there.
    """
    with scratch_in(folder) as scratch:
        with checked(scratch, folder):
            yield scratch
        with checked(scratch, folder):
            for path in replacing:
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)
            for path in sorted(_files_in(scratch), key=lambda path: path.name == RESULT):
                target = folder / path.relative_to(scratch)
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)


def remove_abandoned(folder: Path, *, all_of_them: bool = False) -> None:
    """The scratch folders that killed processes have left in it."""
    for scratch in folder.glob(f"{_STAGING}*"):
        import psutil

        machine, _, rest = scratch.name.removeprefix(_STAGING).partition("-")
        process = rest.partition("-")[0]
        with suppress(OSError):
            is_in_use = process.isdigit() and not all_of_them
            if is_in_use and machine == _this_machine():
                is_in_use = psutil.pid_exists(int(process))
            elif is_in_use:
                is_in_use = time.time() - scratch.stat().st_mtime < _ABANDONED
            if not is_in_use:
                shutil.rmtree(scratch)
