"""The files that make up a user's own code, and the hash of their content."""

import ast
import hashlib
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path

from tubalcli.base.errors import InputError

# This package never counts as a plugin's helper, although a plugin may lie beside it in the checkout.
_NEVER_A_HELPER = "tubalcli"


@dataclass(frozen=True)
class Code:
    """A plugin's file, or an installed package's entry point. It can be sent to a worker."""

    origin: str  # the file's absolute path, or the entry point's name
    installed: bool
    folder: Path
    members: tuple[Path, ...]  # files and folders, within `folder`
    digest: str

    @classmethod
    def of(cls, origin: str, folder: Path, members: Iterable[Path], *, installed: bool = False) -> "Code":
        members = tuple(sorted(set(members)))
        return cls(origin, installed, folder, members, _digest(folder, members, Path(origin)))

    @classmethod
    def of_package(cls, entry: str, module: str, files: Iterable[str]) -> "Code":
        """Collects the Python files of an imported module, or of its whole package, and the extra `files`.

        The package may lie in several folders.
        """
        top = sys.modules[module.partition(".")[0]]
        folders = [Path(part).parent for part in getattr(top, "__path__", None) or [str(top.__file__)]]
        own = [file for folder in folders for file in module_files(top.__name__, folder)]
        beside = companions(Path(str(sys.modules[module].__file__)).parent, files)
        return cls.of(entry, Path(os.path.commonpath(folders)), [*own, *beside], installed=True)

    def is_unchanged(self) -> bool:
        try:
            return _digest(self.folder, self.members, Path(self.origin)) == self.digest
        except OSError:
            return False

    def copy_to(self, folder: Path) -> None:
        for file in _files(self.members):
            target = folder / file.relative_to(self.folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():  # two methods can share a file
                shutil.copy(file, target)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files(members: Iterable[Path]) -> list[Path]:
    within = (path for member in members for path in member.rglob("*") if "__pycache__" not in path.parts)
    return sorted({*(member for member in members if not member.is_dir()), *filter(Path.is_file, within)})


def _digest(folder: Path, members: tuple[Path, ...], plugin: Path) -> str:
    """Hashes the files' names and contents.

    The plugin's own file name is left out, as a dataset's name is from its hash.
    """
    lines = []
    for path in _files(members):
        name = "" if path == plugin else path.relative_to(folder).as_posix()
        lines.append(f"{name} {sha256(path)}")
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()[:16]


def _imported_names(source: bytes) -> Iterator[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # importing the file will report the error
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def module_files(name: str, folder: Path) -> list[Path]:
    """Returns the file of a module in `folder`, or all the Python files of a package there."""
    spec = PathFinder.find_spec(name, [str(folder)])
    if spec is None:
        return []
    return sorted((folder / name).rglob("*.py")) if spec.submodule_search_locations else [Path(str(spec.origin))]


def helpers_of(plugin: Path) -> dict[str, list[Path]]:
    """Finds the modules beside a plugin that it imports, and maps each one's name to its files.

    Indirect imports count, as do imports inside functions.
    """
    found: dict[str, list[Path]] = {}
    unread = [plugin]
    while unread:
        for name in set(_imported_names(unread.pop().read_bytes())) - {*found, _NEVER_A_HELPER}:
            if files := module_files(name, plugin.parent):
                found[name] = files
                unread += [file for file in files if file.suffix == ".py"]
    return found


def companions(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """Yields the paths of the files or folders that a method says it needs. Refuses any that is not in `folder`."""
    for name in names:
        path = folder / name
        if ".." in Path(name).parts or not path.is_relative_to(folder) or path == folder:
            raise InputError(f"files has {name!r}; name files or folders within {folder}")
        if not path.exists():
            raise InputError(f"files has {name!r}, which is not in {folder}")
        yield path
