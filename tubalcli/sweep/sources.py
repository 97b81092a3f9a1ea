"""A copy of the users' own code that a sweep ran, kept in its folder. It is for reading: nothing loads it."""

from pathlib import Path
from typing import NamedTuple

from tubalcli.base.code import Code
from tubalcli.run.folder import read_json, write_json
from tubalcli.run.writing import staged

_FOLDER = "code"


class StoredSource(NamedTuple):
    folder: Path
    home: str  # the folder that it was loaded from
    file: str | None  # the plugin's file name within `home`, or None for an installed package


def store_source(code: Code, root: Path) -> None:
    if not stored_source(root, code.digest):
        with staged(root / _FOLDER / code.digest) as scratch:
            code.copy_to(scratch)
        facts = {"home": str(code.folder), "file": None if code.installed else Path(code.origin).name}
        write_json(root / _FOLDER / f"{code.digest}.json", facts)


def stored_source(root: Path, digest: str) -> StoredSource | None:
    facts = read_json(root / _FOLDER / f"{digest}.json") if digest.isalnum() else None
    return StoredSource(root / _FOLDER / digest, facts["home"], facts["file"]) if facts else None
