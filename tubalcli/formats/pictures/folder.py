"""A folder of pictures, as frames in numeric order, or of scenes in the order of the dates in their names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.table import uneven
from tubalcli.formats.data import Data, Writer, admit_shape
from tubalcli.formats.kinds import is_dicom, is_picture, members, read_file
from tubalcli.formats.maps import Map, Part
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.selection import checked

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:([-_.]?)(\d\d)\2(\d\d)(?:T?(\d\d)(\d\d)(?:\d\d)?)?|(\d{3}))(?!\d)")


def _date(file: Path) -> datetime | None:
    """Returns the first date in a TIFF's name, such as 2024-03-04, 20240304T1030 or 2024064, or else None."""
    for year, _, month, day, hour, minute, ordinal in _DATE.findall(file.stem) if "tif" in file.suffix.lower() else ():
        try:
            if ordinal:
                return datetime(int(year), 1, 1) + timedelta(int(ordinal) - 1)
            return datetime(int(year), int(month), int(day), int(hour or 0), int(minute or 0))
        except ValueError:
            continue
    return None


def _lie_alike(first: Map | None, other: Map | None) -> bool:
    if first is None or other is None:
        return first is other
    pairs = ((first.north.values, other.north.values), (first.east.values, other.east.values))
    near = all(np.abs(a - b).max() <= 0.01 * np.ptp(a) / a.size for a, b in pairs)
    return near and (first.crs, first.scale, first.offset) == (other.crs, other.scale, other.offset)


def _frames(files: Sequence[Path]) -> list[Data]:
    frames: list[Data] = []
    for file in files:
        try:
            frames.append(read_file(file, ReadOptions())[0])
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
        first, this = frames[0].array, frames[-1].array
        if (this.shape, this.dtype) != (first.shape, first.dtype):
            raise InputError(
                f"{file.name} is {shape_text(this.shape)} {this.dtype}, but {files[0].name} is "
                f"{shape_text(first.shape)} {first.dtype}; make the frames alike, or move it away"
            )
        if not _lie_alike(frames[0].map, frames[-1].map):
            raise InputError(f"{file.name} has another place, grid or scale than {files[0].name}; warp them to one")
        if len(frames) == 1:
            admit_shape((*first.shape, len(files)))
    return frames


def _by_position(files: list[Path]) -> list[Path]:
    """Sorts DICOM slices by position, whatever their names, if each has its own. Other files keep their order."""
    if not all(is_dicom(file) for file in files):
        return files
    from tubalcli.formats.pictures.dicom import slice_position

    positions = {file: position for file in files if (position := slice_position(file)) is not None}
    return sorted(files, key=positions.__getitem__) if len(set(positions.values())) == len(files) else files


def _stacked(frames: Sequence[Data], mask: str, usual: Any) -> Array | None:
    """Stacks the frames' attribute named `mask`, with `usual` for a frame that lacks it.

    Returns None if all lack it.
    """
    masks = [getattr(frame, mask) for frame in frames]
    if all(each is None for each in masks):
        return None
    return np.stack(
        [np.broadcast_to(usual if each is None else each, frames[0].array.shape) for each in masks], axis=-1
    )


def read_frames(path: Path, options: ReadOptions) -> Data:
    files = [file for file in members(path) if is_picture(file)]
    if not files:
        raise InputError("this folder holds no pictures and no IntraTM-*.xml files; name a file in it instead")
    dates = {file: date for file in files if (date := _date(file))}
    if dated := len(set(dates.values())) == len(files):
        files.sort(key=dates.__getitem__)
    files = _by_position(files)
    files = files[checked(options.frames, len(files), "frames")]
    frames = _frames(files)

    def write(writers: Sequence[Writer | None], stem: Path, estimate: Array) -> None:
        stem.mkdir()
        distinct = len({file.stem for file in files}) == len(files)
        for index, (file, writer) in enumerate(zip(files, writers, strict=True)):
            if writer:
                writer(stem / (file.stem if distinct else file.name), estimate[..., index])

    def write_part(part: Part) -> Writer | None:
        writers = [frame.writer_for(Part(part.box[:-1], part.shape[:-1])) for frame in frames]
        return partial(write, writers) if all(writers) else None

    array, present = (np.stack([getattr(frame, part) for frame in frames], axis=-1) for part in ("array", "known"))
    first, warnings = frames[0], list(dict.fromkeys(warning for frame in frames for warning in frame.warnings))
    names = [str(dates[file]).removesuffix(":00").removesuffix(" 00:00") if dated else file.stem for file in files]
    seconds = np.array([(dates[file] - dates[files[0]]).total_seconds() for file in files]) if dated else None
    return replace(
        first,
        array=array,
        present=present,
        write=partial(write, [frame.write for frame in frames]),
        write_part=write_part,
        takes_nan=all(frame.takes_nan for frame in frames),
        roles=(*first.roles, "time"),
        notes=(f"{len(files)} scenes, from {names[0]} to {names[-1]}",) if dated else (),
        warnings=tuple(warnings),
        times=None if seconds is None else uneven(seconds),
        opacity=_stacked(frames, "opacity", np.float32(1)),
        outside=_stacked(frames, "outside", False),
        map=first.map and replace(first.map, frames={**first.map.frames, array.ndim - 1: names}),
    )
