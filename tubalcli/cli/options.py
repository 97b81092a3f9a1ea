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
    list[str] | None, text("V", "A value, or a colour such as white or #ff00ff, that marks the gaps. Repeatable.")
]
Roles = Annotated[str | None, text("ROLE,...", "What each axis is: space, time, band, item or variable.")]
Method = Annotated[str | None, text("NAME", "See `tubal methods`, which marks the default.")]
Penalty = Annotated[str | None, text("NAME", "lp, scad, mcp, log, etp, geman, laplace, capped-l1, or a plugin's.")]
Pairs = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A parameter of the method. Repeatable.")]
KeepEmpty = Annotated[
    str | None,
    text(
        "FILE|NAME|WORD",
        "Which gaps stay: a mask's; unobserved (every place never observed); outside (those joined to a map's "
        "border); or none. Default: land and dead stations.",
    ),
]
Alone = Annotated[bool, Option("--alone", help="Take no help from a file's other variables.")]
MaxGap = Annotated[int | None, text("N", "Leave empty the runs of more than N steps along time.")]
Threads = Annotated[int | None, Option(min=1, metavar="N", help="Default: the CPUs that may be used.")]
Device = Annotated[
    str | None, text("NAME", "Where to solve: cpu (default), or with PyTorch cuda, cuda:N, mps or torch-cpu.")
]
Tile = Annotated[
    int | None,
    Option(min=8, metavar="N", help="Solve in overlapping pieces of N a side. Default: where memory is short."),
]
Seed = Annotated[int, Option(min=0, metavar="N", help="Decides the mask, the noise and synthetic data.")]

Peak = Annotated[str | None, text("range|max|N", "PSNR's peak: the data's range (default), or the truth's maximum.")]
Psnr = Annotated[str | None, text("whole|missing|bands", "Over all entries (default), the missing ones, or by band.")]
Ssim = Annotated[str | None, text("grey|bands|none", "SSIM and FSIM: on grey (default), by channel, or not at all.")]
Clip = Annotated[bool, Option(help="Clip the estimate to the data's range before PSNR, SSIM and FSIM.")]

Spec = Annotated[Path, Argument(metavar="SPEC.yaml", help="A file, or a spec that `tubal data list` names.")]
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
    var: Annotated[
        list[str] | None,
        text(
            "NAME",
            "The variable in a file that has several, or a workbook's sheet. In NetCDF and Zarr: several, or all.",
        ),
    ] = None,
    mask_var: Annotated[str | None, text("NAME", "The variable in a mask file.")] = None,
    frames: Annotated[str | None, text("A:B[:STEP]", "These positions of the last axis, from 0, without B.")] = None,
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
    dates: Annotated[
        str | None, text("day-first|month-first|year-first", "How to read a date such as 03/04/2024.")
    ] = None,
    add_rows: Annotated[bool, Option("--add-rows", help="Give a table's absent time stamps rows, as gaps.")] = False,
    observed: Annotated[str | None, text("FILE", "A mask whose white or non-zero entries are observed.")] = None,
    missing: Annotated[str | None, text("FILE", "A mask whose white or non-zero entries are missing.")] = None,
    trust_mask: Annotated[bool, Option("--trust-mask", help="Take that mask even if it seems inverted.")] = False,
    mask_values: Annotated[list[str] | None, text("3,8,9", "The classes of that mask that count. Repeatable.")] = None,
    mask_bits: Annotated[list[str] | None, text("3,4", "Its bits that count, from 0. Repeatable.")] = None,
    rules: Annotated[
        list[str] | None,
        Option(
            "--rule",
            metavar="TEXT",
            help="Such as 'wind: angle', 'meter: rising', 'rh: 0..100', 'soil: classes', 'note: skip', 'ID: id', "
            "'Week: time', 'x: free', 'a + b = total' or 'low <= high'. Repeatable.",
        ),
    ] = None,
) -> None:
    """The options of every command that reads an input."""


def reads_input(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer those options in place of the command's `**reading`."""
    return _with_reading(command, but=())


def reads_whole_input(command: Callable[..., None]) -> Callable[..., None]:
    """Likewise, without those that choose a part."""
    return _with_reading(command, but=("frames", "crop", "resize"))


def _with_reading(command: Callable[..., None], but: Collection[str]) -> Callable[..., None]:
    own = [each for each in signature(command).parameters.values() if each.kind is not each.VAR_KEYWORD]
    shared = [each for name, each in signature(_reading).parameters.items() if name not in but]
    vars(command)["__signature__"] = Signature([*own, *shared])
    return command


def settings(kind: type[S], **options: Any) -> S:
    """Settings from a command's options. One that was not given keeps its default."""
    return kind.parse({name: value for name, value in options.items() if value is not None})


def source(var: list[str] | None, missing_value: list[str] | None = None, **options: Any) -> "Source":
    """From a command's options. Those that repeat become the one text that a spec would have."""
    from tubalcli.formats.options import MARKER_JOINT
    from tubalcli.run.sources.source import Source

    repeated = {"var": dict.fromkeys(var or ()), "missing_value": sorted(set(missing_value or ()))}
    joined = {name: MARKER_JOINT.join(values) for name, values in repeated.items() if values}
    return settings(Source, **joined, **{name: value for name, value in options.items() if value != []})


def parameters(pairs: list[str] | None, **named: str | None) -> dict[str, str]:
    """A method's, from `--set` and from the options that stand for one."""
    given = {key: value for key, value in named.items() if value is not None}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as --set tol=1e-4, not {pair!r}")
        if given.setdefault(key.replace("-", "_"), value) != value:
            raise InputError(f"{key} is given twice, with different values; keep one")
    return given


def device_for(method: "Solver", spelling: str | None) -> str:
    """The device that was asked for, if the method can solve on it and it is there."""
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
