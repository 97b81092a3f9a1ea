"""Uncompressed video: YUV4MPEG2 (.y4m), and raw planes (.yuv)."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.roles import picture_roles
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions, sizes
from tubalcli.formats.pictures.images import animation_writer
from tubalcli.formats.selection import checked
from tubalcli.formats.video.chroma import Chroma

_NAMED_SIZES = {"sqcif": (128, 96), "qcif": (176, 144), "4cif": (704, 576), "cif": (352, 288)}
# Pixels for each chroma sample, down and across.
_CHROMA_STEPS = {"420": (2, 2), "422": (1, 2), "444": (1, 1), "411": (1, 4), "mono": None}
_SAMPLING = re.compile(r"(?<!\d)(420|422|444|411)(?![\dx]|fps|f)|(?<=yuv)400|(?<![a-z])(?:gray|mono)(?![a-z])")
_DEPTH = re.compile(r"(?<!\d)(9|10|12|14|16)[-_]?(?:bits?|b(?![a-z])|le)|4\d\dp(9|10|12|14|16)(?!\d)")
_PACKED = "yuyv|uyvy|yuy2|p010"  # layouts whose planes cannot be read apart
_OTHER_CHROMA = "nv12|nv21|yv12"  # layouts whose chroma is not U and then V
_BT601 = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)


@dataclass(frozen=True)
class _Planes:
    """How one frame is stored."""

    height: int
    width: int
    sampling: str = "420"
    depth: int = 8
    is_interleaved: bool = False  # whether the two colours' samples alternate, as in NV12

    def as_planes(self, stored: Array) -> Array:
        """Rearranges the stored chroma, one row a frame, into rows x columns x 2 x frames."""
        if self.is_interleaved:
            return np.moveaxis(stored.reshape(-1, *self.chroma, 2), 0, -1)
        return stored.reshape(-1, 2, *self.chroma).transpose(2, 3, 1, 0)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("u1" if self.depth == 8 else "<u2")

    @property
    def chroma(self) -> tuple[int, int]:
        steps = _CHROMA_STEPS[self.sampling]
        return (-(-self.height // steps[0]), -(-self.width // steps[1])) if steps else (0, 0)

    @property
    def size(self) -> int:
        return (self.height * self.width + 2 * self.chroma[0] * self.chroma[1]) * self.dtype.itemsize


def _rgb(luma: Array, chroma: Array, planes: _Planes, *, full_range: bool) -> Array:
    """Converts a frame to RGB by BT.601, with each chroma sample repeated over its pixels."""
    down, across = _CHROMA_STEPS[planes.sampling] or (1, 1)
    uv = chroma.reshape(2, *planes.chroma).repeat(down, 1).repeat(across, 2)[:, : planes.height, : planes.width]
    levels = np.dstack([luma, *uv]).astype(np.float32) / 2 ** (planes.depth - 8)
    levels = levels - (0, 128, 128) if full_range else (levels - (16, 128, 128)) * 255 / np.array([219, 224, 224])
    return to_type(levels @ _BT601.T * (1 if planes.depth == 8 else 257), planes.dtype)


def _read(path: Path, options: ReadOptions, planes: _Planes, starts: range | list[int], header: bytes) -> Data:
    starts = starts[checked(options.frames, len(starts), "frames")]
    shape, colour = (planes.height, planes.width), bool(options.colour) and planes.sampling != "mono"
    admit_shape((*shape, 3, len(starts)) if colour else (*shape, len(starts)))
    stored = [np.fromfile(path, planes.dtype, planes.size // planes.dtype.itemsize, offset=start) for start in starts]
    lumas, chromas = (
        [frame[: shape[0] * shape[1]].reshape(shape) for frame in stored],
        [f[shape[0] * shape[1] :] for f in stored],
    )
    if colour:  # subsampled chroma cannot hold the result
        frames = [
            _rgb(*frame, planes, full_range=b"XCOLORRANGE=FULL" in header) for frame in zip(lumas, chromas, strict=True)
        ]
        return Data(
            np.stack(frames, axis=-1), animation_writer(planes.dtype), colour=True, roles=picture_roles(4, colour=True)
        )

    down, across = _CHROMA_STEPS[planes.sampling] or (1, 1)
    array = np.stack(lumas, axis=-1)
    chroma = Chroma(
        lambda: planes.as_planes(np.stack(chromas)),
        np.arange(planes.height) // down,
        np.arange(planes.width) // across,
    )

    def write(part: Part, stem: Path, estimate: Array) -> None:
        """Writes the frames. An estimate that has only luma is written with the input's chroma."""
        out, own = replace(planes, height=estimate.shape[0], width=estimate.shape[1]), chroma.of(part)
        if estimate.ndim == 3 and planes.sampling != "mono":
            estimate = own.beside(estimate, own.samples())
        with stem.with_suffix(".y4m" if header else ".yuv").open("wb") as file:
            file.write(re.sub(rb" H\d+", b" H%d" % out.height, re.sub(rb" W\d+", b" W%d" % out.width, header)))
            for frame in np.moveaxis(estimate, -1, 0):
                values = to_type(np.atleast_3d(frame), planes.dtype, 2**planes.depth - 1)
                colours = values[::down, ::across, 1:]
                file.write(b"FRAME\n" * bool(header) + values[..., 0].tobytes())
                file.write((colours if planes.is_interleaved else np.moveaxis(colours, -1, 0)).tobytes())

    return Data(
        array,
        partial(write, Part.whole(array.shape)),
        depth=planes.depth if planes.depth > 8 else None,
        colour=False,
        roles=picture_roles(3, colour=False),
        write_part=lambda part: partial(write, part),
        chroma=None if planes.sampling == "mono" else chroma,
    )


def read_y4m(path: Path, options: ReadOptions) -> Data:
    length, starts = path.stat().st_size, list[int]()
    with path.open("rb") as file:
        header = file.readline(1024)
        fields = {field[0]: field[1:] for field in header.decode("latin-1").split()[1:]}
        form = re.fullmatch(r"(420|422|444|411|mono)(?:jpeg|mpeg2|paldv|p?(9|1[0-6]))?", fields.get("C", "420"))
        if not form or not all(re.fullmatch(r"[1-9][0-9]*", fields.get(key, "")) for key in "HW"):
            raise InputError("its header gives no size, or a colour format that is not known; export it as yuv420p")
        planes = _Planes(int(fields["H"]), int(fields["W"]), form[1], int(form[2] or 8))
        admit_shape((planes.height, planes.width))
        while line := file.readline(1024):
            if not line.startswith(b"FRAME") or file.tell() + planes.size > length:
                raise EOFError(f"frame {len(starts)} is not whole")
            starts.append(file.tell())
            file.seek(planes.size, 1)
    if not starts:
        raise EOFError("it has no frames")
    return _read(path, options, planes, starts, header)


def read_yuv(path: Path, options: ReadOptions) -> Data:
    name = path.name.lower()
    written = options.size or next(iter(re.findall(r"[1-9]\d+x[1-9]\d+", name)), None)
    named = (size for word, size in _NAMED_SIZES.items() if re.search(rf"(?<![a-z]){word}|{word}(?![a-z])", name))
    size = sizes(written) if written else next(named, None)
    if size is None:
        raise InputError("raw video does not say its size; give --size WIDTHxHEIGHT, such as --size 176x144")
    form = (options.pixel_format or name.replace(written or " ", " ")).lower()
    if re.search(_PACKED, form) or (options.colour and re.search(_OTHER_CHROMA, form)):
        raise InputError("its planes are packed or in another order; convert it to planar yuv420p or .y4m")
    sampling, depth = _SAMPLING.search(form), _DEPTH.search(form)
    if options.pixel_format and not sampling:
        raise InputError(f"the pixel format is {form!r}; write it like yuv420p, yuv422p10le or gray")
    kind = sampling[1] or "mono" if sampling else "420"
    planes = _Planes(
        size[1], size[0], kind, int(depth[1] or depth[2]) if depth else 8, bool(re.search("nv12|nv21", form))
    )
    length, described = path.stat().st_size, f"{size[0]}x{size[1]} {planes.depth}-bit {kind}"
    if length % planes.size:
        raise InputError(
            f"its {length} bytes are not whole {described} frames; check --size and --pixel-format, or copy it again"
        )
    data = _read(path, options, planes, starts := range(0, length, planes.size), b"")
    if data.depth and data.array.max() >= 2**data.depth:
        raise InputError(f"its values exceed {planes.depth} bits, so it is not {described}; give --pixel-format")
    read_back = None if data.colour else partial(_read, options=options, planes=planes, starts=starts, header=b"")
    return replace(data, notes=(f"it is read as {described}",), read_back=read_back)
