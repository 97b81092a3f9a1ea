"""What a file holds beside the values that are filled, in a form that can be compared."""

import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.threads import pieces

_PIECE = 1 << 22  # entries or bytes that are read at a time
# The attributes that writing flags appends to, each with the separator of its items.
_GROWING = {"history": "\n", "ancillary_variables": " "}

Facts = Iterator[tuple[str, object]]
"""Pairs of a fact's name, as messages give it, and its value.

A set that gains members still counts as kept, and so does None that becomes a value.
"""

Inventory = Callable[[Path, Collection[str]], Facts]
"""A function that lists a file's facts, leaving out the values of the named arrays."""


def not_kept(before: Facts, after: Facts) -> list[str]:
    kept = dict(after)
    return list(dict.fromkeys(name for name, value in before if not _is_kept(value, kept.get(name))))


def _is_kept(value: object, later: object) -> bool:
    if isinstance(value, frozenset):
        return not value or (isinstance(later, frozenset) and value <= later)
    return value is None or value == later


def checksum(contents: Iterable[bytes]) -> int:
    total = 0
    for content in contents:
        total = zlib.crc32(content, total)
    return total


def file_checksum(path: Path) -> int:
    with path.open("rb") as file:
        return checksum(iter(lambda: file.read(_PIECE), b""))


def exactly(value: Any) -> bytes:
    """Serialises an array or an attribute for exact comparison, with its type and shape but not its byte order."""
    array = np.asarray(value)
    if array.dtype.names:  # field by field, since the bytes between them are arbitrary
        return b"".join(name.encode() + exactly(array[name]) for name in array.dtype.names)
    if array.dtype.hasobject:
        return b"".join(exactly(each) if isinstance(each, np.ndarray) else repr(each).encode() for each in array.flat)
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    return f"{array.dtype}{array.shape}".encode() + array.tobytes()


def values_checksum(array: Any) -> int | None:
    """Returns the checksum of an array in a file, read in pieces, or None if the library lacks a filter to read it."""
    shape = array.shape or ()
    axis = next((axis for axis in range(len(shape)) if prod(shape[axis + 1 :]) <= _PIECE), None)
    try:
        if axis is None:
            return checksum([exactly(array[...])])
        parts = pieces(shape[axis], _PIECE // max(prod(shape[axis + 1 :]), 1))
        return checksum(exactly(array[*index, part]) for index in np.ndindex(shape[:axis]) for part in parts)
    except (OSError, RuntimeError):
        return None


def attribute_facts(owner: str, attributes: Mapping[str, Any]) -> Facts:
    for key, value in attributes.items():
        is_a_list = key in _GROWING and isinstance(value, str)
        items = frozenset(filter(None, value.split(_GROWING[key]))) if is_a_list else exactly(value)
        yield f"the attribute {key} of {owner or 'the file'}", items
