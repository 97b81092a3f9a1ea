"""`tubal status`."""

from tubalcli.cli import options as o
from tubalcli.cli.output import counts_text

_MOST_FAILURES = 20


def status(folder: o.Folder, as_json: o.Json = False) -> None:
    """Count a sweep's done, failed and pending runs."""
    from tubalcli.experiment.state import stored_plan, survey, tally
    from tubalcli.experiment.store import to_json

    states = survey(stored_plan(folder).distinct, folder)
    failures = {state.folder.name: state.record["error"] for state in states if state.status == "failed"}
    if as_json:
        print(to_json({"total": len(states), **tally(states), "failures": failures}), end="")
        return
    print(counts_text(tally(states)))
    for name, error in list(failures.items())[:_MOST_FAILURES]:
        print(f"{name}: {error}")
