"""Options that several commands share."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from tubalcli.cli.output import say

if TYPE_CHECKING:
    from tubalcli.base.settings import Settings
    from tubalcli.spec.plan import Plan

S = TypeVar("S", bound="Settings")


def text(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning, show_default=False)


Input = Annotated[
    str, Argument(metavar="INPUT", help="A file, a folder of frames, sample:NAME or synthetic:40x40x20:5.")
]
MissingValue = Annotated[
    list[str] | None, text("V", "A value, or a colour such as white or #ff00ff, that marks the gaps. Repeatable.")
]
Roles = Annotated[str | None, text("ROLE,...", "What each axis is: space, time, band, item or variable.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="Decides the mask, the noise and synthetic data.")]

Peak = Annotated[str | None, text("range|max|N", "PSNR's peak: the data's range (default), or the truth's maximum.")]
Psnr = Annotated[str | None, text("whole|missing|bands", "Over all entries (default), the missing ones, or by band.")]
Ssim = Annotated[str | None, text("grey|bands|none", "SSIM and FSIM: on grey (default), by channel, or not at all.")]
Clip = Annotated[bool, Option(help="Clip the estimate to the data's range before PSNR, SSIM and FSIM.")]

Spec = Annotated[Path, Argument(metavar="SPEC.yaml")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A sweep's folder.")]
SweepOut = Annotated[Path | None, text("DIR", "The sweep's folder. Default: results/NAME.")]
DataFolder = Annotated[Path | None, text("DIR", "Where relative dataset paths start, in place of the spec's `data`.")]

Every = Annotated[list[str] | None, text("KEY=N", "Only every Nth dataset, sampling_rate, method or seed. Repeatable.")]
SkipMissing = Annotated[bool, Option("--skip-missing", help="Leave out datasets whose files are absent.")]

Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Load your own methods and penalties from this file. Repeatable."),
]

Json = Annotated[bool, Option("--json", help="Print only a JSON record on standard output.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]


def _reading(
    var: Annotated[str | None, text("NAME", "The variable in a file that has several, or a workbook's sheet.")] = None,
    mask_var: Annotated[str | None, text("NAME", "The variable in a mask file.")] = None,
    frames: Annotated[str | None, text("A:B", "Only these positions of the last axis, from 0, B excluded.")] = None,
    crop: Annotated[str | None, text("A:B,C:D", "Only these rows and columns.")] = None,
    resize: Annotated[str | None, text("ROWSxCOLUMNS", "Resample the first two axes.")] = None,
    colour: Annotated[
        bool | None, Option("--colour/--luma", "--color", help="Default: video as luma, and pictures as they are.")
    ] = None,
    size: Annotated[str | None, text("WIDTHxHEIGHT", "The frame size of raw .yuv video.")] = None,
    pixel_format: Annotated[str | None, text("NAME", "Of raw video, such as yuv422p10le.")] = None,
    fold: Annotated[str | None, text("AxB", "Make each row of a table an A x B matrix.")] = None,
    fold_rows: Annotated[int | None, text("N", "Make each N rows of a table a matrix: columns x N x groups.")] = None,
    header_rows: Annotated[int | None, text("N", "A table's rows above the numbers, empty ones aside.")] = None,
    label_columns: Annotated[int | None, text("N", "A table's columns before the numbers.")] = None,
    decimal: Annotated[str | None, text(".|,", "A table's decimal mark.")] = None,
    dates: Annotated[str | None, text("day-first|month-first", "How to read a date such as 03/04/2024.")] = None,
    add_rows: Annotated[bool, Option("--add-rows", help="Give a table's absent time stamps rows, as gaps.")] = False,
    observed: Annotated[str | None, text("FILE", "A mask whose white or non-zero entries are observed.")] = None,
    missing: Annotated[str | None, text("FILE", "A mask whose white or non-zero entries are missing.")] = None,
) -> None:
    """The options of every command that reads an input."""


def reads_input(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer those options in place of the command's `**reading`."""
    own = [each for each in signature(command).parameters.values() if each.kind is not each.VAR_KEYWORD]
    vars(command)["__signature__"] = Signature([*own, *signature(_reading).parameters.values()])
    return command


def settings(kind: type[S], **options: Any) -> S:
    """Settings from a command's options. One that was not given keeps its default."""
    return kind.parse({name: value for name, value in options.items() if value is not None})


def markers(values: list[str] | None) -> str | None:
    """Each `--missing-value`, as the one text that a spec would have."""
    from tubalcli.formats.options import MARKER_JOINT

    return MARKER_JOINT.join(sorted(set(values))) if values else None


def load_plugins(paths: list[Path] | None) -> None:
    from tubalcli.run.plugins.loading import use_plugins

    with redirect_stdout(sys.stderr):  # standard output is for our tables and records
        use_plugins(paths or [])


def chosen_plan(spec: Path, data: Path | None, every: list[str] | None, *, skip_missing: bool) -> "Plan":
    from tubalcli.spec.planner import plan_spec
    from tubalcli.spec.subset import thinned

    on_missing = (lambda message: say(f"warning: {message}")) if skip_missing else None
    plan = thinned(plan_spec(spec, data, on_missing), every or [])
    for note in plan.notes:
        say(note)
    return plan
