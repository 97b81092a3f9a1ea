"""The settings that say how an experiment damages its data."""

import re
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from tubalcli.base.errors import InputError, unknown
from tubalcli.base.settings import Settings, share

FIXED_RATES = {"bayer": 1 / 3, "interlaced": 0.5}
_RATE_ROUNDING = 0.005  # the tolerance on a mask's fixed rate, so that 33% is accepted for a third
DEFAULT_RATES = {
    "entries": 0.5,
    "pixels": 0.5,
    "frame-pixels": 0.5,
    "text": 0.85,
    "grid": 0.85,
    "stripes": 0.8,
    "blocks": 0.9,
    "frames": 0.8,
    "outages": 0.8,
    "blackouts": 0.9,
    "clouds": 0.7,
    **FIXED_RATES,
}
OPERATORS = ("gaussian", "snapshot", "fourier")
NOISE_KINDS = ("gaussian", "poisson", "salt-pepper", "outliers", "stripes", "dead-lines")
DENSE_NOISE = ("gaussian", "poisson")  # the kinds that touch every entry
NOISE_JOINT = "+"  # separates the terms of a sum of noises
_MOST_PHOTONS = 1e9
_SECOND_LEVELS = {
    "gaussian": "the largest deviation of a band, such as 0.2",
    "outliers": "the outliers' SNR in dB, such as 3",
    "stripes": "their largest offset, such as 0.25",
}


def _mask_type(value: Any) -> str:
    if (name := str(value).lower()) not in DEFAULT_RATES:
        raise unknown("mask type", value, DEFAULT_RATES)
    return name


def _measure(value: Any) -> str | None:
    if (name := str(value).lower()) not in (*OPERATORS, "none"):
        raise unknown("measure", value, OPERATORS)
    return None if name == "none" else name


def _noise(value: Any) -> str | None:
    """Returns the canonical form of a noise setting, so that equal settings hash alike. A list means a sum."""
    text = NOISE_JOINT.join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    terms = re.split(r"\+(?![\d.])", text.lower().replace(" ", ""))
    return NOISE_JOINT.join(filter(None, map(_noise_term, terms))) or None


def _is_zero(level: str) -> bool:
    return "0" in level and not level.strip("0.%")


def _photons(level: str) -> float:
    with suppress(ValueError):
        if 1 <= float(level) <= _MOST_PHOTONS:
            return float(level)
    raise InputError(f"poisson's level is {level!r}; give the photons at the top of the range, from 1, such as 30")


def _noise_term(term: str) -> str | None:
    kind, *levels = term.split(":")
    if kind == "none":
        return None
    if kind not in NOISE_KINDS:
        raise unknown("noise", kind, NOISE_KINDS)
    if not 1 <= len(levels) <= 1 + (kind in _SECOND_LEVELS):
        example = 30 if kind == "poisson" else 0.1
        raise InputError(f"noise is {term!r}; give its kind and level, such as {kind}:{example}")
    if kind == "poisson":
        return f"{kind}:{_photons(levels[0]):.12g}"
    if kind == "gaussian" and levels[1:]:
        least, most = (0.0 if _is_zero(level) else share(level, "the noise level") for level in levels)
        if least >= most:
            raise InputError(f"noise is {term!r}; give a band's least deviation, and then its largest")
        return f"{kind}:{least:.12g}:{most:.12g}"
    if _is_zero(levels[0]):
        return None
    if levels[1:] and not re.fullmatch(r"-?\d{1,2}(\.\d*)?", levels[1]):
        raise InputError(f"noise is {term!r}; its last part is {_SECOND_LEVELS[kind]}")
    numbers = [share(levels[0], "the noise level"), *map(float, levels[1:])]
    if kind == "stripes" and levels[1:]:
        numbers[1] = share(levels[1], "the stripes' offset")
    return ":".join([kind, *(f"{number:.12g}" for number in numbers)])


def _term_in_words(term: str) -> str:
    kind, *levels = term.split(":")
    first, *second = map(float, levels)
    if kind == "poisson":
        return f"Poisson, peak {first:g}"
    name = {"gaussian": "Gaussian", "salt-pepper": "salt and pepper"}.get(kind, kind.replace("-", " "))
    endings = {
        "gaussian": " to {percent:g}% by band",
        "outliers": " at {level:g} dB",
        "stripes": " of up to {percent:g}%",
    }
    return f"{name} {100 * first:g}%" + "".join(endings[kind].format(level=each, percent=100 * each) for each in second)


def noise_in_words(noise: str) -> str:
    """Describes noise for tables and captions.

    For example, `gaussian:0.05+salt-pepper:0.1` reads "Gaussian 5% + salt and pepper 10%".
    """
    return f" {NOISE_JOINT} ".join(map(_term_in_words, noise.split(NOISE_JOINT)))


class Damage(Settings):
    mask_type: Annotated[str, BeforeValidator(_mask_type)] | None = None
    sampling_rate: Annotated[float, BeforeValidator(lambda value: share(value, "sampling_rate"))] | None = None
    noise: Annotated[str | None, BeforeValidator(_noise)] = None
    measure: Annotated[str | None, BeforeValidator(_measure)] = None  # an operator in place of a mask

    @model_validator(mode="after")
    def _one_operator(self) -> Self:
        if self.measure and self.mask_type:
            raise InputError("measure takes the place of mask_type; give one of the two")
        return self

    @model_validator(mode="after")
    def _possible_rate(self) -> Self:
        fixed = FIXED_RATES.get(self.mask_type or "")
        if fixed and self.sampling_rate and abs(self.sampling_rate - fixed) > _RATE_ROUNDING:
            raise InputError(f"the mask {self.mask_type} always keeps {fixed:.0%}; leave the sampling rate out")
        return self

    @property
    def kind(self) -> str | None:
        """The mask's or the operator's name."""
        return self.mask_type or self.measure

    def resolved(self, *, has_gaps: bool) -> "Damage":
        """Returns these settings with the default mask and rate filled in.

        Data that has gaps of its own gets no further mask, unless one is asked for.
        """
        if self.measure or (has_gaps and self.mask_type is None and self.sampling_rate is None):
            return self
        kind = self.mask_type or "entries"
        return Damage(mask_type=kind, sampling_rate=self.sampling_rate or DEFAULT_RATES[kind], noise=self.noise)
