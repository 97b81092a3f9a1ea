"""`tubal report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tubalcli.cli import options as o
from tubalcli.cli.output import print_table, say

if TYPE_CHECKING:
    from tubalcli.report.contents import Contents
    from tubalcli.spec.plan import Plan


def _print_headlines(contents: "Contents") -> None:
    """Print the first measure of each headline table, and then the standings."""
    from tubalcli.report.words import UNCLEANED_REMARK

    for table in (table for table in contents.summary if table.headline):
        measure = table.columns[0][-1]
        shown = [at for at, (_, name) in enumerate(table.columns) if name == measure]
        print(f"\n{measure}, {table.title}")
        lines = [(*line.heads, *(line.entries[at].text for at in shown)) for line in table.lines]
        print_table([("method", *(table.columns[at][0] for at in shown)), *lines])
        is_marked = any(line.entries[at].is_uncleaned for line in table.lines for at in shown)
        print(". ".join(filter(None, [UNCLEANED_REMARK * is_marked, table.notes])))
    for table in contents.standings:
        print(f"\n{table.title}, {table.columns[0][0]}")
        lines = [(*line.heads, *(entry.text for entry in line.entries)) for line in table.lines]
        print_table([("method", *(name for _, name in table.columns)), *lines])
        print(table.notes)
    if contents.untested:
        print(f"\n{contents.untested}")


def publish(plan: "Plan", folder: Path, *, quiet: bool, paper: bool = False, force: bool = False) -> None:
    """Write the report, and warn of any table or figure that was asked for and could not be made."""
    from tubalcli.report.build import write_report
    from tubalcli.report.contents import letter_warnings, uncleaned_warnings
    from tubalcli.report.paper.folder import PAPER, write_paper

    contents, asked = write_report(plan, folder), plan.options.report
    warnings = [
        *(contents.notes if paper or asked.tables or asked.figures else ()),
        *letter_warnings(contents),
        *uncleaned_warnings(contents),
    ]
    if paper:
        warnings += write_paper(contents, folder, force=force)
    if not quiet:
        _print_headlines(contents)
    for warning in warnings:
        say(f"warning: {warning}")
    if not quiet:
        say(f"the report is {folder / 'report.html'}")
        if paper:
            say(f"the paper is {folder / PAPER / 'main.tex'}")
        elif (folder / PAPER).exists():
            say(f"{folder / PAPER} is as it was; `tubal report {folder} --paper` brings it up to date")


def report(
    folder: o.Folder,
    paper: Annotated[
        bool, Option("--paper", help="Also write DIR/paper/: LaTeX, PDF figures, and how to reproduce.")
    ] = False,
    spec: Annotated[Path | None, o.text("SPEC.yaml", "Take the `report` keys from this spec. Nothing is run.")] = None,
    plugins: o.Plugins = None,
    force: Annotated[bool, Option("--force", help="Replace files in DIR/paper/ that have been edited.")] = False,
    quiet: o.Quiet = False,
) -> None:
    """Rebuild a sweep's tables, figures and page from its run folders."""
    from tubalcli.spec.planner import with_report_of
    from tubalcli.sweep.progress import stored_plan
    from tubalcli.sweep.workload import store_sources

    plan = with_report_of(spec, stored_plan(folder)) if spec else stored_plan(folder)
    if plugins:
        o.load_plugins(plugins)
        store_sources(plan, folder)
    publish(plan, folder, quiet=quiet, paper=paper, force=force)
