"""Writes a video losslessly with new pixels, keeping the input's timing, sound, chroma, range and pixel shape."""

from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import require_extra
from tubalcli.formats.data import to_type
from tubalcli.formats.maps import Part
from tubalcli.formats.video.planes import depth_of, full_chroma, has_own_luma, plane, turn_of

# Only these containers are tried, so that a playlist under a video's name cannot have other files or hosts opened.
_SAFE = {"format_whitelist": "mov,mp4,m4a,3gp,3g2,mj2,matroska,webm,avi", "protocol_whitelist": "file"}
_MP4_SOUND = ("aac", "mp3", "mp3float", "ac3", "eac3", "alac")
_FULL_RANGE = 2


def open_video(path: Path) -> Any:
    return require_extra("av", "formats", "video").open(str(path.absolute()), options=_SAFE)


class _Encoder:
    """Encodes frames as H.264 with no quantisation, or as FFV1 above 8 bits. `first` is the input's first frame."""

    def __init__(self, first: Any, part: Part) -> None:
        self._part, self._colour, self._own = part, len(part.shape) == 4, has_own_luma(first)
        self._depth = depth_of(first) if self._own and not self._colour else 16 if depth_of(first) > 8 else 8
        self._chroma = self._own and len(first.planes) > 2
        name = first.format.name
        even = not any(
            n % 2 for n in (*part.shape[:2], part.box[0].start, part.box[1].start, first.height, first.width)
        )
        self._steps = (2, 2) if "420" in name else (1, 2) if "422" in name and not turn_of(first)[0] else (1, 1)
        if not even or part.is_resized:
            self._steps = (1, 1)
        self.is_deep = self._depth > 8
        if self._colour:
            self.codec, self.format = ("ffv1", "gbrp16le") if self.is_deep else ("libx264rgb", "rgb24")
        else:
            sampling = {(2, 2): 420, (1, 2): 422, (1, 1): 444}[self._steps]
            self.codec = "ffv1" if self.is_deep else "libx264"
            self.format = f"yuv{sampling}p{self._depth}le" if self.is_deep else f"yuv{sampling}p"

    def add_stream(self, container: Any, source: Any, first: Any) -> Any:
        options = {} if self.is_deep else {"qp": "0", "preset": "fast"}
        stream = container.add_stream(self.codec, source.average_rate or Fraction(25), options)
        context, old = stream.codec_context, source.codec_context
        (stream.height, stream.width), stream.pix_fmt = self._part.shape[:2], self.format
        stream.time_base = context.time_base = source.time_base
        stream.metadata.update({key: value for key, value in source.metadata.items() if key.upper() != "DURATION"})
        context.color_primaries, context.color_trc = old.color_primaries, old.color_trc
        if not self._colour:
            context.color_range = first.color_range if self._chroma else _FULL_RANGE
            if self._chroma:
                context.colorspace = first.colorspace
        if ratio := source.sample_aspect_ratio:
            context.sample_aspect_ratio = 1 / ratio if turn_of(first)[0] else ratio
        return stream

    def frame(self, pixels: Array, old: Any) -> Any:
        av, values = (
            require_extra("av", "formats", "video"),
            to_type(pixels, "u2" if self.is_deep else "u1", 2**self._depth - 1),
        )
        if self._colour:
            return av.VideoFrame.from_ndarray(np.ascontiguousarray(values), self.format)
        new = av.VideoFrame(values.shape[1], values.shape[0], self.format)
        plane(new, 0)[...] = np.atleast_3d(values)[..., 0]
        nearest = np.ix_(*(np.rint(self._part.centres(axis)).astype(int)[:: self._steps[axis]] for axis in (0, 1)))
        for index in (1, 2):
            if values.ndim == 3:  # its colours were filled too
                plane(new, index)[...] = values[:: self._steps[0], :: self._steps[1], index]
            else:
                plane(new, index)[...] = full_chroma(old, index)[nearest] if self._chroma else 2 ** (self._depth - 1)
        return new


def write_lossless(path: Path, wanted: slice, part: Part, stem: Path, estimate: Array) -> None:
    """Writes `estimate`, which holds the `wanted` frames of the video at `path`. The frames keep their timing."""
    av, count = require_extra("av", "formats", "video"), estimate.shape[-1]
    with open_video(path) as old, open_video(path) as sound:
        source = old.streams.video[0]
        start, every = wanted.start or 0, wanted.step or 1
        frames = islice(old.decode(source), start, None, every)
        first = next(frames)
        encoder, suffix = _Encoder(first, part), path.suffix.lower()
        plain_sound = all(stream.codec_context.name in _MP4_SOUND for stream in sound.streams.audio)
        if suffix != ".mov" or encoder.is_deep:
            suffix = ".mp4" if suffix != ".mkv" and plain_sound and not encoder.is_deep else ".mkv"
        with av.open(str(stem.with_suffix(suffix).absolute()), "w") as new:
            new.metadata.update(old.metadata)
            stream = encoder.add_stream(new, source, first)
            tracks = {each.index: new.add_stream_from_template(each) for each in sound.streams.audio}
            step = max(round(every / ((source.average_rate or 25) * source.time_base)), 1)
            origin, time, durations = (first.pts or 0) if start else 0, None, dict[int, int]()

            def mux(frame: Any) -> None:
                for packet in stream.encode(frame):
                    packet.duration = round(durations[packet.pts] * source.time_base / packet.time_base)
                    new.mux(packet)

            for pixels, like in zip(np.moveaxis(estimate, -1, 0), islice(chain([first], frames), count), strict=True):
                frame, own = encoder.frame(pixels, like), None if like.pts is None else like.pts - origin
                time = (own or 0) if time is None else own if own is not None and own > time else time + step
                frame.pts, frame.time_base, durations[time] = (
                    time,
                    source.time_base,
                    like.duration * every if like.duration else step,
                )
                mux(frame)
            mux(None)
            end = np.inf if next(frames, None) is None else ((time or 0) + step) * source.time_base
            _copy_sound(sound, new, tracks, origin * source.time_base, end)


def _copy_sound(old: Any, new: Any, tracks: dict[int, Any], start: Fraction, length: float) -> None:
    for packet in old.demux(*old.streams.audio) if tracks else ():
        if packet.pts is None or packet.dts is None:
            continue
        shift = round(start / packet.time_base)
        if (packet.pts >= shift or not start) and (packet.pts - shift) * packet.time_base < length:
            packet.pts, packet.dts, packet.stream = packet.pts - shift, packet.dts - shift, tracks[packet.stream.index]
            new.mux(packet)
