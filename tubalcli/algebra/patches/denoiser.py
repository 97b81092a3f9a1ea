"""The groups' filter as a denoiser, for a solver that applies it step after step."""

from tubalcli.algebra.patches.clips import Tile, as_clip, as_tensor, tiles_of
from tubalcli.algebra.patches.groups import WORTH_COMPILING, Groups
from tubalcli.algebra.patches.search import Search, references_in
from tubalcli.base.arrays import Array
from tubalcli.base.threads import spread


class GroupDenoiser:
    """Denoises by patch groups. Each call matches patches on the previous result, and shifts the grid of references."""

    def __init__(self, search: Search, stride: int, *, has_frames: bool) -> None:
        self._search, self._stride, self._has_frames, self._turn = search, stride, has_frames, 0
        self._last: Array | None = None

    def __call__(self, tensor: Array, strength: float) -> Array:
        noisy = as_clip(tensor, has_frames=self._has_frames)
        guide, cleaned = noisy if self._last is None else self._last, noisy.copy()

        def clean(tile: Tile) -> None:
            frames, _, *plane = guide[tile.seen].shape
            references = references_in(self._search.places((frames, *plane)), self._stride, self._turn)
            groups = Groups(guide[tile.seen], references, self._search, compiled=noisy.size >= WORTH_COMPILING)
            cleaned[tile.own] = groups.shrunk(noisy[tile.seen], strength)[tile.inner]

        spread(clean, tiles_of(noisy.shape, self._turn))
        self._last, self._turn = cleaned, self._turn + 1
        return as_tensor(cleaned, tensor.shape)
