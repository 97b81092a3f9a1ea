"""The part of an array that the user asked for: luma, frames, then a crop, then a new size."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.planes import GREY
from tubalcli.base.roles import Hints
from tubalcli.base.table import uneven
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.maps import Part
from tubalcli.formats.options import ReadOptions, sizes, span


def checked(text: str | None, length: int, name: str) -> slice:
    """Parses the span `text` into a slice, and refuses one that is empty or runs past `length`."""
    part = span(text)
    if (part.stop or 0) > length or not range(length)[part]:
        raise InputError(f"{name} is {text}, but there are {length}; give a range within 0:{length}")
    return part


def _luma(data: Data) -> Data:
    from tubalcli.formats.pictures.images import animation_writer

    array = to_type(np.tensordot(data.array, GREY, (2, 0)), data.array.dtype)
    picture = data.colour and array.dtype in (np.uint8, np.uint16)
    if data.map:
        data = data.warned("its luma comes back without its place on the map")
    return replace(
        data,
        array=array,
        present=data.known.min(axis=2),
        colour=False,
        write=animation_writer(array.dtype) if picture else None,
        write_part=None,
        any_shape=True,
        takes_nan=False,
        map=None,
        opacity=None,
        roles=(*data.roles[:2], *data.roles[3:]),
    )


def _part(shape: Shape, options: ReadOptions) -> Part:
    ranges = [range(n) for n in shape]
    if options.frames:
        ranges[-1] = ranges[-1][checked(options.frames, shape[-1], "frames")]
    for axis, text in enumerate(options.crop.split(",") if options.crop else ()):
        ranges[axis] = ranges[axis][checked(text, len(ranges[axis]), ("crop's rows", "crop's columns")[axis])]
    cut = tuple(map(len, ranges))
    return Part(
        tuple(slice(r.start, r.stop, r.step) for r in ranges),
        (*sizes(options.resize), *cut[2:]) if options.resize else cut,
    )


def _resized(data: Data, array: Array, shape: Shape) -> Array:
    """Resizes each plane separately. A spline across the planes too gives the same result, but is ten times slower."""
    from skimage.transform import resize

    admit_shape(shape)
    smoothing = {"order": 0, "anti_aliasing": False} if data.classes else {"order": 3}
    resized = np.empty(shape)
    for index in np.ndindex(shape[2:]):
        plane = array[:, :, *index].astype(float)
        resized[:, :, *index] = resize(plane, shape[:2], mode="edge", clip=False, **smoothing)
    return to_type(resized.clip(array.min(), array.max()), array.dtype)


def _times(times: Array, roles: Hints, part: Part) -> Array | None:
    axis = roles.index("time")
    return uneven(times[part.box[axis]]) if part.scale(axis) == 1 else None


def _cut(mask: Array | None, shape: Shape, part: Part) -> Array | None:
    return None if mask is None or part.is_resized else np.broadcast_to(mask, shape)[part.box]


def select(data: Data, options: ReadOptions) -> Data:
    if options.colour is False and data.is_colour:
        if options.filling:
            raise InputError("--luma would drop its colours, and fill keeps every reading; leave that option out")
        data = _luma(data)
    if not (options.frames or options.crop or options.resize):
        return data
    if data.array.ndim < 2:
        raise InputError(f"frames, crop and resize need two axes, and the data is {shape_text(data.array.shape)}")
    if data.array.ndim == 2 and not data.table and (span(options.frames).step or 1) > 1:
        raise InputError("it has no frames or bands to step through; use --crop or --resize")
    part = _part(data.array.shape, options)
    array, known = data.array[part.box], data.known[part.box]
    if options.resize:
        if not known.all():
            raise InputError("it has gaps, which resizing would smear; crop it instead")
        array, known = _resized(data, array, part.shape), np.ones(part.shape, bool)
    colour = data.colour and array.shape[2] == 3
    write = data.writer_for(part) if colour == data.colour else None
    if data.write and not write:
        data = data.warned("this part of it cannot be written in its own format, and comes back as recovered.npy only")
    return replace(
        data,
        array=array,
        present=known,
        colour=colour,
        write=write,
        write_part=None,
        write_marks=None,
        table=data.table.part(*part.box) if data.table and not options.resize else None,
        map=data.map and data.map.of(part),
        uncut=data,
        times=None if data.times is None else _times(data.times, data.roles, part),
        opacity=_cut(data.opacity, data.array.shape, part),
        chroma=data.chroma and data.chroma.of(part),
        others={},
        outside=_cut(data.outside, data.array.shape, part),
    )
