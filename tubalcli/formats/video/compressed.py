"""Compressed video, through PyAV."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.roles import picture_roles
from tubalcli.formats.data import Data, admit_shape
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions, span
from tubalcli.formats.selection import checked
from tubalcli.formats.video.chroma import Chroma
from tubalcli.formats.video.lossless import open_video, write_lossless
from tubalcli.formats.video.planes import depth_of, has_own_luma, pixels_of, plane, sample_places, turned

_WHOLE = 0.9  # the share of its declared duration that a file must reach to count as complete


def _claimed_seconds(container: Any) -> float:
    """Returns the duration that a file declares.

    For AVI it uses the frame count, since the reported duration shrinks with a truncated file.
    """
    stream = container.streams.video[0]
    if container.format.name == "avi":
        return float(stream.frames * stream.time_base)
    return float(container.duration or 0) / 1e6


def _frames(container: Any) -> Iterator[Any]:
    """Yields the decoded frames, and raises EOFError if the file is cut short.

    A file is complete if any of its streams reaches the declared end, since the sound may outlast the picture and the
    frame rate may vary.
    """
    stream, end = container.streams.video[0], Fraction(0)
    step = 1 / (stream.average_rate or Fraction(25))
    for packet in container.demux():
        if (time := packet.dts if packet.pts is None else packet.pts) is not None:
            end = max(end, time * packet.time_base + ((packet.duration or 0) * packet.time_base or step))
        if packet.stream.index == stream.index:
            yield from packet.decode()
    if end < _WHOLE * (claimed := _claimed_seconds(container)):
        raise EOFError(f"it ends after {float(end):.3g} of its {claimed:.3g} seconds")


def _chroma(path: Path, wanted: slice) -> Array:
    with open_video(path) as container:
        frames = islice(_frames(container), wanted.start, wanted.stop, wanted.step)
        return np.stack([turned(np.dstack([plane(each, 1), plane(each, 2)]), each) for each in frames], axis=-1)


def read_video(path: Path, options: ReadOptions) -> Data:
    colour, wanted = bool(options.colour), span(options.frames)
    with open_video(path) as container:
        if not container.streams.video:
            raise InputError("it holds no video; check the file")
        stream = container.streams.video[0]
        if options.wants_all_colours and not has_own_luma(stream) and len(stream.format.components) > 1:
            colour = True  # as luma, it would come back grey
        shape = (stream.height, stream.width, 3 if colour else 1)
        admit_shape((*shape, len(range(stream.frames)[wanted])))
        frames, count = [], 0
        for count, frame in enumerate(islice(_frames(container), wanted.stop), 1):
            if frame.is_corrupt:
                raise EOFError(f"frame {count - 1} is corrupt")
            if count - 1 in range(count)[wanted]:
                frames.append(pixels_of(frame, colour=colour))
            if count > stream.frames:
                admit_shape((*shape, len(frames)))
    checked(options.frames, count, "frames")
    array = np.stack(frames, axis=-1)
    warnings, chroma = [], None
    if not colour and has_own_luma(frame) and len(frame.planes) > 2:
        chroma = Chroma(partial(_chroma, path, wanted), *sample_places(frame))
    if not colour and not has_own_luma(frame) and len(frame.format.components) > 1:
        warnings.append("it is read as luma and comes back grey; --colour keeps its colours")
    write = partial(write_lossless, path, wanted)
    return Data(
        array,
        partial(write, Part.whole(array.shape)),
        depth=depth_of(frame) if not colour and has_own_luma(frame) and 8 < depth_of(frame) < 16 else None,
        colour=colour,
        warnings=tuple(warnings),
        chroma=chroma,
        write_part=lambda part: partial(write, part),
        roles=picture_roles(array.ndim, colour=colour),
    )
