"""How to read a file, where the file cannot say, and which part of it."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from tubalcli.errors import InputError
from tubalcli.settings import Settings

_SPAN = r"\d{0,12}:\d{0,12}"
_SIZE = r"[1-9]\d{0,8}x[1-9]\d{0,8}"


def _written_as(pattern: str, name: str, example: str) -> BeforeValidator:
    def check(value: Any) -> str:
        text = str(value).lower().replace(" ", "")
        if not re.fullmatch(pattern, text):
            raise InputError(f"{name} is {value!r}; write it like {example}")
        return text

    return BeforeValidator(check)


def span(text: str | None) -> slice:
    """`A:B` as a slice."""
    return slice(*(int(end) if end else None for end in (text or ":").split(":")))


def sizes(text: str) -> tuple[int, ...]:
    """`AxB` as numbers."""
    return tuple(map(int, text.split("x")))


class ReadOptions(Settings):
    var: str | None = None
    frames: Annotated[str, _written_as(_SPAN, "frames", "0:100 for the first hundred")] | None = None
    crop: Annotated[str, _written_as(f"{_SPAN},{_SPAN}", "crop", "0:256,100:356 (rows, columns)")] | None = None
    resize: Annotated[str, _written_as(_SIZE, "resize", "256x256 (rows, columns)")] | None = None
