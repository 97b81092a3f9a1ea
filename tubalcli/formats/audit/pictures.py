"""Lists the facts (metadata and other contents) of pictures and videos, using each format's own library."""

import re
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.formats.audit.facts import Facts, checksum
from tubalcli.formats.kinds import sidecars, world_suffixes

_ORIENTATION = 0x0112  # the Exif orientation tag, which is not compared because the output is upright
_EXIF_POINTERS = (34665, 34853, 40965)
_SAID_BY_PICTURES = {"icc_profile": "colour profile", "xmp": "XMP", "photoshop": "IPTC and Photoshop data"}
_BOXES = {b"uuid": "place on a map", b"xml ": "XML", b"asoc": "GML", b"res ": "resolution", b"colr\2": "colour profile"}
_NEW_IN_DICOM = ("PixelData", "SOPInstanceUID", "MediaStorageSOPInstanceUID", "ImageType", "FrameType")
_OF_THE_ENCODER = re.compile(
    r"encoder|software|duration|major_brand|minor_version|compatible_brands|vendor_id|handler_name"
)
_HEAD = 1 << 16  # the most bytes that are read to find a header


def beside(path: Path, filled: Collection[str]) -> Facts:
    for other in sidecars(path):
        end = other.name.lower().removeprefix(path.name.lower()).removeprefix(path.stem.lower())
        yield "its world file" if end in world_suffixes(path) else f"the {end} file beside it", True


def any_picture(path: Path, filled: Collection[str]) -> Facts:
    """Lists the facts that any picture format can have, since a picture may be written back in another format."""
    from PIL import ExifTags, Image

    with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
        info, exif = image.info, image.getexif()
        yield from ((f"its {name}", info[key]) for key, name in _SAID_BY_PICTURES.items() if info.get(key))
        if comment := info.get("comment") or info.get("Comment", "").encode("latin-1", "replace"):
            yield "its comment", comment
        if info.get("dpi", (0,))[0] >= 1:
            yield "its resolution", sorted(round(float(each)) for each in info["dpi"])
        if image.mode == "CMYK":
            yield "its CMYK inks", True
        for pointer in (None, *(each for each in _EXIF_POINTERS if each in exif)):
            for code, value in (exif.get_ifd(pointer) if pointer else exif).items():
                names = ExifTags.GPSTAGS if pointer == ExifTags.IFD.GPSInfo else ExifTags.TAGS
                if code not in (_ORIENTATION, *_EXIF_POINTERS):
                    yield f"the Exif tag {names.get(code, code)}", repr(value)
    yield from beside(path, filled)


def bitmap(path: Path, filled: Collection[str]) -> Facts:
    from PIL import Image

    with Image.open(path) as image:
        yield "its type of pixels", image.mode
    yield from any_picture(path, filled)


def png(path: Path, filled: Collection[str]) -> Facts:
    from tubalcli.formats.pictures.chunks import OF_THE_PIXELS, all_chunks

    (_, header), *chunks = all_chunks(path.read_bytes())
    yield "its type of pixels", header[8:10]  # the depth and the colour type
    for kind in dict(chunks).keys() - {*OF_THE_PIXELS, b"eXIf"}:
        name = {b"PLTE": "palette", b"tRNS": "clear colour"}.get(kind, f"{kind.decode('latin-1')} chunk")
        yield f"its {name}", [body for each, body in chunks if each == kind]
    yield from any_picture(path, filled)


def pnm(path: Path, filled: Collection[str]) -> Facts:
    from tubalcli.formats.pictures.deep import pnm_comments

    with path.open("rb") as file:
        head = file.read(_HEAD)
    yield "its type of pixels", int(head[1:2]) % 3  # bits, grey or colour, as text or not
    yield "its comments", pnm_comments(head)
    yield from beside(path, filled)


def jpeg2000(path: Path, filled: Collection[str]) -> Facts:
    from tubalcli.formats.pictures.deep import CODESTREAM

    boxes = path.read_bytes().partition(CODESTREAM)[0]
    yield from ((f"its {name}", True) for mark, name in _BOXES.items() if mark in boxes)
    yield from beside(path, filled)


def dicom(path: Path, filled: Collection[str]) -> Facts:
    import pydicom

    def of(elements: Any, within: str) -> Facts:
        for element in elements:
            name = f"{within}{element.keyword or element.tag}"
            if element.VR == "SQ":
                for number, item in enumerate(element.value):
                    yield from of(item, f"{name}[{number}].")
            elif element.keyword not in _NEW_IN_DICOM and element.tag.element:  # element 0 is its group's length
                yield f"the element {name}", repr(element.value)

    with warnings.catch_warnings(action="ignore"):
        file = pydicom.dcmread(path)
        yield from of([*file.file_meta, *file], "")


def _tags(path: Path, left_out: Collection[int]) -> Facts:
    import tifffile

    from tubalcli.formats.pictures.tiff_graft import OF_THE_STORAGE

    def plain(value: Any) -> object:
        """Makes a tag's value comparable. Tags behind a pointer come from tifffile as a dictionary."""
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items() if key != "InteroperabilityTag"}
        return value.tobytes() if isinstance(value, np.ndarray) else repr(value)

    with tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
        yield "its smaller copies of the picture", any(page.is_reduced and not page.is_mask for page in pages) or None
        for number, page in enumerate(page for page in pages if not page.is_reduced and not page.is_mask):
            of_page = f" of page {number}" if number else ""
            is_jpeg_colour = page.photometric == tifffile.PHOTOMETRIC.YCBCR
            model = tifffile.PHOTOMETRIC.RGB if is_jpeg_colour else page.photometric
            yield f"the type of the pixels{of_page}", (model, page.dtype, page.bitspersample, page.samplesperpixel)
            if "XResolution" in page.tags:
                resolution = sorted(float(f"{each:.6g}") for each in page.resolution)
                yield f"the resolution{of_page}", (resolution, page.resolutionunit)
            for tag in page.tags:
                if tag.code not in OF_THE_STORAGE and tag.code not in left_out and plain(tag.value) != "''":
                    yield (
                        f"the tag {tag.name}{of_page}",
                        [plain(each.value) for each in page.tags.getall(tag.code) or ()],
                    )


def tiff(path: Path, filled: Collection[str]) -> Facts:
    yield from _tags(path, ())
    yield from beside(path, filled)


def geotiff(path: Path, filled: Collection[str]) -> Facts:
    """Lists a GeoTIFF's facts as GDAL sees them.

    The raw tags would not do, since GDAL may write the same georeferencing with other tags, and merges in the sidecar
    files.
    """
    from tubalcli.formats.grids.geotiff import metadata_of, opened
    from tubalcli.formats.pictures.tiff_graft import OF_GDAL

    yield from _tags(path, OF_GDAL)
    with opened(path) as file:
        points = [(point.row, point.col, point.x, point.y, point.z) for point in file.gcps[0]]
        yield "its coordinate system", file.crs or file.gcps[1] or None
        yield "its place on the map", (np.round(file.transform, 12).tolist(), np.round(points, 9).tolist())
        yield "its RPCs", file.rpcs and np.round([file.rpcs.line_off, *file.rpcs.line_num_coeff], 12).tolist()
        yield "its no-data value", repr(file.nodata)
        yield "its bands' meaning", (file.scales, file.offsets, file.units, file.descriptions, file.colorinterp)
        for (band, domain), tags in metadata_of(file).items():
            yield (
                f"its metadata{f' in {domain}' * bool(domain)}{f' of band {band}' * bool(band)}",
                frozenset(tags.items()),
            )


def y4m(path: Path, filled: Collection[str]) -> Facts:
    with path.open("rb") as file:
        yield "its header", file.readline(_HEAD)
    yield "its frames' headers", path.stat().st_size


def video(path: Path, filled: Collection[str]) -> Facts:
    from tubalcli.formats.video.lossless import open_video

    with open_video(path) as container:
        first, form = container.streams.video[0], container.streams.video[0].format
        has_alpha = any(each.is_alpha for each in form.components)
        yield "its type of pixels", (form.is_rgb, form.components[0].bits, has_alpha)
        yield "its chapters", len(container.chapters())
        for owner in (container, first):
            for key, value in owner.metadata.items():
                if not _OF_THE_ENCODER.fullmatch(key.lower()):
                    yield f"the tag {key.lower()}{' of its picture' * (owner is first)}", value
        for kind in {stream.type for stream in container.streams}:
            yield f"its {kind} streams", sum(stream.type == kind for stream in container.streams)
        if container.streams.audio:
            sound = {stream.index: list[int]() for stream in container.streams.audio}
            for packet in container.demux(*container.streams.audio):
                sound[packet.stream.index].append(checksum([bytes(packet)]))
            yield "its sound", list(sound.values())
