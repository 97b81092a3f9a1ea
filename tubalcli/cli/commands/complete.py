"""`tubal complete`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tubalcli.base.errors import InputError
from tubalcli.cli import options as o
from tubalcli.cli.output import fill_lines, metric_rows, print_table, say
from tubalcli.cli.progress import solving
from tubalcli.cli.startup import quick_imports

_MOST_LETTERS = 8  # that one warning lists


def _summarise(record: dict[str, Any], folder: Path) -> None:
    steps = "1 step" if record["iterations"] == 1 else f"{record['iterations']} steps"
    say(f"{record['method']}: {steps} in {record['seconds']:.2f} s; the result is in {folder}")
    for line in fill_lines(record):
        say(line)


def _warn_of_missing_letters(columns: list[dict[str, Any]]) -> None:
    from tubalcli.report.lettering import undrawable

    if letters := undrawable("".join(column["name"] for column in columns)):
        say(f"warning: no font at hand has {' '.join(sorted(letters)[:_MOST_LETTERS])}; the picture shows code points")


@o.reads_input
def complete(
    path: o.Input,
    method: o.Method = None,
    penalty: o.Penalty = None,
    pairs: o.Pairs = None,
    plugins: o.Plugins = None,
    missing_value: o.MissingValue = None,
    roles: o.Roles = None,
    keep_empty: o.KeepEmpty = None,
    max_gap: o.MaxGap = None,
    alone: o.Alone = False,
    interval: Annotated[
        str | None, o.text("LEVEL", "Also give each filled entry an interval at this level, such as 0.95.")
    ] = None,
    mask_type: Annotated[
        str | None,
        o.text(
            "KIND",
            "What to hide: entries, pixels, frame-pixels, text, grid, stripes, blocks, frames, bayer, interlaced, "
            "outages, blackouts or clouds.",
        ),
    ] = None,
    sampling_rate: Annotated[
        str | None, o.text("R", "Hide entries at random, and keep this share: 0.3 or 30%.")
    ] = None,
    noise: Annotated[
        list[str] | None,
        Option(
            metavar="KIND:LEVEL",
            help="Add noise: gaussian:0.05, gaussian:0.02:0.1 (a level for each band), poisson:30, salt-pepper:0.1, "
            "outliers:0.2, stripes:0.2 or dead-lines:0.05. Repeat it to add several kinds.",
        ),
    ] = None,
    measure: Annotated[
        str | None, o.text("KIND", "Take measurements in place of entries: gaussian, snapshot or fourier.")
    ] = None,
    operator: Annotated[
        str | None, o.text("FILE", "INPUT holds measurements that were taken through these masks or this matrix.")
    ] = None,
    operator_var: Annotated[str | None, o.text("NAME", "The variable in the operator's file.")] = None,
    foreground: Annotated[
        str | None,
        o.text("FILE", "Split complete data into background and sparse part, and score the latter against this mask."),
    ] = None,
    seed: o.Seed = 0,
    holdout: Annotated[
        str | None, o.text("SHARE", "Hold out this share of the observed entries, and estimate the error from them.")
    ] = None,
    truth: Annotated[str | None, o.text("FILE", "Score against this file.")] = None,
    truth_var: Annotated[str | None, o.text("NAME", "The truth's variable, if it is not --var.")] = None,
    score_var: Annotated[str | None, o.text("NAME", "A mask in the truth's file: score only its entries.")] = None,
    peak: o.Peak = None,
    psnr: o.Psnr = None,
    ssim: o.Ssim = None,
    clip: o.Clip = True,
    out: Annotated[Path | None, o.text("DIR", "The run's folder. Default: one of its own under results/.")] = None,
    force: Annotated[bool, Option("--force", help="Replace a different run that is in --out already.")] = False,
    threads: o.Threads = None,
    device: o.Device = None,
    tile: o.Tile = None,
    scheduler: Annotated[str | None, o.text("ADDRESS", "Solve the tiles on this Dask scheduler's workers.")] = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
    **reading: Any,
) -> None:
    """Fill one array's gaps, and score the result where the truth is known."""
    with quick_imports():
        from tubalcli.base.backend.devices import CPU
        from tubalcli.damage.recipe import Damage
        from tubalcli.methods.table import DEFAULT, DEFAULT_FOR_OPERATORS, find_method
        from tubalcli.metrics.conventions import Conventions
        from tubalcli.report.pictures.comparison import draw_comparison
        from tubalcli.run.execute import Output, Running, execute
        from tubalcli.run.folder import claim, to_json
        from tubalcli.run.request import Request, Solving

    o.load_plugins(plugins)
    source = o.source(
        path=path,
        missing_value=missing_value,
        truth=truth,
        truth_var=truth_var,
        score_var=score_var,
        operator=operator,
        operator_var=operator_var,
        foreground=foreground,
        roles=roles,
        keep_empty=keep_empty,
        max_gap=max_gap,
        alone=alone,
        **reading,
    )
    damage = o.settings(Damage, mask_type=mask_type, sampling_rate=sampling_rate, noise=noise or None, measure=measure)
    conventions = o.settings(Conventions, peak=peak, psnr=psnr, ssim=ssim, clip=clip)
    method = method or ("ir-ttnn" if penalty else DEFAULT_FOR_OPERATORS if measure or operator else DEFAULT)
    parameters = o.parameters(pairs, penalty=penalty, holdout=holdout, interval=interval)
    asked = Solving(find_method(method, parameters), parameters, tile, in_pieces=bool(tile or scheduler))
    device = o.device_for(asked.method, device)
    if scheduler and device != CPU:
        raise InputError("Dask's workers solve pieces on their CPUs; leave out --device or --scheduler")
    prepared = Request(source, damage, seed, asked, conventions).prepare(out or Path(), str if quiet else say)
    run = prepared.run
    folder = out or Path("results") / run.folder_name
    replacing = claim(folder, run.hash, source.files, force=force)
    for note in prepared.notes:
        if not quiet or note.startswith("warning"):
            say(note)

    with solving(run.method, quiet=quiet) as on_step, redirect_stdout(sys.stderr):
        output = Output(folder, draw_comparison, replacing=replacing)
        record = execute(run, prepared.dataset, output, Running(threads, scheduler, on_step, device))
    if record["columns"]:
        _warn_of_missing_letters(record["columns"])
    for warning in record["warnings"]:
        say(f"warning: {warning}")
    if not quiet:
        _summarise(record, folder)
    if as_json:
        print(to_json(record), end="")
    elif not quiet and any(value is not None for value in record["metrics"].values()):
        print_table(metric_rows(record["metrics"], record["metric_notes"], record["conventions"]))
