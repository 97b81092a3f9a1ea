"""Reads any supported input: finds the format, and turns every failure into a refusal that names the file."""

import re
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from tubalcli.errors import InputError, unknown
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.selection import select
from tubalcli.gaps import real_array


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes | None  # a pattern for the start of the file
    reader: str  # module.function, imported when needed


FORMATS = (
    Format("PNG", (".png",), rb"\x89PNG", "pictures.read_png"),
    Format("JPEG", (".jpg", ".jpeg"), rb"\xff\xd8\xff", "pictures.read_picture"),
    Format("BMP", (".bmp",), rb"BM.{4}\0{4}", "pictures.read_picture"),
    Format("GIF", (".gif",), rb"GIF8[79]a", "pictures.read_picture"),
    Format("WebP", (".webp",), rb"RIFF....WEBP", "pictures.read_picture"),
    Format("NumPy", (".npy",), rb"\x93NUMPY", "arrays.read_npy"),
    Format("NumPy archive", (".npz",), rb"PK\x03\x04", "arrays.read_npz"),
    Format("HDF5", (".h5", ".hdf5", ".mat"), rb"\x89HDF|MATLAB 7\.3", "arrays.read_hdf5"),
    Format("MATLAB", (".mat",), rb"MATLAB|[\0\n\x14\x1e(2]\0\0\0", "arrays.read_mat"),
)


def locate(name: str) -> Path:
    """The file behind a path or a `sample:NAME`."""
    if not name.startswith("sample:"):
        path = Path(name)
        if not path.exists():
            raise InputError(f"{name}: no such file or folder; check the path")
        return path
    package = find_spec("skimage")
    folder = Path(package.origin or "").parent / "data" if package else Path()
    samples = {path.stem.lower(): path for path in sorted(folder.glob("*")) if path.suffix in (".png", ".jpg")}
    sample = name.removeprefix("sample:").lower()
    sample = {"cat": "chelsea"}.get(sample, sample)
    if sample not in samples:
        raise unknown("sample", sample, samples)
    return samples[sample]


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts 2.png before 10.png."""
    return [(int(part), part) if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name.lower())]


def _identify(path: Path) -> Format:
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise InputError("the file is empty; copy or export it again")
    named = [form for form in FORMATS if path.name.lower().endswith(form.suffixes)]
    found = [form for form in FORMATS if form.signature and re.match(form.signature, head, re.DOTALL)]
    for form in named:
        if form in found or form.signature is None:
            return form
    if named:
        actual = f"it is a {found[0].name} file; rename it to {found[0].suffixes[0]}" if found else ""
        raise InputError(f"its name says {named[-1].name}, but {actual or 'its content is not; export it again'}")
    if found:
        return found[0]
    suffixes = " ".join(sorted({suffix for form in FORMATS for suffix in form.suffixes}))
    raise InputError(f"its format is not known; convert it to one of {suffixes}")


def read(name: str, options: ReadOptions | None = None) -> Data:
    path, kind, options = locate(name), "file", options or ReadOptions()
    try:
        form = _identify(path)
        kind = f"{form.name} file"
        module, function = form.reader.split(".")
        data: Data = getattr(import_module(f"tubalcli.formats.{module}"), function)(path, options)
        return select(replace(data, array=real_array(data.array)), options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"{name}: it cannot be opened ({error.strerror}); check the path and its rights") from None
    except Exception as error:  # each library has its own errors for a damaged file
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{name}: this {kind} is cut short or damaged ({cause}); copy or export it again") from error
