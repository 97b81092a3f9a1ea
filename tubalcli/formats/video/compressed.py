"""Compressed video, through PyAV."""

from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import require_extra
from tubalcli.base.roles import picture_roles
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.options import ReadOptions, span
from tubalcli.formats.pictures.images import animation_writer
from tubalcli.formats.selection import checked

# Only these containers are tried, so that a playlist under a video's name cannot have other files or hosts opened.
_SAFE = {"format_whitelist": "mov,mp4,m4a,3gp,3g2,mj2,matroska,webm,avi", "protocol_whitelist": "file"}


def _pixels(frame: Any, *, colour: bool) -> Array:
    deep = frame.format.components[0].bits > 8
    if colour:
        pixels = frame.to_ndarray(format="rgb48le" if deep else "rgb24")
    elif deep or not frame.format.name.startswith("yuv"):
        pixels = frame.to_ndarray(format="gray16le" if deep else "gray")
    else:  # the stored luma itself: converting to grey would stretch its range
        pixels = np.frombuffer(frame.planes[0], np.uint8).reshape(-1, frame.planes[0].line_size)[
            : frame.height, : frame.width
        ]
    return np.rot90(pixels, round(frame.rotation / 90)).copy()


def _write_lossless(path: Path, frames: Array, rate: Fraction) -> None:
    """H.264 with no quantisation and no subsampling."""
    av = require_extra("av", "formats", "video")
    colour = frames.ndim == 4
    with av.open(str(path.absolute()), "w") as container:
        stream = container.add_stream("libx264rgb" if colour else "libx264", rate, {"qp": "0", "preset": "fast"})
        stream.height, stream.width = frames.shape[:2]
        stream.pix_fmt = "rgb24" if colour else "yuv444p"
        for frame in np.moveaxis(frames, -1, 0):
            planes = frame if colour else np.stack([frame, *np.full((2, *frame.shape), 128, np.uint8)])
            container.mux(
                stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(planes), format=stream.pix_fmt))
            )
        container.mux(stream.encode())


def read_video(path: Path, options: ReadOptions) -> Data:
    av = require_extra("av", "formats", "video")
    colour, wanted = bool(options.colour), span(options.frames)
    with av.open(str(path.absolute()), options=_SAFE) as container:
        stream = container.streams.video[0]
        rate, shape = stream.average_rate or Fraction(25), (stream.height, stream.width, 3 if colour else 1)
        claimed = stream.frames or round(rate * (container.duration or 0) / av.time_base)
        admit_shape((*shape, len(range(claimed)[wanted])))
        frames, count = [], 0
        for count, frame in enumerate(islice(container.decode(stream), wanted.stop), 1):
            if frame.is_corrupt:
                raise EOFError(f"frame {count - 1} is corrupt")
            if count > (wanted.start or 0):
                frames.append(_pixels(frame, colour=colour))
            if count > claimed:
                admit_shape((*shape, len(frames)))
    if count != wanted.stop and count < 0.9 * claimed:  # an edit list may hide a few frames
        raise EOFError(f"it has {count} of its {claimed} frames")
    checked(options.frames, count, "frames")
    array = np.stack(frames, axis=-1)

    def write(stem: Path, estimate: Array) -> None:
        suffix = path.suffix.lower() if path.suffix.lower() in (".mov", ".mkv") else ".mp4"
        _write_lossless(stem.with_suffix(suffix), to_type(estimate, np.uint8), rate)

    return Data(
        array,
        write if array.dtype == np.uint8 else animation_writer(array.dtype),
        colour=colour,
        roles=picture_roles(array.ndim, colour=colour),
    )
