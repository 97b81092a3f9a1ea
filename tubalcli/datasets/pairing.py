"""Pairs the files of a dataset's pattern with their masks and truths, by name."""

import os
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import NamedTuple

from tubalcli.base.errors import InputError

_WILDCARD = re.compile(r"(\*\*/|\*+|\?|\[!?\]?[^\]]*\])")


class Matches(NamedTuple):
    """The `files` that a pattern has matched, by their absolute paths."""

    pattern: str
    base: Path
    files: list[str]

    @property
    def _absolute(self) -> str:
        return os.path.abspath(self.base / os.path.expanduser(self.pattern))

    @property
    def _is_one_name(self) -> bool:
        return not _WILDCARD.search(self.pattern) or self.files == [self._absolute]

    def _wild_parts(self, file: str) -> object:
        """Returns the text that the wildcards matched in `file`, such as 7 in `mask_7.png`, ignoring the suffix."""
        pieces = _WILDCARD.split(os.path.splitext(self._absolute)[0])
        parts = (
            re.escape(piece) if at % 2 == 0 else "(.)" if piece[0] in "?[" else "(.*)"
            for at, piece in enumerate(pieces)
        )
        found = re.fullmatch("".join(parts), os.path.splitext(file)[0])
        return "".join(found.groups()) if found and found.groups() else file

    def partners(self, others: "Matches", key: str) -> list[str]:
        """Returns each file's partner among the `others`, matched by name. A single named file partners them all."""
        if others._is_one_name or len(self.files) == len(others.files) == 1:
            return others.files * len(self.files)
        namings: list[tuple[Callable[[str], object], Callable[[str], object]]] = [
            (self._wild_parts, others._wild_parts),
            (_stem, _stem),
        ]
        for own_name, other_name in namings:
            named = defaultdict(list)
            for other in others.files:
                named[other_name(other)].append(other)
            if not (lone := [file for file in self.files if len(named[own_name(file)]) != 1]):
                return [named[own_name(file)][0] for file in self.files]
        raise InputError(
            f"{key}: {others.pattern!r} matches {len(others.files)} files, and not exactly one of them is named like "
            f"{PurePath(lone[0]).name}; name the files alike, or list each dataset with its own {key}"
        )


def _stem(file: str) -> str:
    return PurePath(file).stem
