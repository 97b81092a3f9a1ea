"""`tubal complete`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tubalcli.cli import options as o
from tubalcli.cli.output import metric_rows, metric_words, print_table, progress, say
from tubalcli.errors import InputError


def _parameters(pairs: list[str], **named: str | None) -> dict[str, str]:
    given = {key: value for key, value in named.items() if value is not None}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as --set tol=1e-4, not {pair!r}")
        if given.setdefault(key.replace("-", "_"), value) != value:
            raise InputError(f"{key} is given twice, with different values; keep one")
    return given


@o.reads_input
def complete(
    path: o.Input,
    method: Annotated[str | None, o.text("NAME", "See `tubal methods`, which marks the default.")] = None,
    penalty: Annotated[str | None, o.text("NAME", "lp, scad, mcp, log, etp, geman, laplace or capped-l1.")] = None,
    pairs: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A parameter of the method. Repeatable.")
    ] = None,
    missing_value: o.MissingValue = None,
    mask_type: Annotated[
        str | None, o.text("KIND", "Hide entries, pixels, text, grid, stripes, blocks or frames.")
    ] = None,
    sampling_rate: Annotated[str | None, o.text("R", "The share that is kept: 0.3 or 30%.")] = None,
    noise: Annotated[str | None, o.text("KIND:LEVEL", "gaussian:0.05, salt-pepper:0.1 or outliers:0.2.")] = None,
    seed: o.Seed = 0,
    holdout: Annotated[str | None, o.text("SHARE", "Estimate the error on this share of the observed entries.")] = None,
    truth: Annotated[str | None, o.text("FILE", "Score against this file.")] = None,
    truth_var: Annotated[str | None, o.text("NAME", "The truth's variable, if it is not --var.")] = None,
    peak: o.Peak = None,
    psnr: o.Psnr = None,
    ssim: o.Ssim = None,
    clip: o.Clip = True,
    out: Annotated[Path | None, o.text("DIR", "The run's folder. Default: one of its own under results/.")] = None,
    force: Annotated[bool, Option("--force", help="Replace a different run in --out.")] = False,
    threads: Annotated[int | None, Option(min=1, metavar="N", help="Default: the CPUs that may be used.")] = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
    **reading: Any,
) -> None:
    """Fill one array's gaps, and score the result where the truth is known."""
    arguments = locals() | reading
    from tubalcli.damage.recipe import Damage
    from tubalcli.experiment.execute import execute
    from tubalcli.experiment.single import plan_one
    from tubalcli.experiment.source import Source
    from tubalcli.experiment.store import claim, to_json
    from tubalcli.methods.table import DEFAULT
    from tubalcli.metrics.conventions import Conventions

    source, damage, conventions = (
        o.gather(Source, arguments),
        o.gather(Damage, arguments),
        o.gather(Conventions, arguments),
    )
    method = method or ("ir-ttnn" if penalty else DEFAULT)
    run, trial, notes = plan_one(
        source, damage, seed, method, _parameters(pairs or [], penalty=penalty, holdout=holdout), conventions
    )
    folder = out or Path("results") / run.folder_name
    inputs = [Path(name) for name in (path, source.observed, source.missing, truth) if name]
    replacing = claim(folder, run.hash, inputs, force=force)
    for note in notes:
        if not quiet or note.startswith("warning"):
            say(note)

    with progress(run.method, None, quiet=quiet) as show:

        def on_step(row: dict[str, float]) -> None:
            show(int(row["step"]), f"step {row['step']}, change {row['change']:.1e}")

        record = execute(run, trial, folder, threads=threads, on_step=on_step, replacing=replacing)
    for warning in record["warnings"]:
        say(f"warning: {warning}")
    if not quiet:
        say(f"{run.method}: {record['iterations']} steps in {record['seconds']:.2f} s; the result is in {folder}")
        if "reason" in record["details"]:
            say(record["details"]["reason"])
        if (estimated := record["estimated"])["psnr_missing"] is not None:
            psnr_text, error_text = (
                metric_words(name, estimated[name]) for name in ("psnr_missing", "rel_error_missing")
            )
            say(f"held-out entries put the error in the gaps at {psnr_text}, or {error_text} relative")
    if as_json:
        print(to_json(record), end="")
    elif not quiet and trial.truth is not None:
        print_table(metric_rows(record["metrics"], record["metric_notes"], record["conventions"]))
