"""Reads any supported input, and names the input in every error."""

import hashlib
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from tubalcli.base.code import sha256
from tubalcli.base.errors import InputError, unknown
from tubalcli.base.gaps import real_array
from tubalcli.formats.data import Data
from tubalcli.formats.kinds import (
    NETCDF,
    TABLES,
    ZARR,
    files_of,
    identify,
    is_traffic_matrix,
    is_zarr,
    read_file,
    refusing,
)
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.selection import select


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


def _refuse_several(path: Path) -> None:
    with refusing("file"):
        if identify(path) not in (NETCDF, ZARR):
            raise InputError("only NetCDF and Zarr files have several variables filled together; give --var once")


def read(name: str, options: ReadOptions | None = None) -> Data:
    path, options = locate(name), options or ReadOptions()
    try:
        if len(options.variables) > 1:
            _refuse_several(path)
        data, form = read_file(path, options)
        if (options.fold or options.fold_rows) and form not in TABLES:
            raise InputError("only a table can be folded; leave that option out")
        rest = options.model_copy(update={"frames": None}) if form.picks_frames else options
        return select(replace(data, array=real_array(data.array)), rest)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def content_hash(name: str) -> str:
    """Returns the SHA-256 of a file. For a folder or a set of files, returns the SHA-256 of their hashes."""
    path, hashes = locate(name), []
    for member in files_of(path):
        hashes.append(sha256(member))
        if is_traffic_matrix(member) or (path.is_dir() and is_zarr(path)):
            hashes.append(
                member.relative_to(path).as_posix() if path.is_dir() else member.name
            )  # the name matters: it gives a matrix's time, or a Zarr chunk's position
    return hashes[0] if len(hashes) == 1 and path.is_file() else hashlib.sha256(" ".join(hashes).encode()).hexdigest()
