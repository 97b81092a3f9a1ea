"""A folder of pictures, as frames in numeric order."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, shape_text
from tubalcli.formats.data import Data, admit_shape
from tubalcli.formats.kinds import is_picture, members, read_file
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.selection import checked


def read_frames(path: Path, options: ReadOptions) -> Data:
    files = [file for file in members(path) if is_picture(file)]
    if not files:
        raise InputError("this folder holds no pictures and no IntraTM-*.xml files; name a file in it instead")
    files = files[checked(options.frames, len(files), "frames")]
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
        if len(frames) == 1:
            admit_shape((*first.shape, len(files)))

    def write(stem: Path, estimate: Array) -> None:
        stem.mkdir()
        stems = [file.stem for file in files]
        for index, (file, frame) in enumerate(zip(files, frames, strict=True)):
            if frame.write:
                frame.write(stem / (file.stem if len(set(stems)) == len(stems) else file.name), estimate[..., index])

    array, present = (np.stack([getattr(frame, part) for frame in frames], axis=-1) for part in ("array", "known"))
    return replace(frames[0], array=array, present=present, write=write, roles=(*frames[0].roles, "time"))
