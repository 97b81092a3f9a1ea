"""The base of every typed group of settings, and refusals in a user's words."""

import re
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo, field_validator

from tubalcli.base.errors import InputError, unknown


class SettingError(InputError):
    """An input error that records which setting's key it is about."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class PlacedError(InputError):
    """An input error whose message already says where the fault is."""


class Settings(BaseModel):
    """A frozen group of settings that refuses unknown names. Values may be given as text, as on a command line."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _whole_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        """Lets a whole number be written as `1e3` or `1.0e3`."""
        kind = cls.model_fields[info.field_name or ""].annotation
        return whole(value) if kind in (int, int | None) else value

    @classmethod
    def parse(cls, given: Mapping[str, Any], kind: str = "option") -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            faults = error.errors()
        fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
        key = str(fault["loc"][0]) if fault["loc"] else ""
        if fault["type"] == "extra_forbidden" and len(fault["loc"]) > 1:
            raise SettingError(f"{key} takes no key {fault['loc'][-1]!r}; remove it", key)
        if fault["type"] == "extra_forbidden":
            raise SettingError(str(unknown(kind, key, cls.model_fields)), key)
        if fault["type"] == "value_error":
            if isinstance(fault["ctx"]["error"], PlacedError):
                raise fault["ctx"]["error"]
            raise SettingError(str(fault["ctx"]["error"]), key)
        if fault["type"] == "missing":
            raise SettingError(f"{kind} {key} has no default; give it a value", key)
        reason = fault["msg"].replace("Input should", "it should")
        raise SettingError(f"{kind} {key} is {given.get(key)!r}, but {reason}", key)


def whole(value: Any) -> Any:
    """Converts text with an exponent, such as `1e3`, to a number. The field's own check then refuses a fraction."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d{1,2}", value.strip()):
        return float(value)
    return value


def numbers(value: Any) -> Any:
    """Lets a tuple field take `5` or `4,4,2`."""
    if isinstance(value, str):
        value = value.strip("[]() ").split(",")
    if isinstance(value, list | tuple):
        return [whole(item) for item in value]
    return [value] if isinstance(value, int | float) else value


def written_as(pattern: str, name: str, example: str) -> BeforeValidator:
    """Checks a text field against a pattern, and shows an example when it refuses."""

    def check(value: Any) -> str:
        if not re.fullmatch(pattern, str(value)):
            raise InputError(f"{name} is {value!r}; write it like {example}")
        return str(value)

    return BeforeValidator(check)


def share(value: Any, name: str) -> float:
    """Parses a share in (0, 1] from a value such as `0.3` or `30%`."""
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        hint = " with a decimal point, not a comma" if "," in text else ""
        raise InputError(f"{name} is {text!r}; give a share such as 0.3 or 30%{hint}") from None
    if not 0 < number <= 1:
        hint = f"; did you mean {number / 100:g}, or {text}%?" if 1 < number <= 100 and "%" not in text else ""
        raise InputError(f"{name} is {text}, but a share is above 0 and at most 1{hint}")
    return round(number, 12)
