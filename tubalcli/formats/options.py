"""Options that say which part of a file to read, and how to read it where the file itself does not say."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from tubalcli.base.rules import rules_text
from tubalcli.base.settings import Settings, written_as

MARKER_JOINT = ";"  # separates several markers; a colour may hold commas, and in a spec a list means a grid
_SPAN = r"\d{0,12}:\d{0,12}"
_STEP = r"(:[1-9]\d{0,11})?"
_SIZE = r"[1-9]\d{0,8}x[1-9]\d{0,8}"


def span(text: str | None) -> slice:
    """Parses `A:B` or `A:B:STEP` into a slice."""
    return slice(*(int(end) if end.strip() else None for end in (text or ":").split(":")))


def sizes(text: str) -> tuple[int, ...]:
    """Parses `AxB` into its numbers."""
    return tuple(map(int, text.split("x")))


class ReadOptions(Settings):
    var: str | None = None
    frames: Annotated[str, written_as(_SPAN + _STEP, "frames", "0:100, or 0:100:5 for every fifth")] | None = None
    crop: Annotated[str, written_as(f"{_SPAN}, ?{_SPAN}", "crop", "0:256,100:356 (rows, columns)")] | None = None
    resize: Annotated[str, written_as(_SIZE, "resize", "256x256 (rows, columns)")] | None = None
    colour: bool | None = None  # None: video as luma, and pictures as they are
    size: Annotated[str, written_as(_SIZE, "size", "176x144 (width, height)")] | None = None
    pixel_format: str | None = None  # of raw video, such as yuv420p10le
    fold: Annotated[str, written_as(rf"{_SIZE}(x\d{{1,9}})?", "fold", "23x23")] | None = None
    fold_rows: int | None = Field(default=None, ge=1)
    header_rows: int | None = Field(default=None, ge=0)
    label_columns: int | None = Field(default=None, ge=0)
    decimal: Literal[".", ","] | None = None
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    add_rows: bool = False
    missing_value: str | None = None  # several are joined by MARKER_JOINT
    rules: Annotated[str, BeforeValidator(rules_text)] | None = None
    filling: bool = False  # true for `tubal fill`, which keeps every reading and hides none for an experiment

    @property
    def variables(self) -> list[str]:
        """The names in `var`, which are separated by `MARKER_JOINT`, without repeats."""
        return [] if self.var is None else list(dict.fromkeys(self.var.split(MARKER_JOINT)))

    @property
    def wants_all_colours(self) -> bool:
        """Whether a video that has no luma of its own is read in colour. Only an experiment may leave it grey."""
        return self.filling

    @property
    def markers(self) -> list[str]:
        return [] if self.missing_value is None else [each.strip() for each in self.missing_value.split(MARKER_JOINT)]
