"""Gives a written TIFF the tags that its writer has left out. Neither GDAL nor tifffile writes Exif or GPS tags."""

import os
import struct
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import tifffile

NO_DATA = 42113  # GDAL's tag for the no-data value
PLACE = (33550, 33922, 34264, 34735, 50844)  # GeoTIFF's scale, tie points, matrix and keys, and the RPCs
# The tags that GDAL writes: georeferencing, the GeoTIFF keys' values, metadata, no-data and the palette.
OF_GDAL = {*PLACE, 34736, 34737, 42112, NO_DATA, 320}
POINTERS = (34665, 34853, 40965)  # tags that point to the Exif, GPS and interoperability tables

# These say how the pixels are stored: their size, type and order, their strips or tiles, and their compression.
OF_THE_STORAGE = {*range(254, 260), 262, 266, 273, 274, 277, 278, 279, 282, 283, 284, 292, 293, 296, 317}
OF_THE_STORAGE |= {*range(322, 326), 338, 339, 347, *range(512, 533), 32997, 32998, 50674}
NOT_MOVABLE = {288, 289, 330, 34412}  # tags that hold file offsets: of free bytes, of sub-images and of LSM's data


def _append(file: IO[bytes], content: bytes) -> int:
    """Appends `content` at an even offset, as TIFF requires, and returns that offset."""
    file.write(bytes(file.seek(0, os.SEEK_END) % 2))
    place = file.tell()
    file.write(content)
    return place


class _Graft:
    """Copies tags from one TIFF to another with the same byte order.

    Values and tables are appended, so that nothing in the file moves.
    """

    def __init__(self, old: tifffile.TiffFile, file: IO[bytes], form: Any) -> None:
        self._old, self._file, self._form = old, file, form

    def _tags_at(self, place: int) -> list[tifffile.TiffTag]:
        form, handle = self._old.tiff, self._old.filehandle
        handle.seek(place)
        (count,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
        places = (place + form.tagnosize + number * form.tagsize for number in range(count))
        return [tifffile.TiffTag.fromfile(self._old, offset=each) for each in places]

    def entry(self, tag: tifffile.TiffTag) -> bytes:
        form, (_, kind, count, value, _) = self._form, tag.astuple()
        if tag.code in POINTERS:
            place = self.table(self.entry(each) for each in self._tags_at(tag.valueoffset) if each.code != tag.code)
            kind = tifffile.DATATYPE.LONG8 if form.is_bigtiff else tifffile.DATATYPE.LONG
            count, value = 1, struct.pack(form.offsetformat, place)
        elif len(value) > form.offsetsize:
            value = struct.pack(form.offsetformat, _append(self._file, value))
        return struct.pack(form.tagformat1, tag.code, kind) + struct.pack(form.tagformat2, count, value)

    def table(self, entries: Iterable[bytes]) -> int:
        """Appends a table of tags with no link to a next table, and returns its offset."""
        form = self._form
        ordered = sorted(entries, key=lambda entry: struct.unpack_from(form.tagformat1, entry)[0])
        return _append(
            self._file, struct.pack(form.tagnoformat, len(ordered)) + b"".join(ordered) + bytes(form.offsetsize)
        )


def _lacking(old: tifffile.TiffPage, new: tifffile.TiffPage, unwanted: Collection[int]) -> list[tifffile.TiffTag]:
    """Returns the tags of `old` that `new` lacks.

    Repeats count, since a page may have a tag twice, such as one description of its content and one of its shape.
    """
    codes = (code for code in dict.fromkeys(tag.code for tag in old.tags) if code not in unwanted)
    return [tag for code in codes for tag in (old.tags.getall(code) or [])[len(new.tags.getall(code) or []) :]]


def graft(given: Path, written: Path, pages: Sequence[int], left_out: Collection[int]) -> None:
    """Copies the tags that `written` lacks from `given`, except those in `left_out`.

    `pages` holds, for each of the first pages of the written file, the index of the given page that it was made from.
    """
    unwanted = {*OF_THE_STORAGE, *NOT_MOVABLE, *left_out}
    with tifffile.TiffFile(given) as old, written.open("r+b") as file:
        with tifffile.TiffFile(written) as new:
            form, own = new.tiff, [page.aspage() for page in new.pages]
        lacking = [
            _lacking(old.pages[origin].aspage(), page, unwanted) for origin, page in zip(pages, own, strict=False)
        ]
        if not any(lacking):
            return
        grafting, link = _Graft(old, file, form), form.offsetsize  # the header says where the first table is
        for number, page in enumerate(own):
            file.seek(page.offset)
            (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
            entries = [file.read(form.tagsize) for _ in range(count)]
            entries += map(grafting.entry, lacking[number] if number < len(lacking) else ())
            place = grafting.table(entries)
            file.seek(link)
            file.write(struct.pack(form.offsetformat, place))
            link = place + form.tagnosize + len(entries) * form.tagsize
