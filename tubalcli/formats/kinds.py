"""The table of formats, and the functions that identify a file's format and call its reader."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from tubalcli.base.errors import InputError, broken_library
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes | None  # a pattern for the start of the file
    reader: str  # module.function, imported when needed
    inventory: str | None  # the module.function in `audit` that lists what such a file holds beside its array
    picks_frames: bool = False  # whether the reader applies `frames` itself, to spare memory


PICTURES = (
    Format("PNG", (".png", ".apng"), rb"\x89PNG", "pictures.images.read_png", "pictures.png"),
    Format("JPEG", (".jpg", ".jpeg"), rb"\xff\xd8\xff", "pictures.images.read_picture", "pictures.any_picture"),
    Format("BMP", (".bmp",), rb"BM.{4}\0{4}", "pictures.images.read_picture", "pictures.bitmap"),
    Format("GIF", (".gif",), rb"GIF8[79]a", "pictures.images.read_picture", "pictures.any_picture"),
    Format("WebP", (".webp",), rb"RIFF....WEBP", "pictures.images.read_picture", "pictures.any_picture"),
    Format("PNM", (".pgm", ".ppm", ".pbm", ".pnm"), rb"P[1-6]\s+[#\d]", "pictures.deep.read_pnm", "pictures.pnm"),
    Format(
        "JPEG 2000",
        (".jp2", ".j2k", ".jpx"),
        rb"\0\0\0\x0cjP|\xff\x4f\xff\x51",
        "pictures.deep.read_jpeg2000",
        "pictures.jpeg2000",
    ),
    Format("DICOM", (".dcm", ".dicom"), rb".{128}DICM", "pictures.dicom.read_dicom", "pictures.dicom"),
    Format("Targa or PCX", (".tga", ".pcx"), None, "pictures.images.read_picture", "pictures.bitmap"),
    Format("TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", "pictures.tiff.read_tiff", "pictures.tiff"),
)
ENVI_DATA = (".raw", ".img", ".dat", ".bil", ".bip", ".bsq")
_ENVI = Format("ENVI", (".hdr",), rb"\s*ENVI", "grids.envi.read_envi", "grids.envi")
_NIFTI_HEADER = rb"\x5c\x01\0\0|\0\0\x01\x5c|\x1c\x02\0\0|\0\0\x02\x1c"  # a NIfTI header starts with its own length
_LINES_OF_TEXT = rb"([^\0-\x08\x0b-\x1f\n]*\r?\n)+[^\0-\x08\x0b-\x1f\n]*\r?"
_NIFTI_PAIR = Format("NIfTI", (), None, "grids.nifti.read_nifti", "grids.nifti")
# Suffixes of files beside an ENVI cube that are not its data.
_NOT_DATA = (".xml", ".sta", ".enp", ".ovr", ".prj", ".json", ".log")
_OF_A_SCENE = (".ovr", ".msk")  # suffixes of the TIFFs that hold a scene's overviews and its mask
NETCDF = Format(
    "NetCDF", (".nc", ".nc4", ".cdf"), rb"CDF[\x01\x02\x05]|\x89HDF", "grids.netcdf.read_netcdf", "grids.netcdf"
)
ZARR = Format("Zarr", (".zarr",), None, "grids.netcdf.read_zarr", "grids.zarr")
TABLE = Format(
    "table", (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz"), None, "tables.delimited.read_table", None
)
_WORKBOOK = Format("Excel", (".xlsx", ".xlsm"), rb"PK\x03\x04", "tables.workbook.read_workbook", "tables.workbook")
_PARQUET = Format("Parquet", (".parquet", ".pq"), rb"PAR1", "tables.parquet.read_parquet", "tables.parquet")
TABLES = (TABLE, _WORKBOOK, _PARQUET)
FORMATS = (
    *PICTURES,
    Format("NumPy", (".npy",), rb"\x93NUMPY", "grids.arrays.read_npy", "grids.npy"),
    Format("NumPy archive", (".npz",), rb"PK\x03\x04", "grids.arrays.read_npz", "grids.npz"),
    Format(
        "HDF5", (".h5", ".hdf5", ".mat"), rb"\x89HDF|MATLAB 7\.3|.{512}\x89HDF", "grids.hdf5.read_hdf5", "grids.hdf5"
    ),
    NETCDF,
    Format("SEG-Y", (".sgy", ".segy"), None, "grids.segy.read_segy", "grids.segy"),
    Format("MATLAB", (".mat",), rb"MATLAB|[\0-4]\0\0\0|\0\0[\x03\x04]", "grids.matlab.read_mat", "grids.matlab"),
    Format("Y4M", (".y4m",), rb"YUV4MPEG2", "video.yuv.read_y4m", "pictures.y4m", picks_frames=True),
    Format("raw video", (".yuv",), None, "video.yuv.read_yuv", None, picks_frames=True),
    Format(
        "video",
        (".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi"),
        rb"....(ftyp|moov|mdat|wide|free)|\x1aE\xdf\xa3|RIFF....AVI",
        "video.compressed.read_video",
        "pictures.video",
        picks_frames=True,
    ),
    _ENVI,
    Format("NIfTI", (".nii", ".nii.gz"), None, "grids.nifti.read_nifti", "grids.nifti"),
    *TABLES,
)
_FRAMES = Format("folder", (), None, "pictures.folder.read_frames", None, picks_frames=True)
_TOTEM = Format("TOTEM", (), None, "tables.totem.read_totem", "grids.totem")

# These libraries log faults that they then raise or repair.
for _library in ("tifffile", "nibabel.global", "imagecodecs"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)


def natural_order(name: str) -> tuple[object, str]:
    """A sort key that puts 2.png before 10.png."""
    from natsort import natsort_key

    return natsort_key(name.lower()), name


def members(folder: Path) -> list[Path]:
    """The files in a folder that can be data, in numeric order."""
    files = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    files = (path for path in files if path.suffix.lower() not in _OF_A_SCENE)
    return sorted(
        (f for f in files if is_picture(f) or is_traffic_matrix(f)), key=lambda path: natural_order(path.name)
    )


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)


def _matching(path: Path, forms: tuple[Format, ...]) -> tuple[list[Format], list[Format]]:
    """The formats that a file's name claims, and those that its content shows."""
    head = _head(path)
    named = [form for form in forms if path.name.lower().endswith(form.suffixes)]
    return named, [form for form in forms if form.signature and re.match(form.signature, head, re.DOTALL)]


def is_picture(path: Path) -> bool:
    return any(_matching(path, PICTURES))


def is_dicom(path: Path) -> bool:
    return any(form.name == "DICOM" for form in _matching(path, PICTURES)[1])


def is_traffic_matrix(path: Path) -> bool:
    return path.name.startswith("IntraTM-") and path.suffix == ".xml"


def header_pair(path: Path) -> tuple[Path, Path]:
    """Returns the header and the data file of an ENVI cube or a NIfTI pair, given either.

    The data file may have any suffix.
    """
    is_header = path.suffix.lower() == ".hdr"
    names = (
        [path.stem + suffix for suffix in ("", *ENVI_DATA)] if is_header else [f"{path.name}.hdr", f"{path.stem}.hdr"]
    )
    other = next(filter(Path.is_file, map(path.with_name, names)), None)
    beside = {} if other else {each.name.lower(): each for each in path.parent.iterdir() if each.is_file()}
    if other := other or next(filter(None, (beside.get(name.lower()) for name in names)), None):
        return (path, other) if is_header else (other, path)
    known = (*(suffix for form in FORMATS for suffix in form.suffixes), *_NOT_DATA)
    others = [other for name, other in beside.items() if other.stem == path.stem and not name.endswith(known)]
    if is_header and others:
        return path, max(others, key=lambda other: other.stat().st_size)
    raise InputError(f"an ENVI cube needs both files, and there is no {names[1]} beside it; copy that too")


def _by_header(path: Path) -> Format | None:
    """Identifies a file as ENVI or NIfTI if it is a .hdr header or has one beside it.

    With no header, a file with one of ENVI's suffixes is a table if it holds text, as a data logger's .dat does, and
    ENVI otherwise. Returns None for any other file.
    """
    names = [path] if path.suffix.lower() == ".hdr" else [path.with_name(f"{path.name}.hdr"), path.with_suffix(".hdr")]
    for head in (_head(name) for name in names if name.is_file()):
        return _NIFTI_PAIR if re.match(_NIFTI_HEADER, head) else _ENVI
    if path.suffix.lower() not in ENVI_DATA:
        return None
    return TABLE if re.fullmatch(_LINES_OF_TEXT, _head(path)) else _ENVI


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def world_suffixes(path: Path) -> tuple[str, ...]:
    suffix = path.suffix.lower()
    return f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld"


def sidecars(path: Path) -> list[Path]:
    """Returns the files beside a picture that give GDAL its georeferencing, classes, no-data value or mask."""
    if not path.name.lower().endswith(tuple(suffix for form in PICTURES for suffix in form.suffixes)):
        return []
    ends = [(path.stem, end) for end in (*world_suffixes(path), ".prj", ".rpb", "_rpc.txt")]
    ends += [(path.name, end) for end in (".aux.xml", ".msk", ".vat.dbf")]
    cases = ([path.with_name(start + case) for case in (end, end.upper())] for start, end in ends)
    return [next(filter(Path.is_file, names)) for names in cases if any(map(Path.is_file, names))]


def identify(path: Path) -> Format:
    if path.is_dir():
        if is_zarr(path):
            return ZARR
        if any(next(path.glob(f"{depth}*.parquet"), None) for depth in ("", "*=*/", "*=*/*=*/", "*=*/*=*/*=*/")):
            raise InputError("it is a Parquet data set in parts; name its files, or join them with pandas.read_parquet")
        return _TOTEM if any(map(is_traffic_matrix, path.iterdir())) else _FRAMES
    if not path.stat().st_size:
        raise InputError("the file is empty; copy or export it again")
    named, found = _matching(path, FORMATS)
    if path.suffix.lower() == ".hdr" and _by_header(path) is _NIFTI_PAIR:
        return _NIFTI_PAIR
    for form in named:
        if form in found or form.signature is None:
            return form
    if named:
        actual = f"it is a {found[0].name} file; rename it to {found[0].suffixes[0]}" if found else ""
        raise InputError(f"its name says {named[-1].name}, but {actual or 'its content is not; export it again'}")
    if paired := _by_header(path):
        return paired
    # A ZIP signature or a leading zero byte is too weak to identify a format.
    if found and (found[0].name == "DICOM" or not _head(path).startswith((b"PK", b"\0"))):
        return found[0]
    suffixes = " ".join(sorted({form.suffixes[0] for form in FORMATS}))
    raise InputError(f"its format is not known; convert it to one of {suffixes}")


def files_of(path: Path) -> list[Path]:
    """Returns every file whose content affects what is read from `path`."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file()) if is_zarr(path) else members(path)
    return list(header_pair(path)) if identify(path) in (_ENVI, _NIFTI_PAIR) else [path, *sidecars(path)]


@contextmanager
def refusing(kind: str) -> Iterator[None]:
    """Turns any failure in reading a file of this kind into an error that the user can act on."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check its rights") from None
    except MemoryError:
        raise InputError(f"the memory ran out while this {kind} was read; use a larger machine") from None
    except Exception as error:  # each library has its own errors for a damaged file
        if broken := broken_library(error):
            raise broken from error
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"this {kind} is cut short or damaged ({cause}); copy or export it again") from error


def read_file(path: Path, options: ReadOptions) -> tuple[Data, Format]:
    with refusing("file"):
        form = identify(path)
    module, function = form.reader.rsplit(".", 1)
    with refusing(f"{form.name} file"):
        data = getattr(import_module(f"tubalcli.formats.{module}"), function)(path, options)
        if form in PICTURES and data.map is None and sidecars(path):
            data = import_module("tubalcli.formats.pictures.world_file").with_its_place(data, path)
        return data, form
