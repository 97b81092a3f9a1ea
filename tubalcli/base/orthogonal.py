"""The `transform` parameter: a name, or a user's own orthogonal matrix.

In a plan or a record such a matrix is `PATH#sha256:DIGEST`. So the run's hash can cover its content, and a worker
notices if the file has changed.
"""

import hashlib
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, shape_text, unknown

_SUFFIXES = (".npy", ".mat", ".csv", ".txt")
_PINNED = re.compile(r"(.*)#sha256:([0-9a-f]{16})", re.DOTALL)
_ROUNDING = 1e-3  # the largest error allowed in an entry of LLᵀ, since a text file may have only four decimals


@dataclass(frozen=True)
class Orthogonal:
    path: str  # empty for an array that was given in Python
    digest: str
    rows: Array = field(compare=False, repr=False)  # a tube t becomes rows @ t

    def __str__(self) -> str:
        return f"{self.path}#sha256:{self.digest}"

    def admit(self, length: int) -> None:
        if len(self.rows) != length:
            raise InputError(f"the transform is {shape_text(self.rows.shape)}, and the tubes have {length} entries")


def names_a_file(value: Any) -> bool:
    return isinstance(value, str) and value.lower().endswith(_SUFFIXES)


def without_path(value: Any) -> Any:
    """Returns a parameter's value for hashing: a matrix from a file is reduced to its digest, without the path."""
    return f"#sha256:{pinned[2]}" if isinstance(value, str) and (pinned := _PINNED.fullmatch(value)) else value


def pinned_file(value: Any) -> str | None:
    """Returns the path in a parameter's value if the value is a matrix from a file, and otherwise None."""
    return pinned[1] if isinstance(value, str) and (pinned := _PINNED.fullmatch(value)) else None


def file_name(value: Any) -> Any:
    """Returns a parameter's value for a label: a matrix from a file is reduced to the file's name."""
    return value if (path := pinned_file(value)) is None else Path(path).name


def as_transform(value: Any, names: Collection[str]) -> str | Orthogonal:
    if isinstance(value, Orthogonal):
        return value
    if isinstance(value, np.ndarray):
        return _checked(value, "")
    text = fspath(value) if isinstance(value, PathLike) else str(value)
    if text in names:
        return text
    pinned = _PINNED.fullmatch(text)
    if not names_a_file(name := pinned[1] if pinned else text):
        raise unknown("transform", text, [*names, "FILE.npy"])
    path = Path(name).expanduser().absolute()
    matrix = _checked(_read(path), str(path))
    if pinned and matrix.digest != pinned[2]:
        raise InputError(f"{path} has changed since the run was planned; give the command again")
    return matrix


def _read(path: Path) -> Array:
    from scipy.io import loadmat

    try:
        if path.suffix.lower() == ".npy":
            return np.asarray(np.load(path))
        if path.suffix.lower() != ".mat":
            with warnings.catch_warnings(action="error"):
                return np.loadtxt(path.read_text(encoding="utf-8-sig").replace(",", " ").splitlines(), ndmin=2)
        with path.open("rb") as file:
            variables = [value for name, value in loadmat(file).items() if not name.startswith("__")]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or 'it is cut short'}; check the transform's path") from None
    except Exception:
        raise InputError(f"{path} cannot be read as a matrix; save one, of plain numbers, as .npy") from None
    if len(variables) != 1:
        raise InputError(f"{path} has {len(variables)} variables; save the transform's matrix alone")
    return np.asarray(variables[0])


def _checked(matrix: Array, path: str) -> Orthogonal:
    """Checks that `matrix` is a multiple of an orthogonal matrix, and returns the nearest exactly orthogonal one."""
    name = path or "the transform"
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] > 0:
        raise InputError(f"{name} is {shape_text(matrix.shape)}; give a square matrix, with a side as long as a tube")
    if matrix.dtype.kind not in "fiub" or not np.isfinite(matrix).all() or not matrix.any():
        raise InputError(f"{name} must hold real, finite numbers, not all zero; for the DFT, set transform=fft")
    matrix = np.ascontiguousarray(matrix, float)
    unit = matrix / np.abs(matrix).max()
    gram = unit @ unit.T
    if (miss := np.abs(gram / np.diag(gram).mean() - np.eye(len(gram))).max()) > _ROUNDING:
        raise InputError(f"{name} is not orthogonal: L·Lᵀ is {miss:.2g} from the identity; orthonormalise its rows")
    left, _, right = np.linalg.svd(unit)
    return Orthogonal(path, hashlib.sha256(matrix.tobytes()).hexdigest()[:16], left @ right)
