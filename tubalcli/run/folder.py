"""A run's folder on disk. It counts as finished exactly when it holds a readable `result.json`."""

import json
import math
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tubalcli.base.errors import InputError
from tubalcli.base.limits import size_text
from tubalcli.run.writing import RESULT, remove_abandoned, staged

FORMAT = 1
FAILURE = "failure.json"
KEEP = ("arrays", "recovered", "pictures", "history", "errors")  # what a run can keep beside its record
PROGRAM_LOG = "external.log"  # all that an external program printed
UNFINISHED_LOG = "external.unfinished.log"  # a program's log while it runs, and after it has failed
FILLED_CELLS = "filled_cells"
_WORTH_A_LOOK = 100_000  # free disk space is checked only for outputs of more than this many bytes
_OUTPUTS = (
    *(RESULT, "recovered", "recovered.*", "lower", "lower.*", "upper", "upper.*", "observed.npy", "outliers.npy"),
    *("comparison.png", "preview.gif", "history.csv", "frames.csv", f"{FILLED_CELLS}.*", PROGRAM_LOG),
    "measured.npy",
)


def strict(value: Any) -> Any:
    """Converts `value` to what strict JSON allows: an infinity becomes "inf" or "-inf", and NaN becomes null."""
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if hasattr(value, "tolist"):
        return strict(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def to_json(record: Mapping[str, Any]) -> str:
    return json.dumps(strict(record), indent=2, allow_nan=False) + "\n"


def read_json(path: Path) -> dict[str, Any] | None:
    """Reads a JSON record that tubal wrote. Returns None if the file is missing, incomplete or no such record."""
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        return None
    if record["format"] > FORMAT:
        raise InputError(f"{path} has format {record['format']}, from a newer tubal; upgrade to read it")
    return record


def write_json(path: Path, record: Mapping[str, Any]) -> None:
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(json.dumps({"format": FORMAT, **record}, allow_nan=False), encoding="utf-8")


def tidy(folder: Path) -> None:
    """Remove what failed and killed attempts left in the folder of a run that has now finished."""
    (folder / FAILURE).unlink(missing_ok=True)
    remove_abandoned(folder, all_of_them=True)


def claim(folder: Path, run_hash: str, inputs: list[Path], *, force: bool) -> list[Path]:
    """Refuse a folder in which this run would replace other work. Returns the files that it may replace."""
    existing = [path for name in _OUTPUTS for path in folder.glob(name)]
    for path in existing:
        if any(given.resolve().is_relative_to(path.resolve()) for given in inputs):
            raise InputError(f"{path} is an input of this run and would be replaced; choose another --out")
    if existing and not force and (read_json(folder / RESULT) or {}).get("hash") != run_hash:
        raise InputError(
            f"{folder} holds {existing[0].name} from a different run; choose another --out, or add --force"
        )
    require_writable(folder)
    return existing


def nearest_folder(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())


def require_room(folder: Path, size: int, what: str = "the result") -> None:
    if size > _WORTH_A_LOOK and size > (free := shutil.disk_usage(nearest_folder(folder)).free):
        raise InputError(
            f"{what} needs {size_text(size)}, and {folder} has {size_text(free)} free; choose another --out"
        )


def require_writable(folder: Path) -> None:
    nearest = nearest_folder(folder)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to; choose another --out")


def pieces_folder(folder: Path, run_hash: str) -> Path:
    """Returns the folder in which a run that is solved in pieces keeps its finished pieces."""
    return folder.absolute() / f".pieces-{run_hash}"
