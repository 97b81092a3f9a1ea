"""`tubal fill`."""

import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from tubalcli.base.errors import InputError
from tubalcli.cli import options as o
from tubalcli.cli.output import fill_lines, report_failure, say
from tubalcli.cli.progress import solving
from tubalcli.cli.startup import quick_imports

if TYPE_CHECKING:
    from tubalcli.run.fill.files import Filling


def _about(name: str, file: str, message: str) -> str:
    """Start a message with the input's name, once. Piped input has a scratch `file`, whose path is not shown."""
    return f"{name}: {message.replace(file, name).removeprefix(f'{name}: ')}"


def _fill_one(filling: "Filling", name: str, threads: int | None, device: str, *, quiet: bool) -> None:
    """Fill one input. Every message names it, since a command may have many inputs."""
    from tubalcli.run.execute import Running

    def tell(line: str) -> None:
        if line.startswith("warning: "):
            say(f"warning: {_about(name, filling.source.path, line.removeprefix('warning: '))}")
        elif not quiet:
            say(_about(name, filling.source.path, line))

    with redirect_stdout(sys.stderr):
        prepared = filling.prepare(tell)
    for note in prepared.notes:
        tell(note)
    with solving(name, quiet=quiet) as on_step, redirect_stdout(sys.stderr):
        files, filled, warnings = filling.carry_out(prepared, Running(threads, None, on_step, device))
    for warning in warnings:
        tell(f"warning: {warning}")
    facts = filled and {**vars(filled.result), "estimated": filled.estimated}
    for line in fill_lines(facts) if facts else ["it has no gaps to fill, and comes back unchanged"]:
        tell(line)
    if not filling.target.destination.is_a_stream:
        tell(f"written to {' and '.join(map(str, files)) if len(files) < 4 else filling.target.path}")


@o.reads_whole_input
def fill(
    paths: Annotated[list[str], Argument(metavar="INPUT...", help="Files, folders of frames, or - for a piped table.")],
    out: Annotated[str, Option("--out", "-o", metavar="OUT", help="A file, a folder, or - for standard output.")],
    force: Annotated[bool, Option("--force", help="Replace output files that exist already.")] = False,
    flags: Annotated[bool, Option("--flags", help="Also mark which entries were filled.")] = False,
    missing_value: o.MissingValue = None,
    roles: o.Roles = None,
    keep_empty: o.KeepEmpty = None,
    max_gap: o.MaxGap = None,
    alone: o.Alone = False,
    method: o.Method = None,
    penalty: o.Penalty = None,
    pairs: o.Pairs = None,
    plugins: o.Plugins = None,
    threads: o.Threads = None,
    device: o.Device = None,
    tile: o.Tile = None,
    quiet: o.Quiet = False,
    **reading: Any,
) -> None:
    """Write each file with its gaps filled, in its own format. No reading is changed."""
    with quick_imports():
        from tubalcli.methods.table import DEFAULT, find_method
        from tubalcli.run.fill.files import Filling, as_a_file, require_readings_kept
        from tubalcli.run.fill.targets import PIPE, Destination
        from tubalcli.run.request import Solving

    o.load_plugins(plugins)
    reading |= {"missing_value": missing_value, "roles": roles, "keep_empty": keep_empty, "max_gap": max_gap}
    source = o.source(path="", filling=True, alone=alone, **reading)
    parameters = o.parameters(pairs, penalty=penalty)
    chosen = find_method(method or ("ir-ttnn" if penalty else DEFAULT), parameters)
    asked = Solving(chosen, parameters, tile, in_pieces=bool(tile))
    require_readings_kept(asked)
    device = o.device_for(chosen, device)
    paths = list(dict.fromkeys(paths))
    destination = Destination(out, list(map(Path, paths)), force)
    if flags and destination.is_a_stream:
        raise InputError("--flags needs a file beside the output; give -o a name")

    statuses = []
    for path in paths:
        name, file = "standard input" if path == PIPE else path, path
        try:
            with as_a_file(path) as file:
                target = destination.target_for(file)
                filling = Filling(source.model_copy(update={"path": file}), asked, target, with_flags=flags)
                _fill_one(filling, name, threads, device, quiet=quiet)
        except Exception as error:
            statuses.append(report_failure(error, partial(_about, name, file)))
    if statuses and len(paths) > 1:
        say(f"{len(statuses)} of {len(paths)} files failed")
    raise Exit(min(statuses, default=0))
