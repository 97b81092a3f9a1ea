"""The table of formats, and how a file's kind is told."""

import logging
import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from tubalcli.base.errors import InputError
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes | None  # a pattern for the start of the file
    reader: str  # module.function, imported when needed
    picks_frames: bool = False  # whether the reader applies `frames` itself, to spare memory


PICTURES = (
    Format("PNG", (".png", ".apng"), rb"\x89PNG", "pictures.images.read_png"),
    Format("JPEG", (".jpg", ".jpeg"), rb"\xff\xd8\xff", "pictures.images.read_picture"),
    Format("BMP", (".bmp",), rb"BM.{4}\0{4}", "pictures.images.read_picture"),
    Format("GIF", (".gif",), rb"GIF8[79]a", "pictures.images.read_picture"),
    Format("WebP", (".webp",), rb"RIFF....WEBP", "pictures.images.read_picture"),
    Format("PNM", (".pgm", ".ppm", ".pbm"), rb"P[1-6]\s+[#\d]", "pictures.images.read_picture"),
    Format("TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", "pictures.tiff.read_tiff"),
)
ENVI_DATA = (".raw", ".img", ".dat", ".bil", ".bip", ".bsq")
_ENVI = Format("ENVI", (".hdr",), rb"\s*ENVI", "grids.volumes.read_envi")
TABLE = Format("table", (".csv", ".tsv", ".txt"), None, "tables.delimited.read_table")
_WORKBOOK = Format("Excel", (".xlsx", ".xlsm"), rb"PK\x03\x04", "tables.workbook.read_workbook")
_PARQUET = Format("Parquet", (".parquet", ".pq"), rb"PAR1", "tables.parquet.read_parquet")
TABLES = (TABLE, _WORKBOOK, _PARQUET)
FORMATS = (
    *PICTURES,
    Format("NumPy", (".npy",), rb"\x93NUMPY", "grids.arrays.read_npy"),
    Format("NumPy archive", (".npz",), rb"PK\x03\x04", "grids.arrays.read_npz"),
    Format("HDF5", (".h5", ".hdf5", ".mat"), rb"\x89HDF|MATLAB 7\.3|.{512}\x89HDF", "grids.arrays.read_hdf5"),
    Format("MATLAB", (".mat",), rb"MATLAB|[\0\n\x14\x1e(2]\0\0\0", "grids.arrays.read_mat"),
    Format("Y4M", (".y4m",), rb"YUV4MPEG2", "video.yuv.read_y4m", picks_frames=True),
    Format("raw video", (".yuv",), None, "video.yuv.read_yuv", picks_frames=True),
    Format(
        "video",
        (".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi"),
        rb"....(ftyp|moov|mdat|wide|free)|\x1aE\xdf\xa3|RIFF....AVI",
        "video.compressed.read_video",
        picks_frames=True,
    ),
    _ENVI,
    Format("NIfTI", (".nii", ".nii.gz"), None, "grids.volumes.read_nifti"),
    *TABLES,
)
_FRAMES = Format("folder", (), None, "pictures.folder.read_frames", picks_frames=True)
_TOTEM = Format("TOTEM", (), None, "tables.totem.read_totem")

for _library in ("tifffile", "nibabel.global", "imagecodecs"):  # they log what they then raise or mend
    logging.getLogger(_library).setLevel(logging.CRITICAL)


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts 2.png before 10.png."""
    return [(int(part), part) if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name.lower())]


def members(folder: Path) -> list[Path]:
    """The files in a folder that can be data, in numeric order."""
    files = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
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


def is_traffic_matrix(path: Path) -> bool:
    return path.name.startswith("IntraTM-") and path.suffix == ".xml"


def envi_pair(path: Path) -> tuple[Path, Path]:
    """An ENVI cube's header and data file, from either."""
    beside = {other.name.lower(): other for other in path.parent.iterdir() if other.is_file()}
    is_header = path.suffix.lower() == ".hdr"
    names = (
        [path.stem + suffix for suffix in ("", *ENVI_DATA)] if is_header else [f"{path.name}.hdr", f"{path.stem}.hdr"]
    )
    for name in names:
        if other := beside.get(name.lower()):
            return (path, other) if is_header else (other, path)
    raise InputError(f"an ENVI cube needs both files, and there is no {names[1]} beside it; copy that too")


def identify(path: Path) -> Format:
    if path.is_dir():
        return _TOTEM if any(map(is_traffic_matrix, path.iterdir())) else _FRAMES
    if not path.stat().st_size:
        raise InputError("the file is empty; copy or export it again")
    named, found = _matching(path, FORMATS)
    for form in named:
        if form in found or form.signature is None:
            return form
    if named:
        actual = f"it is a {found[0].name} file; rename it to {found[0].suffixes[0]}" if found else ""
        raise InputError(f"its name says {named[-1].name}, but {actual or 'its content is not; export it again'}")
    if path.suffix.lower() in ENVI_DATA or path.with_name(f"{path.name}.hdr").exists():
        return _ENVI
    if found and not _head(path).startswith((b"PK", b"\0")):  # spreadsheets are archives too
        return found[0]
    suffixes = " ".join(sorted({form.suffixes[0] for form in FORMATS}))
    raise InputError(f"its format is not known; convert it to one of {suffixes}")


def files_of(path: Path) -> list[Path]:
    """Every file whose content decides what `path` reads as."""
    return members(path) if path.is_dir() else list(envi_pair(path)) if identify(path) is _ENVI else [path]


def read_file(path: Path, options: ReadOptions) -> tuple[Data, Format]:
    """Every failure becomes a refusal."""
    kind = "file"
    try:
        form = identify(path)
        kind, (module, function) = f"{form.name} file", form.reader.rsplit(".", 1)
        return getattr(import_module(f"tubalcli.formats.{module}"), function)(path, options), form
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check its rights") from None
    except Exception as error:  # each library has its own errors for a damaged file
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"this {kind} is cut short or damaged ({cause}); copy or export it again") from error
