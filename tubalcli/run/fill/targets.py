"""Where each filled file goes. It arrives by a rename, and replaces nothing unless that is asked for."""

import gzip
import os
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import gettempdir, mkdtemp
from typing import TextIO

from tubalcli.base.errors import InputError, WriteError
from tubalcli.formats.kinds import FORMATS, TABLE, files_of, is_zarr
from tubalcli.formats.reader import locate
from tubalcli.run.folder import FILLED_CELLS, nearest_folder, require_writable
from tubalcli.run.writing import checked, remove_abandoned, scratch_in

PIPE = "-"
RECOVERED = "recovered"  # the stem of a filled file's name in a run's folder
_GZIP = ".gz"


def suffix_of(name: str) -> str:
    """Returns a file name's suffix, including any compression suffix, as in `.csv.gz`."""
    return "".join(Path(name).suffixes[-2 if name.lower().endswith(_GZIP) else -1 :])


def _formats(name: str) -> set[str]:
    return {form.name for form in FORMATS if name.lower().endswith(form.suffixes)}


def are_alike(name: str, other: str) -> bool:
    """Returns whether `name` suits a file in the format of `other`. A name of no known format suits any format.

    Except for tables, both names or neither must end in `.gz`.
    """
    is_packed_alike = name.lower().endswith(_GZIP) == other.lower().endswith(_GZIP) or TABLE.name in _formats(other)
    return is_packed_alike and (not _formats(name) or bool(_formats(name) & _formats(other)))


@dataclass
class Destination:
    """The destination that `-o` names, shared by all the inputs of one command."""

    text: str
    inputs: Sequence[Path]
    force: bool
    # The real standard output, saved before a solve redirects what plugins print.
    stdout: TextIO = field(default_factory=lambda: sys.stdout)
    written: dict[Path, Path] = field(default_factory=dict)  # maps each written file to its input
    cleared: set[Path] = field(default_factory=set)  # the folders already cleared of killed runs' scratch files

    def __post_init__(self) -> None:
        if self.is_a_stream and len(self.inputs) > 1:
            raise InputError(f"-o {self.text} takes one input; give a folder for several")
        if not self.is_a_stream:
            require_writable(self.path if self.is_a_folder else self.path.resolve().parent)

    @cached_property
    def real_inputs(self) -> set[Path]:
        return {path.resolve() for path in self.inputs}

    @property
    def path(self) -> Path:
        return Path(self.text)

    @property
    def is_a_stream(self) -> bool:
        return self.text == PIPE or self.path.is_char_device() or self.path.is_fifo() or self.text == "/dev/stdout"

    @property
    def is_a_folder(self) -> bool:
        """Whether `-o` is a folder that holds the outputs under their inputs' names.

        When the only input is a folder of frames, `-o` is instead the filled folder itself, unless it ends in a slash.
        """
        is_there = (
            self.path.is_dir() and not is_zarr(self.path) and (not self.inputs[0].is_dir() or is_zarr(self.inputs[0]))
        )
        return len(self.inputs) > 1 or self.text.endswith(("/", os.sep)) or is_there

    def target_for(self, name: str) -> "Target":
        given = locate(name)
        return Target(self, given, self.path / given.absolute().name if self.is_a_folder else self.path)


@dataclass(frozen=True)
class Target:
    destination: Destination
    given: Path
    path: Path

    @property
    def disk(self) -> Path:
        """An existing folder on the same disk as the target, or the temporary folder if the target is a stream."""
        return Path(gettempdir()) if self.destination.is_a_stream else nearest_folder(self.path.resolve().parent)

    def replaces_its_input(self, places: Mapping[Path, Path]) -> bool:
        """Returns whether any of these `places` is a file of the input.

        A picture that is written back in another format lands beside its input, and so does not replace it.
        """
        given = {path.resolve() for path in (self.given, *files_of(self.given))}
        return not self.destination.is_a_stream and any(place.resolve() in given for place in places.values())

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        if self.disk not in self.destination.cleared:
            self.destination.cleared.add(self.disk)
            remove_abandoned(self.disk)
        with scratch_in(self.disk) as scratch:
            try:
                yield scratch
            except WriteError as error:
                cause = str(error).rpartition(": ")[2]
                raise WriteError(f"{self.path} cannot be written: {cause}", error.errno) from error

    def places(self, files: Sequence[Path]) -> dict[Path, Path]:
        """Maps each of a run's output `files` to its destination, and refuses any destination that is not allowed.

        A Zarr store counts as one file.
        """
        files = list(dict.fromkeys(Path(f.parts[0]) if f.parts[0].endswith(".zarr") else f for f in files))
        if self.destination.is_a_stream:
            if len(files) > 1 or files[0].name.endswith(".zarr") or files[0].parts[1:]:
                raise InputError("its result is several files, which no pipe takes; give -o a name")
            return {files[0]: self.path}
        data = [file.name for file in files if file.parts[0].startswith(f"{RECOVERED}.")]
        data.sort(key=lambda name: not _formats(name))  # a world file or the like comes last
        fits = [name for name in data if are_alike(self.path.name, name)]
        if data and not fits and not self.destination.is_a_folder:
            suffix = suffix_of(data[0])
            raise InputError(f"it comes back as {suffix}, and {self.path} names another format; end -o in {suffix}")
        same = [name for name in fits if suffix_of(name).lower() == suffix_of(self.path.name).lower()]
        places = {file: self._place(file, next(iter(same or fits), None)) for file in files}
        for place in places.values():
            self._require_free(place)
        return places

    def _place(self, file: Path, main: str | None) -> Path:
        """Returns one file's destination: inside the target for a frame, and beside it for a header or the flags."""
        if file.parts[1:]:
            return self.path.joinpath(*file.parts[1:])
        if main and file.name.startswith(main):
            return self.path.with_name(self.path.name + file.name.removeprefix(main))
        path = self.path.absolute() if not self.path.name else self.path
        stem = path.name.removesuffix(suffix_of(path.name))
        return path.with_name(stem + file.name.removeprefix(RECOVERED).replace(FILLED_CELLS, ".flags"))

    def _require_free(self, place: Path) -> None:
        destination, real = self.destination, place.resolve()
        if real in destination.written:
            raise InputError(f"{place} has just been written from {destination.written[real]}; fill them apart")
        if not os.path.lexists(place):
            return
        if real != self.given.resolve() and real in destination.real_inputs:
            raise InputError(f"{place} is another of the inputs; choose another -o")
        if place.is_dir() and not is_zarr(place):
            raise InputError(f"{place} is a folder; choose another -o")
        if not destination.force:
            raise InputError(f"{place} exists; choose another -o, or add --force to replace it")

    def require_free(self) -> None:
        """Refuses a target that may not be replaced.

        This runs before anything is read, if the name is known by then.
        """
        if not self.destination.is_a_stream and not self.destination.is_a_folder and self.path.is_file():
            self._require_free(self.path)

    def publish(self, scratch: Path, places: Mapping[Path, Path]) -> list[Path]:
        """Moves the files from `scratch` to their `places`, and returns those places.

        A file takes the owner and permissions of the file that it replaces. New files beside it, such as flags, get the
        same.
        """
        replaced = next((place for place in places.values() if place.exists()), None)
        with checked(scratch, scratch):
            made = {_packed_as(scratch / file, place.name): place for file, place in places.items()}
        for file, place in made.items():
            try:
                if self.destination.is_a_stream:
                    _pour(file, self.destination.text, self.destination.stdout)
                else:
                    if like := place if place.exists() else replaced:
                        _give_rights(file, like)
                    _rename(file, place.resolve(), replacing=self.destination.force)
                    self.destination.written[place.resolve()] = self.given
            except OSError as error:
                raise WriteError(f"{place}: {error.strerror}", error.errno) from error
        return list(places.values())


def _packed_as(file: Path, name: str) -> Path:
    """Returns `file`, or for a table a copy that is compressed or decompressed to match its new `name`."""
    is_packed, is_wanted = (each.lower().endswith(_GZIP) for each in (file.name, name))
    if is_packed == is_wanted or TABLE.name not in _formats(file.name):
        return file
    content, other = file.read_bytes(), file.with_name(f"other-{file.name}")
    other.write_bytes(gzip.compress(content, mtime=0) if is_wanted else gzip.decompress(content))
    return other


def _pour(file: Path, stream: str, stdout: TextIO) -> None:
    with file.open("rb") as content:
        if stream == PIPE:
            shutil.copyfileobj(content, stdout.buffer)
            stdout.buffer.flush()
        else:
            with open(stream, "ab") as out:
                shutil.copyfileobj(content, out)


def _give_rights(made: Path, like: Path) -> None:
    facts = like.stat()
    if hasattr(os, "chown"):
        for owner in (-1, facts.st_uid):  # only an administrator can give a file away
            with suppress(OSError):
                os.chown(made, owner, facts.st_gid)
    made.chmod(facts.st_mode & (0o7777 if made.is_dir() == like.is_dir() else 0o666))


def _rename(made: Path, place: Path, *, replacing: bool) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    if replacing and place.is_dir():
        # The old folder is moved here first, and is the only copy if the process is killed.
        aside = Path(mkdtemp(prefix=f"{place.name}.replaced-", dir=place.parent))
        place.rename(aside / place.name)
        made.rename(place)
        return shutil.rmtree(aside, ignore_errors=True)
    if made.is_file() and not (replacing and place.exists()):
        try:
            return os.link(made, place)  # unlike a rename, it fails if another job has just taken the name
        except FileExistsError:
            raise InputError(f"{place} has appeared meanwhile; add --force to replace it") from None
        except OSError:
            pass  # this file system has no links
    made.replace(place)
