"""`tubal sweep`."""

from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from tubalcli.cli import options as o
from tubalcli.cli.commands.report import publish
from tubalcli.cli.output import counts_text, print_table, say
from tubalcli.cli.progress import progress
from tubalcli.cli.startup import quick_imports

if TYPE_CHECKING:
    from tubalcli.sweep.progress import Progress

_MOST_LISTED = 200


def _print_plan(surveyed: list["Progress"]) -> None:
    lines: list[tuple[object, ...]] = [("status", "dataset", "mask", "rate", "noise", "method", "seed")]
    for each in surveyed[:_MOST_LISTED]:
        cell, damage = each.cell, each.cell.run.damage
        how = (damage.kind or "given", damage.sampling_rate or "-", damage.noise or "-")
        lines.append((each.status, cell.dataset, *how, cell.label, cell.run.seed))
    print_table(lines)
    if len(surveyed) > _MOST_LISTED:
        print(f"and {len(surveyed) - _MOST_LISTED} more")


def sweep(
    spec: o.Spec,
    out: o.SweepOut = None,
    plugins: o.Plugins = None,
    data: o.DataFolder = None,
    every: o.Every = None,
    skip_missing: o.SkipMissing = False,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Run this many workers. Default: one for each CPU or GPU.")
    ] = None,
    threads: Annotated[
        int | None, Option(min=1, metavar="N", help="Threads for each worker. Default: CPUs / workers.")
    ] = None,
    device: o.Device = None,
    timeout: Annotated[str | None, o.text("TIME", "Fail a run after this long: 90, 5m or 1:30:00.")] = None,
    shard: Annotated[str | None, o.text("I/N", "Run only part I of N, with I from 0.")] = None,
    scheduler: Annotated[str | None, o.text("ADDRESS", "Run on this Dask scheduler's workers.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the plan, what is done, and the memory needed.")] = False,
    with_report: Annotated[
        bool | None,
        Option("--report/--no-report", help="Write the report at the end. Default: yes, but not in a shard."),
    ] = None,
    quiet: o.Quiet = False,
) -> None:
    """Run a grid of experiments, skipping the finished ones, and write the report."""
    with quick_imports(holds_records=True):
        from tubalcli.base.backend.devices import CPU, device_name, require_device
        from tubalcli.base.limits import require_memory, size_text
        from tubalcli.report.pictures.comparison import draw_comparison
        from tubalcli.spec.plan import PLAN, Plan, seconds
        from tubalcli.sweep.engines.dask import run_on_dask
        from tubalcli.sweep.engines.local import run_locally
        from tubalcli.sweep.progress import survey, tally
        from tubalcli.sweep.shards import shard_cells
        from tubalcli.sweep.workload import (
            default_folder,
            peak_memory,
            require_device_paths,
            settle_in,
            share_out,
            unfinished,
        )

    o.load_plugins(plugins)
    frozen = Plan.load(spec) if spec.name == PLAN else None
    plan = frozen or o.chosen_plan(spec, data, every, skip_missing=skip_missing)
    limit = seconds(timeout) if timeout else plan.options.timeout
    root, cells = out or default_folder(plan), plan.distinct if shard is None else shard_cells(plan.distinct, shard)
    surveyed = survey(cells, root)
    assignments = unfinished(surveyed, plan, draw_comparison)
    device = device_name(device or plan.options.device)
    require_device_paths((assignment.cell for assignment in assignments), device)
    if assignments and not (scheduler or dry_run):
        require_device(device)
    workers, threads_each = share_out(assignments, jobs, threads, device if assignments and not scheduler else CPU)
    if dry_run:
        _print_plan(surveyed)
        print(f"{counts_text(tally(surveyed))}, in {root}")
        print(f"memory: about {size_text(peak_memory(cells))} for each of {len(workers)} workers")
        return

    if scheduler:
        ends = run_on_dask(assignments, root, scheduler, threads or 1, device)
        if limit:
            say("warning: Dask cannot stop a running task, so the timeout does not apply")
    else:
        require_memory(peak_memory([assignment.cell for assignment in assignments]), "the largest run")
        ends = run_locally(assignments, workers, threads_each, limit)
    if not (frozen and (root / PLAN).exists()):  # a queued job must not undo a later submission's plan
        settle_in(plan, root)
    if not quiet:
        say(f"{counts_text(tally(surveyed))}, in {root}")
    failed = 0
    with progress("sweep", len(assignments), quiet=quiet) as show, closing(ends):
        for ended, (assignment, error) in enumerate(ends, 1):
            if error:
                failed += 1
                say(f"{assignment.folder.name} failed: {error}")
            show(ended, f"{ended} of {len(assignments)} runs, {failed} failed")
    if with_report or (with_report is None and shard is None):
        publish(plan, root, quiet=quiet)
    if failed:
        say(f"{failed} of {len(cells)} runs failed; the same command tries them again")
        raise Exit(1)
