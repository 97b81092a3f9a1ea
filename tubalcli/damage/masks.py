"""Masks for experiments. True is observed. A mask depends on its kind, rate and seed and the data's shape."""

from collections.abc import Iterator

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.gaps import fit_mask
from tubalcli.base.planes import has_several_planes, is_colour
from tubalcli.base.roles import Roles, picture_roles
from tubalcli.damage import outages
from tubalcli.damage.randomness import choose, stream

_Stamp = tuple[int, int, Array]  # top, left, and the pixels to hide
_LETTERS = list("abcdefghijklmnopqrstuvwxyzABCDEFGHKLMNPRSTW0123456789")


def make_mask(kind: str, shape: Shape, rate: float, seed: int, roles: Roles | None = None) -> Array:
    """Returns a mask of this kind that keeps about `rate` of the entries.

    Only the kinds in `outages` use the `roles`, which default to those of a picture or a video.
    """
    rng = stream(seed, f"mask {kind}", shape)
    if kind in outages.KINDS:
        return outages.KINDS[kind](rng, shape, rate, roles or picture_roles(len(shape), colour=is_colour(shape)))
    plane = (*shape, 1)[:2]
    if kind == "bayer":
        return _bayer(shape)
    if kind == "interlaced":
        return _interlaced(shape)
    if kind == "entries":
        return choose(rng, shape, rate)
    if kind == "frame-pixels":
        return np.broadcast_to(choose(rng, (*plane, 1, *shape[3:]) if is_colour(shape) else shape, rate), shape).copy()
    if kind == "frames":
        return np.broadcast_to(choose(rng, shape[-1:], rate), shape).copy()
    if kind == "pixels":
        kept = choose(rng, plane, rate)
    elif kind == "stripes":
        kept = np.broadcast_to(choose(rng, plane[1:], rate), plane)
    elif kind == "grid":
        kept = _grid(rng, plane, rate)
    else:
        kept = _stamped({"text": _words, "blocks": _squares}[kind](rng, plane), plane, rate)
    return fit_mask(kept, shape).copy()


def _bayer(shape: Shape) -> Array:
    """Returns an RGGB Bayer mask: red at the top left, and blue diagonally beside it."""
    if not is_colour(shape):
        raise InputError(f"the mask bayer needs three colours, and the data is {shape_text(shape)}")
    rows, columns, colours, *_ = np.indices(shape, sparse=True)
    return np.broadcast_to(rows % 2 + columns % 2 == colours, shape).copy()


def _interlaced(shape: Shape) -> Array:
    """Returns a mask that keeps the even rows of even frames, and the odd rows of odd frames."""
    places = np.indices(shape, sparse=True)
    frames = places[-1] if has_several_planes(shape) else 0
    return np.broadcast_to((places[0] + frames) % 2 == 0, shape).copy()


def _grid(rng: np.random.Generator, plane: Shape, rate: float) -> Array:
    """Returns a mask that hides evenly spaced whole rows and columns."""
    hidden = 1 - np.sqrt(rate)
    width = max(1, round(min(plane) / 200))
    rows, columns = ((np.arange(n) * hidden / width + rng.random()) % 1 >= hidden for n in plane)
    return np.outer(rows, columns)


def _stamped(stamps: Iterator[_Stamp], plane: Shape, rate: float) -> Array:
    """Returns a mask that hides stamp after stamp, until at most `rate` of the pixels are left."""
    kept = np.ones(plane, bool)
    excess = round((1 - rate) * kept.size)
    while excess > 0:
        top, left, ink = next(stamps)
        ink = ink[max(-top, 0) :, max(-left, 0) :]
        region = kept[max(top, 0) :, max(left, 0) :][: ink.shape[0], : ink.shape[1]]
        fresh = region & ink[: region.shape[0], : region.shape[1]]
        region &= ~fresh
        excess -= int(fresh.sum())
    return kept


def _squares(rng: np.random.Generator, plane: Shape) -> Iterator[_Stamp]:
    side = max(1, round(min(plane) / 24), min(2, min(plane) // 4))
    while True:
        top, left = (int(rng.integers(1 - side, n)) for n in plane)
        yield top, left, np.ones((side, side), bool)


def _words(rng: np.random.Generator, plane: Shape) -> Iterator[_Stamp]:
    """Yields random words in the slots of a page, in random order. A full page is overprinted by the next."""
    from PIL import ImageFont

    size = max(10, min(plane) // 18)
    font = ImageFont.load_default(size)
    while True:
        down, across = rng.integers(size), rng.integers(3 * size)
        slots = [(y, x) for y in range(-down, plane[0], size) for x in range(-across, plane[1], 3 * size)]
        for top, left in rng.permutation(slots).tolist():
            glyphs = font.getmask("".join(rng.choice(_LETTERS, 5)), mode="L")
            yield top, left, np.array(glyphs).reshape(glyphs.size[::-1]) > 80
