"""The parameter `sigma`: a number in the data's units, a share of their range, or the deviation of the true noise."""

from collections.abc import Callable
from math import nan
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, WrapValidator

from tubalcli.base.bounds import Bounds
from tubalcli.base.errors import InputError
from tubalcli.base.settings import SettingError, share

TRUE = "true"
_ROUNDING = 12**-0.5  # the deviation that rounding to whole numbers leaves


class Unmeasured(float):
    """A `sigma` such as 10% or true, before the data is seen. It is NaN, so that it cannot pass for a number."""

    text: str

    @classmethod
    def of(cls, text: str) -> Self:
        sigma = cls(nan)
        sigma.text = text
        return sigma


def _read(value: Any, as_a_number: Callable[[Any], float]) -> float:
    text = str(getattr(value, "text", value)).strip().lower()
    if text.endswith("%"):
        return Unmeasured.of(f"{100 * share(text, 'sigma'):.10g}%") if text.strip("0. %") else 0.0
    return Unmeasured.of(TRUE) if text == TRUE else as_a_number(value)


Sigma = Annotated[
    float,
    Field(
        ge=0,
        description="deviation of the noise: in the data's units, as a share of their range (10%), or in an "
        "experiment that of the added noise (true). Above 0, observed entries are cleaned",
    ),
    WrapValidator(_read),
    PlainSerializer(lambda value: getattr(value, "text", value), when_used="json"),
]


def admit_sigma(sigma: float, bounds: Bounds) -> None:
    """Refuses a number that was meant as a share of the range, and would clean nothing."""
    if bounds.firm and bounds.span > 1 and 0 < sigma < _ROUNDING:
        raise SettingError(
            f"sigma is {sigma:g}, in the data's units. They are whole numbers up to {bounds.high:g}, so that would "
            f"clean nothing; did you mean {100 * sigma:g}%?",
            "sigma",
        )


def refuse_without_truth() -> float:
    raise InputError("sigma=true needs the truth, as with --noise or --truth; give a number, or a share such as 10%")


def in_data_units(sigma: float, bounds: Bounds, true_deviation: Callable[[], float] = refuse_without_truth) -> float:
    if not isinstance(sigma, Unmeasured):
        admit_sigma(sigma, bounds)
        return sigma
    return true_deviation() if sigma.text == TRUE else share(sigma.text, "sigma") * bounds.span
