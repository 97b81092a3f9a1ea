"""The public data that the benchmarks read, from the folder that `TUBAL_DATA` names (default: data/)."""

import os
from pathlib import Path

from tubalcli.base.arrays import Array
from tubalcli.run.sources.source import Source

FOLDER = Path(os.environ.get("TUBAL_DATA", "data"))


def load(name: str, frames: str | None = None) -> Array:
    """Pictures and video in [0, 1], cubes over their maximum, and other data as it is."""
    loaded = Source(path=name if name.startswith("synthetic:") else str(FOLDER / name), frames=frames).load()
    array = loaded.data.array
    return array / (array.max() if name.startswith("spectral") else loaded.bounds.high if loaded.bounds.firm else 1.0)
