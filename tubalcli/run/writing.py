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

RESULT = "result.json"  # the name of a run's record. It is moved into place last, so it marks a finished run
_STAGING = ".staging-"
_PROBE = 1 << 20  # bytes appended to a file to find out whether a full disk or a limit made a library fail
_ABANDONED = 86400  # the age in seconds at which another machine's scratch folder counts as abandoned


def save_array(path: Path, array: Array) -> None:
    """Saves an array as `.npy`. Unlike `np.save`, it also reports a failure to write the last block."""
    with path.open("wb") as file:
        np.lib.format.write_array(SimpleNamespace(write=file.write), np.asanyarray(array))


def _files_in(scratch: Path) -> list[Path]:
    return [path for path in scratch.rglob("*") if path.is_file()]


def _try_to_extend(path: Path, size: int) -> None:
    """Appends `size` bytes to a file and removes them again, raising `OSError` if the file cannot grow.

    A file that a limit or a full disk has cut short fails this test, whichever library wrote it.
    """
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
    """Returns the disk fault behind `error`, or None if there is none.

    Libraries seldom say which file failed, or why, so this tests whether each file in `scratch` can grow, newest first.
    If all can and `error` is an `OSError`, that error is returned with a file name.
    """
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
    """Turns any failure to write in `scratch` into a `WriteError` that names the file by its path in `folder`."""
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
    """Yields a temporary folder inside `folder`.

    Its name identifies this machine and process, so that `remove_abandoned` leaves it alone while it is in use.
    """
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
    """Yields a scratch folder whose files are renamed into `folder` once all are written and checked.

    `result.json` is moved last. If writing fails, nothing has moved, and the paths in `replacing` are still there.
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
    """Removes the scratch folders that killed processes have left in `folder`."""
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
