"""Checksums that identify the files of the public data sets."""

import hashlib
import zipfile
import zlib
from pathlib import Path

import numpy as np


def checksum(path: Path) -> str:
    """Returns a file's SHA-256. For an `.npz` it hashes the arrays, since the bytes depend on the compressor."""
    if path.suffix != ".npz":
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            for name in sorted(arrays):
                values = arrays[name].astype("<f8")
                digest.update(f"{name}{values.shape}".encode())
                digest.update(np.where(np.isnan(values), np.inf, values).tobytes())  # NaN has many bit patterns
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        return "unreadable"
    return digest.hexdigest()
