"""The public data that the benchmarks read, from the folder that `TUBAL_DATA` names (default: data/)."""

import os
from pathlib import Path

from tubalcli.base.arrays import Array
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read
from tubalcli.run.sources.source import Source

FOLDER = Path(os.environ.get("TUBAL_DATA", "data")).absolute()


def load(name: str, frames: str | None = None, *, colour: bool | None = None) -> Array:
    """Loads a dataset.

    Pictures and video are scaled to [0, 1], cubes are divided by their maximum, and other data is left unscaled.
    """
    loaded = Source(
        path=name if name.startswith("synthetic:") else str(FOLDER / name), frames=frames, colour=colour
    ).load()
    array = loaded.data.array
    return array / (array.max() if name.startswith("spectral") else loaded.bounds.high if loaded.bounds.firm else 1.0)


def cacti(name: str) -> Array:
    """Returns the true frames, in [0, 1], of one of the standard clips for snapshot compressive imaging."""
    return read(str(FOLDER / f"cacti/{name}_cacti.mat"), ReadOptions(var="orig")).array / 255
