"""`tubal score`."""

from typing import Annotated, Any

from typer import Argument

from tubalcli.cli import options as o
from tubalcli.cli.output import metric_rows, print_table, say
from tubalcli.cli.startup import quick_imports


@o.reads_input
def score(
    path: Annotated[str, Argument(metavar="TRUTH", help="The file with the true values.")],
    estimate: Annotated[str, Argument(metavar="ESTIMATE", help="The file to score.")],
    estimate_var: Annotated[str | None, o.text("NAME", "The estimate's variable, if it is not --var.")] = None,
    roles: o.Roles = None,
    peak: o.Peak = None,
    psnr: o.Psnr = None,
    ssim: o.Ssim = None,
    clip: o.Clip = True,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Score one file against another."""
    with quick_imports():
        from tubalcli.methods.table import own_metrics
        from tubalcli.metrics.conventions import METRICS, Conventions
        from tubalcli.run.folder import to_json
        from tubalcli.run.scoring import compare

    o.load_plugins(plugins)
    conventions = o.settings(Conventions, peak=peak, psnr=psnr, ssim=ssim, clip=clip)
    record = compare(o.source(path=path, roles=roles, **reading), estimate, conventions, estimate_var)
    for warning in record["warnings"]:
        say(f"warning: {warning}")
    if as_json:
        print(to_json(record), end="")
    else:
        own = [metric.key for metric in own_metrics()]
        rows = metric_rows(
            {name: record[name] for name in (*METRICS, "fsimc", *own) if name in record},
            record["metric_notes"],
            record["conventions"],
        )
        print_table([*rows, ("peak", f"{record['conventions']['peak_value']:g}")])
