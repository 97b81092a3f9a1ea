"""The part of an array that the user asked for: luma, frames, then a crop, then a new size."""

from dataclasses import replace

import numpy as np

from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.planes import GREY
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.options import ReadOptions, sizes, span
from tubalcli.formats.pictures.images import animation_writer


def checked(text: str | None, length: int, name: str) -> slice:
    """The span `text`, which must lie within `length` positions."""
    part = span(text)
    if (part.stop or 0) > length or not range(length)[part]:
        raise InputError(f"{name} is {text}, but there are {length}; give a range within 0:{length}")
    return part


def _luma(data: Data) -> Data:
    array = to_type(np.tensordot(data.array, GREY, (2, 0)), data.array.dtype)
    picture = data.colour and array.dtype in (np.uint8, np.uint16)
    write = animation_writer(array.dtype) if picture else None
    roles = (*data.roles[:2], *data.roles[3:])
    return replace(data, array=array, present=data.known.min(axis=2), colour=False, write=write, roles=roles)


def select(data: Data, options: ReadOptions) -> Data:
    if options.colour is False and data.is_colour:
        data = _luma(data)
    if not (options.frames or options.crop or options.resize):
        return data
    array, known, table = data.array, data.known, data.table
    if array.ndim < 2:
        raise InputError(f"frames, crop and resize need two axes, and the data is {shape_text(array.shape)}")
    if options.frames:
        last = checked(options.frames, array.shape[-1], "frames")
        array, known = array[..., last], known[..., last]
        table = table and table.part(slice(None), last)
    if options.crop:
        box = tuple(map(checked, options.crop.split(","), array.shape, ("crop's rows", "crop's columns")))
        array, known = array[box], known[box]
        table = table and table.part(*box)
    if options.resize:
        from skimage.transform import resize

        if not known.all():
            raise InputError("it has gaps, which resizing would smear; crop it instead")
        shape = (*sizes(options.resize), *array.shape[2:])
        admit_shape(shape)
        array = to_type(resize(array.astype(float), shape, order=3, mode="edge"), array.dtype)
        known, table = np.ones(shape, bool), None
    colour = data.colour and array.shape[2] == 3
    return replace(
        data,
        array=array,
        present=known,
        colour=colour,
        table=table,
        write_marks=None,
        write=data.write if data.any_shape and colour == data.colour else None,
    )
