"""Mask files as people bring them: black and white, painted in colour with a soft brush, or a satellite's classes."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.gaps import binary, fit_mask
from tubalcli.formats.data import Data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read

_LOUDEST_NOISE = 0.4  # the highest JPEG ringing round a stroke, as a share of the mask's range
_FEWEST_RIPPLES = 8  # the fewest faint local maxima that count as noise
_WIDEST_RIPPLE = 4  # the largest median size of a noise peak, in pixels; a faint stroke has a longer ridge
_SPECKLED = 0.1  # if a greater share of neighbouring coloured pixels differ, each channel is a mask of its own
_WHITES = (255, 65535)
_DARK = 64  # the grey level, of 255, that a picture's brightest pixel must reach for it to count as a drawing
_FEW_CLASSES = 8
_MOST_LISTED = 12  # the most classes that a message lists
_BITS = 63  # the usable bits of a signed 64-bit integer


def _whole_numbers(value: Any) -> str:
    """Normalises whole numbers, given as a list or as text such as `3,8,9`, to sorted text with commas."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    try:
        return ",".join(map(str, sorted({int(number) for number in text.split(",")})))
    except ValueError:
        raise InputError(f"a mask's values or bits are {text!r}; give whole numbers, such as 3,8,9") from None


class MaskOptions(ReadOptions):
    mask_var: str | None = None
    mask_values: Annotated[str, BeforeValidator(_whole_numbers)] | None = None
    mask_bits: Annotated[str, BeforeValidator(_whole_numbers)] | None = None

    @property
    def names_classes(self) -> bool:
        return self.mask_values is not None or self.mask_bits is not None

    def in_classes(self, values: Array) -> Array:
        """Where a class map holds any of the values, or has any of the bits set."""
        wanted, bits = (
            [int(n) for n in text.split(",")] if text else [] for text in (self.mask_values, self.mask_bits)
        )
        width = min(8 * values.dtype.itemsize, _BITS) if values.dtype.kind in "iu" else _BITS
        if bits and not 0 <= min(bits) <= max(bits) < width:
            raise InputError(f"its values have the bits 0 to {width - 1}; check --mask-bits")
        flags = np.nan_to_num(values).astype(np.int64) & sum(1 << bit for bit in bits)
        return np.isin(values, wanted) | (flags != 0)


class Mask(NamedTuple):
    on: Array
    has_a_sense: bool = True  # false for a drawing in alpha alone, which has no white and no black


def _is_speckled(on: Array) -> bool:
    """Whether the colour changes from pixel to pixel, as in a mask for each channel and unlike a pen's strokes."""
    colours = np.tensordot(on, [1, 2, 4], (2, 0)) % 7  # black and white are 0
    pairs = [(colours[1:], colours[:-1]), (colours[:, 1:], colours[:, :-1]), (colours[1:, 1:], colours[:-1, :-1])]
    differ = np.concatenate([(a != b)[(a > 0) & (b > 0)] for a, b in pairs])
    return bool(differ.mean() > _SPECKLED if differ.size else np.unique(colours[colours > 0]).size > 1)


def _brightness(pixels: Array, shape: Shape) -> Array:
    """Reduces a colour mask to one level a pixel.

    A stroke of any colour counts as white on a black background, and as black on a white one. A mask that marks each
    channel separately keeps its channels.
    """
    on = binary(pixels)
    if pixels.shape == shape and ((pixels == 0) | (pixels == pixels.max())).all() and _is_speckled(on):
        return on
    is_on_white = np.count_nonzero(on.all(axis=2)) > np.count_nonzero(~on.any(axis=2))
    return pixels.min(axis=2) if is_on_white else pixels.max(axis=2)


def _levels(data: Data, shape: Shape) -> Array:
    """How white each entry of a mask is."""
    levels = data.array
    if not data.is_a_picture:
        return np.where(data.present, levels, 0) if data.present is not None else levels
    if data.opacity is not None:  # transparent pixels count as black
        levels = np.where(data.known, levels, 0)
    return (_brightness(levels, shape) if data.colour else levels).astype(float)


def _noise(shares: Array) -> float:
    """Returns the level of a mask's background, or of the highest noise peak on it.

    A soft brush edge only slopes, so it has no peaks and is not taken for noise.
    """
    from scipy.ndimage import label
    from skimage.morphology import local_maxima

    faint = shares < _LOUDEST_NOISE
    crests, count = label(local_maxima(shares) & faint, np.ones([3] * shares.ndim))
    if count >= _FEWEST_RIPPLES and np.median(np.bincount(crests.ravel())[1:]) <= _WIDEST_RIPPLE:
        return float(shares[crests > 0].max())
    return float(shares.min()) if faint.any() else 0.0


def _touched(levels: Array, *, white_is_damaged: bool) -> Array:
    """The entries that a brush has touched at all."""
    shares = np.abs(levels, dtype=np.float32)
    shares /= shares.max() or 1
    shares = shares if white_is_damaged else 1 - shares
    return shares > (_noise(shares) if ((shares > 0) & (shares < 1)).any() else 0)


def _advice_on_classes(data: Data) -> str | None:
    """Returns advice for the user if a mask's levels look like class codes and not shades of grey, or else None."""
    values, is_a_picture = np.unique(data.array[data.known]), data.colour is False and not data.readings
    if data.colour or (values % 1).any() or np.count_nonzero(values) < 2:
        return None
    if is_a_picture and data.array.dtype == np.uint8:
        is_a_drawing = values[-1] >= _DARK
    else:
        is_a_drawing = values[-1] in _WHITES and values.size > _FEW_CLASSES
    listed = ", ".join(f"{value:.0f}" for value in values[:_MOST_LISTED]) + " …" * (values.size > _MOST_LISTED)
    advice = f"it looks like a map of classes ({listed}); say which are meant with --mask-values or --mask-bits"
    return None if is_a_drawing else advice


def _is_drawn_in_alpha(data: Data) -> bool:
    """Whether the drawing is in the alpha channel alone: all visible pixels are black, or all pixels share a colour."""
    if data.opacity is None:
        return False
    return not data.array[data.known].any() or not np.ptp(data.array, axis=(0, 1)).any()


def _smaller_side(opacity: Array) -> Array:
    """Returns the strokes in an alpha channel, with their soft edges.

    They may be painted on a transparent background or erased from an opaque one, so the smaller area is taken for the
    strokes.
    """
    is_painted = np.mean(opacity > (opacity.min() + opacity.max()) / 2) < 1 / 2
    return opacity > opacity.min() if is_painted else opacity < opacity.max()


def mask_in(data: Data, shape: Shape, options: MaskOptions, white_is_damaged: bool | None) -> Mask:
    """Returns a mask that is true where `data` is white.

    For a mask of damage, `white_is_damaged` says whether white or black marks the damage. A soft edge then counts as
    damaged, and a map of classes needs its classes named. For any other mask it is None, and the mask is true wherever
    it is not zero.
    """
    if white_is_damaged is not None and options.names_classes:
        if data.colour:
            raise InputError("it is a picture in colour, not a map of classes; leave out --mask-values and --mask-bits")
        return Mask(options.in_classes(data.array))
    if data.opacity is not None and _is_drawn_in_alpha(data):
        strokes = _smaller_side(data.opacity[:, :, 0] if data.colour else data.opacity)
        return Mask(strokes == (white_is_damaged is not False), has_a_sense=False)
    levels = _levels(data, shape)
    on = binary(levels)
    if ((levels == 0) | (levels == levels.max())).all():
        return Mask(on)
    advice = _advice_on_classes(data)
    if white_is_damaged is None:
        return Mask(_touched(levels, white_is_damaged=True) if data.is_a_picture and not advice else levels != 0)
    if advice:
        raise InputError(advice)
    return Mask(_touched(levels, white_is_damaged=white_is_damaged) == white_is_damaged)


def read_mask(
    name: str,
    shape: Shape,
    options: MaskOptions,
    *,
    white_is_damaged: bool | None = None,
    fit: Callable[[Array, Shape], Array] = fit_mask,
) -> Mask:
    """Reads a mask from a file and interprets it with `mask_in`. `fit` broadcasts the mask to `shape`."""
    data = read(name, ReadOptions(var=options.mask_var))
    try:
        mask = mask_in(data, shape, options, white_is_damaged)
        return mask._replace(on=fit(mask.on, shape))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
