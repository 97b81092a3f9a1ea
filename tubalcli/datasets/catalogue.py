"""The public data sets and their files, from `sets.toml` and `downloads.csv`."""

import csv
import os
import shlex
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple


class Download(NamedTuple):
    path: str  # relative to the data folder
    address: str  # the part of the URL after the host or the mirror
    size: int
    checksum: str


@dataclass(frozen=True)
class DataSet:
    name: str
    what: str
    credit: str
    terms: str = "none are stated, so do not pass the files on"
    downloads: tuple[Download, ...] = ()
    gives: str | None = None  # the file that its downloads are converted to
    checksum: str | None = None  # the checksum of the converted file
    by_hand: str | None = None  # how to get a set that cannot be fetched
    paths: tuple[str, ...] = ()  # the files of a set that must be got by hand

    @property
    def checksums(self) -> dict[str, str | None]:
        """The checksum of each of the set's files, by path. It is None for a file that is got by hand."""
        converted = {self.gives: self.checksum} if self.gives else {}
        return {**{each.path: each.checksum for each in self.downloads}, **converted, **dict.fromkeys(self.paths)}

    def files_in(self, folder: Path) -> list["File"]:
        """Returns the files that specs read: the converted file if the set has one, and otherwise all of its files."""
        return [File(self, folder, path) for path in ([self.gives] if self.gives else self.checksums)]


class File(NamedTuple):
    """A file of a set, in the data folder where it is or is to be."""

    set: DataSet
    folder: Path
    path: str

    @property
    def location(self) -> Path:
        return self.folder / self.path

    @property
    def is_there(self) -> bool:
        return self.location.exists()


def default_folder() -> Path:
    return Path(os.environ.get("TUBAL_DATA") or "data")


@cache
def data_sets() -> dict[str, DataSet]:
    home = files("tubalcli.datasets")
    _, *rows = csv.reader(home.joinpath("downloads.csv").read_text("utf-8").splitlines())
    sets = {}
    for name, facts in tomllib.loads(home.joinpath("sets.toml").read_text("utf-8")).items():
        own = [Download(path, address, int(size), sum_) for owner, path, address, size, sum_ in rows if owner == name]
        sets[name] = DataSet(name, **facts | {"downloads": tuple(own), "paths": tuple(facts.get("paths", ()))})
    return sets


def wanted_by(pattern: Path) -> list[File]:
    """Returns the public files that a path or pattern would match, judged by the file's and its folder's names."""
    pattern = Path(os.path.abspath(pattern))
    return [
        File(each, pattern.parent.parent, path)
        for each in data_sets().values()
        for path in each.checksums
        if Path(path).parent.name == pattern.parent.name and Path(path).match(pattern.name)
    ]


def command_for(file: File) -> str:
    """Returns the command that fetches this file's set into its data folder."""
    is_default = os.path.abspath(file.folder) == os.path.abspath(default_folder())
    return shlex.join(["tubal", "data", "get", file.set.name, *([] if is_default else ["--data", str(file.folder)])])
