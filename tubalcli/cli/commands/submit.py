"""`tubal submit`."""

from typing import Annotated

from typer import Option

from tubalcli.cli import options as o
from tubalcli.cli.commands.report import publish
from tubalcli.cli.output import counts_text, say


def submit(
    spec: o.Spec,
    out: o.SweepOut = None,
    plugins: o.Plugins = None,
    data: o.DataFolder = None,
    every: o.Every = None,
    skip_missing: o.SkipMissing = False,
    partition: Annotated[str | None, o.text("NAME", "The SLURM partition.")] = None,
    account: Annotated[str | None, o.text("NAME", "The account to charge.")] = None,
    time: Annotated[str | None, o.text("TIME", "The time limit of each array task, such as 12:00:00.")] = None,
    memory: Annotated[
        str | None, Option("--memory", "--mem", metavar="SIZE", help="The memory of each task, such as 8G.")
    ] = None,
    cpus: Annotated[int | None, o.text("N", "CPUs for each task. Default: 1.")] = None,
    gpus: Annotated[
        int | None, o.text("N", "GPUs for each task, which then solves on them. Default: 1 on cuda.")
    ] = None,
    device: o.Device = None,
    tasks: Annotated[int | None, o.text("N", "Use at most this many array tasks. Default: 100.")] = None,
    throttle: Annotated[int | None, o.text("N", "Run at most this many tasks at once.")] = None,
    setup: Annotated[list[str] | None, o.text("LINE", "A shell line to run first. Repeatable.")] = None,
    directives: Annotated[
        list[str] | None, Option("--directive", metavar="OPTION", help="One more sbatch option. Repeatable.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the script, and submit nothing.")] = False,
) -> None:
    """Hand a sweep to SLURM as a job array, and return. Options replace the spec's `slurm:` keys."""
    from tubalcli.base.backend.devices import CPU, pytorch
    from tubalcli.base.limits import size_text
    from tubalcli.spec.allocation import Allocation
    from tubalcli.sweep.engines.slurm import Submission
    from tubalcli.sweep.progress import survey, tally
    from tubalcli.sweep.workload import default_folder, peak_memory, require_device_paths, settle_in

    asked = o.settings(
        Allocation,
        partition=partition,
        account=account,
        time=time,
        memory=memory,
        cpus=cpus,
        gpus=gpus,
        tasks=tasks,
        throttle=throttle,
        setup=setup,
        directives=directives,
    )
    o.load_plugins(plugins)
    plan = o.chosen_plan(spec, data, every, skip_missing=skip_missing).asking(asked, device)
    root = out or default_folder(plan)
    surveyed = survey(plan.distinct, root)
    require_device_paths((each.cell for each in surveyed if each.status != "done"), plan.options.device)
    if plan.options.device != CPU:  # only PyTorch is checked, since a login node need not have the device
        pytorch(f"the device {plan.options.device}")
    submission = Submission(plan, root, surveyed)
    say(f"{counts_text(tally(surveyed))}, in {root}; a run needs up to about {size_text(peak_memory(plan.distinct))}")
    if not submission.left:
        say("nothing is left to submit")
        if not dry_run:
            settle_in(plan, root)
            publish(plan, root, quiet=False)
    elif dry_run:
        print(submission.array_script, end="")
    else:
        array = submission.send_array()
        print(f"array {array}", flush=True)
        print(f"report {submission.send_report(array)}")
        say(f"{len(submission.left)} of {submission.shards} shards are queued; scripts and logs: {submission.folder}")
