"""`tubal score`."""

from typing import Annotated

from typer import Argument

from tubalcli.cli import options as o
from tubalcli.cli.output import metric_rows, print_table, say


def score(
    path: Annotated[str, Argument(metavar="TRUTH")],
    estimate: Annotated[str, Argument(metavar="ESTIMATE")],
    observed: o.Observed = None,
    missing: o.Missing = None,
    var: o.Var = None,
    frames: o.Frames = None,
    crop: o.Crop = None,
    resize: o.Resize = None,
    colour: o.Colour = None,
    size: o.Size = None,
    fold: o.Fold = None,
    fold_rows: o.FoldRows = None,
    header_rows: o.HeaderRows = None,
    label_columns: o.LabelColumns = None,
    decimal: o.Decimal = None,
    estimate_var: Annotated[str | None, o.text("NAME", "The estimate's variable, if it is not --var.")] = None,
    peak: o.Peak = None,
    psnr: o.Psnr = None,
    ssim: o.Ssim = None,
    clip: o.Clip = True,
    as_json: o.Json = False,
) -> None:
    """Print the metrics of any two files."""
    arguments = dict(locals())
    from tubalcli.experiment.inspection import compare
    from tubalcli.experiment.source import Source
    from tubalcli.experiment.store import to_json
    from tubalcli.metrics.conventions import METRICS, Conventions

    record = compare(o.gather(Source, arguments), estimate, o.gather(Conventions, arguments), estimate_var)
    for warning in record["warnings"]:
        say(f"warning: {warning}")
    if as_json:
        print(to_json(record), end="")
    else:
        rows = metric_rows(
            {name: record[name] for name in (*METRICS, "fsimc") if name in record}, record["metric_notes"]
        )
        print_table([*rows, ("peak", f"{record['conventions']['peak_value']:g}")])
