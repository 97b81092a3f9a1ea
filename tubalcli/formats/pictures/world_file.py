"""A picture's place on a map, from the world file beside it. The output gets one too."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.formats.data import Data, Writer
from tubalcli.formats.kinds import is_picture, sidecars, world_suffixes
from tubalcli.formats.maps import Part


def with_its_place(data: Data, path: Path) -> Data:
    beside = {other.name.lower().removeprefix(path.stem.lower()): other for other in sidecars(path)}
    world = next((beside.pop(suffix) for suffix in world_suffixes(path) if suffix in beside), None)
    projection = beside.pop(".prj", None)
    if world is None:
        return data
    across, down, centre = np.array(world.read_text().split()[:6], float).reshape(3, 2)

    def placed(write: Writer | None, part: Part) -> Writer | None:
        def with_a_world_file(stem: Path, estimate: Array) -> None:
            assert write is not None
            write(stem, estimate)
            first = centre + down * part.centres(0)[0] + across * part.centres(1)[0]
            numbers = np.r_[across * part.scale(1), down * part.scale(0), first].tolist()
            suffix = world_suffixes(next(filter(is_picture, stem.parent.glob(f"{stem.name}.*"))))[0]
            stem.with_name(stem.name + suffix).write_text("".join(f"{number!r}\n" for number in numbers))
            if projection:
                shutil.copyfile(projection, stem.with_name(f"{stem.name}.prj"))

        return write and with_a_world_file

    whole = placed(data.write, Part.whole(data.array.shape))
    return replace(data, write=whole, write_part=lambda part: placed(data.writer_for(part), part))
