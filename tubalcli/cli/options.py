"""Options that several commands share."""

import sys
from collections.abc import Callable, Collection
from contextlib import redirect_stdout
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from tubalcli.base.errors import InputError
from tubalcli.cli.output import say

if TYPE_CHECKING:
    from tubalcli.base.settings import Settings
    from tubalcli.run.sources.source import Source
    from tubalcli.solver.method import Method as Solver
    from tubalcli.spec.plan import Plan

S = TypeVar("S", bound="Settings")


def text(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning, show_default=False)


Input = Annotated[
    str, Argument(metavar="INPUT", help="A file, a folder of frames, sample:NAME or synthetic:40x40x20:5.")
]
MissingValue = Annotated[
    list[str] | None, text("V", "The value that marks gaps, or a colour such as white or #ff00ff. Repeatable.")
]
Roles = Annotated[str | None, text("ROLE,...", "What each axis is: space, time, band, item or variable.")]
Method = Annotated[str | None, text("NAME", "The method. Default: auto. `tubal methods` lists them all.")]
Penalty = Annotated[
    str | None, text("NAME", "IR-t-TNN's penalty: lp, scad, mcp, log, etp, geman, laplace, capped-l1, or a plugin's.")
]
Pairs = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a parameter of the method. Repeatable.")
]
KeepEmpty = Annotated[
    str | None,
    text(
        "FILE|NAME|WORD",
        "Which gaps to leave empty: those that a mask marks; unobserved (every place that is never observed); "
        "outside (such places, if they touch a map's border); or none. Default: land and dead stations.",
    ),
]
Alone = Annotated[bool, Option("--alone", help="Fill the variable without help from the file's other variables.")]
MaxGap = Annotated[int | None, text("N", "Leave a gap empty if it lasts more than N time steps.")]
Threads = Annotated[
    int | None, Option(min=1, metavar="N", help="Use this many threads. Default: one for each usable CPU.")
]
Device = Annotated[
    str | None, text("NAME", "Where to solve: cpu (default), or with PyTorch cuda, cuda:N, mps or torch-cpu.")
]
Tile = Annotated[
    int | None,
    Option(min=8, metavar="N", help="Solve in overlapping tiles of side N. Default: only if memory is short."),
]
Seed = Annotated[int, Option(min=0, metavar="N", help="The seed of the mask, the noise and synthetic data.")]

Peak = Annotated[str | None, text("range|max|N", "PSNR's peak: the data's range (default), or the truth's maximum.")]
Psnr = Annotated[
    str | None, text("whole|missing|bands", "Take PSNR over all entries (default), over the missing ones, or by band.")
]
Ssim = Annotated[
    str | None, text("grey|bands|none", "Take SSIM and FSIM on grey (default), by channel, or not at all.")
]
Clip = Annotated[bool, Option(help="Clip the estimate to the data's range before PSNR, SSIM and FSIM.")]

Spec = Annotated[Path, Argument(metavar="SPEC.yaml", help="A file, or a spec that `tubal data list` names.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A sweep's folder.")]
SweepOut = Annotated[Path | None, text("DIR", "The sweep's folder. Default: results/NAME.")]
DataFolder = Annotated[Path | None, text("DIR", "The folder in which the datasets lie. It replaces the spec's `data`.")]

Every = Annotated[
    list[str] | None, text("KEY=N", "Run only every Nth dataset, sampling_rate, method or seed. Repeatable.")
]
SkipMissing = Annotated[bool, Option("--skip-missing", help="Leave out datasets whose files are absent.")]

Plugins = Annotated[
    list[Path] | None,
    Option(
        "--plugin", metavar="FILE.py", help="Load your own methods, penalties and metrics from this file. Repeatable."
    ),
]

Json = Annotated[bool, Option("--json", help="Print only a JSON record on standard output.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]


def _reading(
    var: Annotated[
        list[str] | None,
        text(
            "NAME",
            "The variable to read, or a workbook's sheet. For NetCDF and Zarr, repeat it or say all.",
        ),
    ] = None,
    mask_var: Annotated[str | None, text("NAME", "The variable in a mask file.")] = None,
    frames: Annotated[
        str | None, text("A:B[:STEP]", "Read only positions A to B-1 of the last axis, counted from 0.")
    ] = None,
    crop: Annotated[str | None, text("A:B,C:D", "Read only these rows and columns.")] = None,
    resize: Annotated[str | None, text("ROWSxCOLUMNS", "Resample the first two axes.")] = None,
    colour: Annotated[
        bool | None,
        Option(
            "--colour/--luma",
            "--color",
            help="Keep colour, or only luma. Default: luma for video, colour for pictures.",
        ),
    ] = None,
    size: Annotated[str | None, text("WIDTHxHEIGHT", "The frame size of raw .yuv video.")] = None,
    pixel_format: Annotated[str | None, text("NAME", "The pixel format of raw video, such as yuv422p10le.")] = None,
    fold: Annotated[str | None, text("AxB", "Make each row of a table an A x B matrix.")] = None,
    fold_rows: Annotated[int | None, text("N", "Make each N rows of a table a matrix: columns x N x groups.")] = None,
    header_rows: Annotated[
        int | None, text("N", "How many rows stand above the numbers, not counting empty ones.")
    ] = None,
    label_columns: Annotated[int | None, text("N", "How many columns stand before the numbers.")] = None,
    decimal: Annotated[str | None, text(".|,", "A table's decimal mark.")] = None,
    dates: Annotated[
        str | None, text("day-first|month-first|year-first", "How to read a date such as 03/04/2024.")
    ] = None,
    add_rows: Annotated[bool, Option("--add-rows", help="Add a row for each absent time stamp, and fill it.")] = False,
    observed: Annotated[str | None, text("FILE", "A mask whose white or non-zero entries are observed.")] = None,
    missing: Annotated[str | None, text("FILE", "A mask whose white or non-zero entries are missing.")] = None,
    trust_mask: Annotated[bool, Option("--trust-mask", help="Use the mask even if it seems inverted.")] = False,
    mask_values: Annotated[
        list[str] | None, text("3,8,9", "Count these classes of the mask as white. Repeatable.")
    ] = None,
    mask_bits: Annotated[
        list[str] | None, text("3,4", "Count an entry as white if it has one of these bits, from 0. Repeatable.")
    ] = None,
    rules: Annotated[
        list[str] | None,
        Option(
            "--rule",
            metavar="TEXT",
            help="A rule that the fills obey, such as 'wind: angle', 'meter: rising', 'rh: 0..100', 'soil: classes', "
            "'note: skip', 'ID: id', 'Week: time', 'x: free', 'a + b = total' or 'low <= high'. Repeatable.",
        ),
    ] = None,
) -> None:
    """The options of every command that reads an input."""


def reads_input(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of `_reading` to a command, which receives them as `**reading`."""
    return _with_reading(command, but=())


def reads_whole_input(command: Callable[..., None]) -> Callable[..., None]:
    """Do the same as `reads_input`, but leave out the options that select a part of the input."""
    return _with_reading(command, but=("frames", "crop", "resize"))


def _with_reading(command: Callable[..., None], but: Collection[str]) -> Callable[..., None]:
    own = [each for each in signature(command).parameters.values() if each.kind is not each.VAR_KEYWORD]
    shared = [each for name, each in signature(_reading).parameters.items() if name not in but]
    vars(command)["__signature__"] = Signature([*own, *shared])
    return command


def settings(kind: type[S], **options: Any) -> S:
    """Build settings from a command's options. An option that was not given keeps its default."""
    return kind.parse({name: value for name, value in options.items() if value is not None})


def source(var: list[str] | None, missing_value: list[str] | None = None, **options: Any) -> "Source":
    """Build the source from a command's options. Repeated options are joined, as a spec would write them."""
    from tubalcli.formats.options import MARKER_JOINT
    from tubalcli.run.sources.source import Source

    repeated = {"var": dict.fromkeys(var or ()), "missing_value": sorted(set(missing_value or ()))}
    joined = {name: MARKER_JOINT.join(values) for name, values in repeated.items() if values}
    return settings(Source, **joined, **{name: value for name, value in options.items() if value != []})


def parameters(pairs: list[str] | None, **named: str | None) -> dict[str, str]:
    """Gather a method's parameters from `--set` and from shorthand options such as `--penalty`."""
    given = {key: value for key, value in named.items() if value is not None}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as --set tol=1e-4, not {pair!r}")
        if given.setdefault(key.replace("-", "_"), value) != value:
            raise InputError(f"{key} is given twice, with different values; keep one")
    return given


def device_for(method: "Solver", spelling: str | None) -> str:
    """Return the device's name. Refuse a device that is absent, or that the method cannot use."""
    from tubalcli.base.backend.devices import CPU, device_name, require_device
    from tubalcli.methods.table import require_device_path

    require_device_path(method, device := device_name(spelling or CPU))
    require_device(device)
    return device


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
