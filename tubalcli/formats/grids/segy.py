"""SEG-Y, through segyio. Dead traces are gaps, and so are positions on the survey's grid that have no trace."""

from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import require_extra, shape_text
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.options import ReadOptions

# Fields of a trace's header, by their first byte.
KIND = 29  # the trace identification code
_LIVE = 1  # the identification code of a trace with data
_DEAD = (2, 3)  # the identification codes of dead and dummy traces
_LAYOUTS = {
    "inline and crossline": (189, 193),
    "CDP": (21,),
    "field record and trace number": (9, 13),
    "trace sequence": (1,),
}
_POSITIONS = (21, 37, 73, 77, 81, 85, 181, 185)  # the CDP's number, the offset and the coordinates
_SEQUENCES = (1, 5)
_FILE_HEADER = 3600  # bytes
_TEXT_HEADER = 3200  # bytes
TRACE_HEADER = 240  # bytes
_DENSE = 0.1  # the least share of a layout's grid that must have traces


def open_segy(path: Path, mode: str = "r") -> Any:
    with path.open("rb") as file:
        sample_format = file.read(_FILE_HEADER)[3224:3226]
    endian = "big" if sample_format[0] == 0 else "little"
    return require_extra("segyio", "formats", "SEG-Y").open(path, mode, ignore_geometry=True, endian=endian)


def first_trace_at(file: Any) -> int:
    return int(_FILE_HEADER + _TEXT_HEADER * file.ext_headers)


class _Grid:
    """Arranges the traces by the first layout that gives each its own position, or else in the file's order."""

    def __init__(self, file: Any) -> None:
        self.numbers: dict[int, Array] = {}  # the header values along each axis, by the field that holds them
        self.shape: tuple[int, ...] = (file.tracecount,)
        for name, fields in _LAYOUTS.items():
            self.name = name
            keys = {field: file.attributes(field)[:].astype(np.int64) for field in fields}
            if self._place({field: key for field, key in keys.items() if np.ptp(key)}, file.tracecount):
                return
        self.name, self.numbers, self.shape, self.places = (
            "their order",
            {},
            (file.tracecount,),
            np.arange(file.tracecount),
        )

    def _place(self, keys: dict[int, Array], count: int) -> bool:
        steps = {field: int(np.gcd.reduce(key - key.min())) for field, key in keys.items()}
        self.shape = tuple(int(np.ptp(key)) // steps[field] + 1 for field, key in keys.items())
        if not keys or count < _DENSE * np.prod(self.shape, dtype=float):
            return False
        self.numbers = {field: np.arange(key.min(), key.max() + 1, steps[field]) for field, key in keys.items()}
        self.places = np.ravel_multi_index([(key - key.min()) // steps[f] for f, key in keys.items()], self.shape)
        return bool(np.unique(self.places).size == count)

    def order(self, added: Array) -> Array:
        """Returns the order in which to write the file's traces and the `added` ones, which are numbered after them.

        In a sorted file the added traces go in their sorted positions, and otherwise at the end.
        """
        places = np.r_[self.places, added]
        index = np.array(np.unravel_index(places, self.shape))
        for ranks in (places, -places, np.asarray(np.ravel_multi_index(tuple(index[::-1]), self.shape[::-1]))):
            if (np.diff(ranks[: self.places.size]) > 0).all():
                return np.argsort(ranks)
        return np.arange(places.size)

    def headers(self, file: Any, added: Array) -> dict[int, Array]:
        """Returns the added traces' header fields: their numbers on the grid, and coordinates from a fitted plane."""
        old, new = (np.column_stack([np.ones(p.size), *np.unravel_index(p, self.shape)]) for p in (self.places, added))
        fields = {}
        for field in (*_POSITIONS, *_LAYOUTS["inline and crossline"]):
            fields[field] = np.rint(new @ np.linalg.lstsq(old, file.attributes(field)[:].astype(float), rcond=None)[0])
        return fields | {
            field: numbers[new[:, 1 + axis].astype(int)] for axis, (field, numbers) in enumerate(self.numbers.items())
        }


def read_segy(path: Path, options: ReadOptions) -> Data:
    with open_segy(path) as file:
        grid, length, start = _Grid(file), len(file.samples), first_trace_at(file)
        admit_shape((*grid.shape, length))
        traces = file.trace.raw[:].reshape(-1, length)
        dead = np.isin(file.attributes(KIND)[:], _DEAD) | ~traces.any(axis=1)
    array, live = np.zeros((np.prod(grid.shape), length), traces.dtype), np.zeros(np.prod(grid.shape), bool)
    array[grid.places], live[grid.places] = traces, ~dead
    absent = np.setdiff1d(np.arange(live.size), grid.places)

    def write(stem: Path, estimate: Array) -> None:
        estimate, target = estimate.reshape(-1, length), stem.with_suffix(path.suffix.lower())
        added = absent[~np.isnan(estimate[absent]).all(axis=1)]
        ascending = np.argsort(grid.places)
        models = ascending[np.maximum(np.searchsorted(grid.places[ascending], added) - 1, 0)]
        order, content = grid.order(added), np.fromfile(path, np.uint8)
        records = content[start:].reshape(len(traces), -1)[np.r_[np.arange(len(traces)), models][order]]
        target.write_bytes(content[:start].tobytes() + records.tobytes())
        with open_segy(path) as old, open_segy(target, "r+") as new:
            headers = grid.headers(old, added)
            for position, (trace, place) in enumerate(
                zip(order.tolist(), np.r_[grid.places, added][order], strict=True)
            ):
                if np.isnan(estimate[place]).all() or (live[place] and (estimate[place] == array[place]).all()):
                    continue
                new.trace[position] = to_type(np.nan_to_num(estimate[place]), traces.dtype)
                fields = {} if live[place] else {KIND: _LIVE}
                if (number := trace - len(traces)) >= 0:
                    fields |= dict.fromkeys(_SEQUENCES, 0) | {f: int(values[number]) for f, values in headers.items()}
                new.header[position] = fields

    shape = (*grid.shape, length)
    note = (
        f"{shape_text(grid.shape)} traces, by {grid.name}: {dead.sum()} dead, and {absent.size} absent, which are added"
    )
    return Data(
        array.reshape(shape),
        write,
        np.broadcast_to(live.reshape(*grid.shape, 1), shape),
        colour=False,
        any_shape=False,
        notes=(note,),
        takes_nan=True,
        roles=("space",) * len(shape),  # a trace's samples run down into the ground, so that axis is space and not time
        readings=True,
    )
