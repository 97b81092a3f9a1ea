"""One frame, or three bands, of a case's truth, observed data and results."""

from functools import cached_property

import numpy as np
from matplotlib import colormaps

from tubalcli.base.arrays import Array
from tubalcli.report.pictures import comparison
from tubalcli.report.pictures.sheet import GAP
from tubalcli.report.rows import Case, Row
from tubalcli.report.stored import Absent, estimate_of, inputs_of
from tubalcli.spec.layouts import View


def frame_word(row: Row) -> str:
    """Returns "frame", "band" or "slice" for the run's last axis. A record without axis roles gives "slice"."""
    return comparison.frame_word(row.progress.record.get("roles") or ())


class Planes:
    def __init__(self, case: Case) -> None:
        self._word, self.inputs = frame_word(case.rows[0]), inputs_of(case.rows[0])
        self._shades, self._map = comparison.Shades(self.inputs), self.inputs.is_a_map and self.inputs.loaded.data.map
        self.estimates = {row.label: self.framed(estimate_of(row)) for row in case.rows}
        self.observed, self.given = self.framed(self.inputs.problem.observed), self.framed(self.inputs.given)

    @cached_property
    def truth(self) -> Array:
        if self.inputs.truth is None:
            raise Absent("its truth is not known")
        return self.framed(self.inputs.truth)

    @property
    def unit(self) -> float:
        """The factor that converts a difference of stored values to physical units. It is 1 except for scaled maps."""
        return abs(self._map.scale) if self._map else 1.0

    def framed(self, array: Array) -> Array:
        """Rearranges the array as frames x height x width x channels. A map is turned so that north is up."""
        frames = self._shades.framed(array)
        if not self._map:
            return frames
        north, east = self._map.north, self._map.east
        frames = frames.swapaxes(1, 2) if north.axis > east.axis else frames
        return frames[
            :, :: 1 if north.values[0] > north.values[-1] else -1, :: 1 if east.values[0] < east.values[-1] else -1
        ]

    def _chosen(self, view: View) -> list[int]:
        count, channels = len(self.given), self.given.shape[3]
        chosen = list(view.bands or [count // 2 if view.frame is None else view.frame])
        if view.bands and channels > 1:
            raise Absent("it is in colour already, so it has no bands to choose")
        if max(chosen) >= count:
            raise Absent(f"it has {self._word}s 0 to {count - 1}, and {max(chosen)} is asked for")
        return chosen

    def place(self, view: View) -> str:
        chosen = self._chosen(view)
        return f"{self._word}{'s' * (len(chosen) > 1)} {', '.join(map(str, chosen))}" if len(self.given) > 1 else ""

    def cut(self, frames: Array, view: View) -> Array:
        """Returns the frame or bands that `view` selects, as height x width x channels."""
        return np.concatenate([frames[index] for index in self._chosen(view)], axis=2)

    def picture(self, frames: Array, view: View, shown: Array | None = None) -> Array:
        values = self.cut(frames, view)
        known = np.isfinite(values) & (True if shown is None else self.cut(shown, view))
        reference = self.cut(
            np.where(self.observed, self.given, np.nan) if self.inputs.truth is None else self.truth, view
        )
        shades = self._shades.fitted_to(reference, np.isfinite(reference))
        if self.inputs.is_a_map and values.shape[2] == 1:
            colours = colormaps["viridis"](shades.shares(values[..., 0]), bytes=True)[..., :3]
            empty = self.inputs.problem.empty
            is_land = False if empty is None else self.cut(self.framed(empty), view)
            return np.where(known, colours, np.where(is_land, 255, GAP)).astype(np.uint8)
        return shades.picture(values, known)
