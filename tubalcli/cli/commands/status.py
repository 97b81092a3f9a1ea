"""`tubal status`."""

from tubalcli.cli import options as o
from tubalcli.cli.output import counts_text

_MOST_FAILURES = 20


def status(folder: o.Folder, as_json: o.Json = False) -> None:
    """Count a sweep's done, failed and pending runs."""
    from tubalcli.run.folder import to_json
    from tubalcli.sweep.progress import stored_plan, survey, tally

    surveyed = survey(stored_plan(folder).distinct, folder)
    failures = {progress.folder.name: progress.record["error"] for progress in surveyed if progress.status == "failed"}
    if as_json:
        print(to_json({"total": len(surveyed), **tally(surveyed), "failures": failures}), end="")
        return
    print(counts_text(tally(surveyed)))
    for name, error in list(failures.items())[:_MOST_FAILURES]:
        print(f"{name}: {error}")
