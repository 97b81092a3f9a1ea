"""MATLAB's files up to version 7. An array may lie in a struct or a cell. Other variables are copied as they are."""

import io
import struct
import warnings
from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from scipy.sparse import csc_array, issparse

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.data import Data, admit_shape, choice_notes, choose_variable, part_with_readings
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions

NUMBERS = {"double", "single", "logical"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_CONTAINERS = ("struct", "cell")
_HEADER = 128  # bytes
_OBJECTS_AT = slice(116, 124)  # the header's bytes that hold the offset of the objects' contents
_COMPRESSED = 15


class _Found(NamedTuple):
    piece: int  # the index of the piece of the file that holds the variable
    variable: str
    steps: tuple[Any, ...]  # the indices that lead to the array within the variable
    shape: tuple[int, ...]


def _pieces(content: bytes) -> tuple[bytes, list[bytes]]:
    """The header, and each variable's bytes. Version 4 has no header, and is one piece."""
    if not content.startswith(b"MATLAB"):
        return b"", [content]
    order, pieces, start = "<" if content[126:128] == b"IM" else ">", [], _HEADER
    while start < len(content):
        end = start + 8 + struct.unpack_from(f"{order}I", content, start + 4)[0]
        if end > len(content):
            raise EOFError("its last variable is not whole")
        pieces.append(content[start:end])
        start = end
    return content[:_HEADER], pieces


def _load(content: bytes, variable: str) -> Any:
    """Loads a variable in the types that MATLAB shows, and not the smaller ones in which it stores whole numbers."""
    with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
        try:
            return scipy.io.loadmat(io.BytesIO(content), variable_names=[variable], mat_dtype=True)[variable]
        except np.exceptions.ComplexWarning:
            return scipy.io.loadmat(io.BytesIO(content), variable_names=[variable])[variable]


def _inside(name: str, value: Any, steps: tuple[Any, ...]) -> Iterator[tuple[str, tuple[Any, ...], Any]]:
    """Yields each value nested in a struct or a cell, with its MATLAB name and the indices that lead to it."""
    if type(value) is not np.ndarray or not value.dtype.hasobject:
        yield name, steps, value
    else:
        for number, reverse in enumerate(np.ndindex(value.shape[::-1]), 1):
            index = reverse[::-1]
            if not value.dtype.names:
                yield from _inside(f"{name}{{{number}}}", value[index], (*steps, index))
            for field in value.dtype.names or ():
                owner = name if value.size == 1 else f"{name}({number})"
                yield from _inside(f"{owner}.{field}", value[field][index], (*steps, field, index))


def _holds_numbers(value: Any) -> bool:
    return issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc")


def contents(path: Path) -> Iterator[tuple[str, Any]]:
    """Everything in the file, by name. What SciPy cannot read is given as its bytes."""
    header, pieces = _pieces(path.read_bytes())
    for number, piece in enumerate(pieces, 1):
        try:
            listed = scipy.io.whosmat(io.BytesIO(header + piece))
        except TypeError:
            listed = []
        names = [name for name, _, kind in listed if kind in (*NUMBERS, *_CONTAINERS, "sparse", "char")]
        if not names or names[0].startswith("__"):
            yield f"number {number}", np.frombuffer(piece, np.uint8)
            continue
        for name in names:
            yield from ((path, value) for path, _, value in _inside(name, _load(header + piece, name), ()))


def _arrays(header: bytes, pieces: list[bytes]) -> dict[str, _Found]:
    found: dict[str, _Found] = {}
    for number, piece in enumerate(pieces):
        try:
            listed = scipy.io.whosmat(io.BytesIO(header + piece))
        except TypeError:  # a string, a table or another object
            continue
        for name, shape, kind in listed:
            if kind in _CONTAINERS:
                inside = _inside(name, _load(header + piece, name), ())
                arrays = (each for each in inside if _holds_numbers(each[2]))
                found |= {path: _Found(number, name, steps, value.shape) for path, steps, value in arrays}
            elif (kind in NUMBERS or kind == "sparse") and not name.startswith("__"):
                found[name] = _Found(number, name, (), shape)
    return found


def _saved(variables: dict[str, Any], **options: Any) -> bytes:
    file = io.BytesIO()
    scipy.io.savemat(file, variables, long_field_names=options.get("format") != "4", **options)
    return file.getvalue()


def _spliced(header: bytes, pieces: list[bytes], place: int, variables: dict[str, Any]) -> bytes:
    """Returns the file's bytes with one piece replaced.

    The other pieces are copied, since SciPy cannot write objects. A version 4 or big-endian file is saved afresh as a
    whole, since SciPy cannot write another byte order.
    """
    if header[126:128] != b"IM":
        every = scipy.io.loadmat(io.BytesIO(header + b"".join(pieces)), mat_dtype=True) | variables
        return _saved({k: v for k, v in every.items() if not k.startswith("__")}, format="5" if header else "4")
    piece = _saved(variables, do_compression=pieces[place][0] == _COMPRESSED)[_HEADER:]
    start, new = int.from_bytes(header[_OBJECTS_AT], "little"), bytearray(header)
    if _HEADER + sum(map(len, pieces[:place])) < start < _HEADER + sum(map(len, pieces)):
        new[_OBJECTS_AT] = (start + len(piece) - len(pieces[place])).to_bytes(8, "little")
    return b"".join([bytes(new), *pieces[:place], piece, *pieces[place + 1 :]])


def read_mat(path: Path, options: ReadOptions) -> Data:
    admit_shape((path.stat().st_size // 16,))
    header, pieces = _pieces(path.read_bytes())
    found = _arrays(header, pieces)
    shapes = {name: each.shape for name, each in found.items()}
    name = choose_variable(shapes, options.var)
    place, variable, steps, shape = found[name]
    admit_shape(shape)
    whole = stored = _load(header + pieces[place], variable)
    for step in steps:
        stored = stored[step]
    array = stored.toarray() if issparse(stored) else stored

    def holding(estimate: Array, part: Part) -> dict[str, Any]:
        values = part_with_readings(array.astype(array.dtype.newbyteorder("="), copy=False), estimate, part)
        new = csc_array(values) if issparse(stored) else values
        if not steps:
            return {variable: new}
        container = parent = deepcopy(whole)
        for step in steps[:-1]:
            parent = parent[step]
        parent[steps[-1]] = new
        return {variable: container}

    def write(stem: Path, estimate: Array) -> None:
        try:
            stem.with_suffix(".mat").write_bytes(_spliced(header, pieces, place, holding(estimate, Part.whole(shape))))
        except (TypeError, scipy.io.matlab.MatWriteError) as error:
            raise InputError(
                f"{variable} cannot be saved again ({error}); save {name} as a variable of its own"
            ) from None

    def write_alone(stem: Path, estimate: Array, part: Part) -> None:
        stem.with_suffix(".mat").write_bytes(_saved(holding(estimate, part)))

    return Data(
        array,
        write,
        write_part=lambda part: partial(write_alone, part=part),
        notes=choice_notes(name, shapes),
        members=(name,),
    )
