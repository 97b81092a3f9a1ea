"""`tubal report`."""

from pathlib import Path
from typing import TYPE_CHECKING

from tubalcli.cli import options as o
from tubalcli.cli.output import print_table, say

if TYPE_CHECKING:
    from tubalcli.spec.plan import Plan


def publish(plan: "Plan", folder: Path, *, quiet: bool) -> None:
    """Write the report, and print the first measure of its headline tables, and its standings."""
    from tubalcli.report.build import write_report

    tables, standings = write_report(plan, folder)
    if quiet:
        return
    for table in (table for table in tables if table.headline):
        print(f"\n{table.measures[0]}, {table.title}")
        lines = [(label, *(e.text for e in entries[:: len(table.measures)])) for label, entries in table.lines]
        print_table([("method", *table.rates), *lines])
        print(table.conventions)
    for table in standings:
        print(f"\n{table.title}, {table.rates[0]}")
        print_table([("method", *table.measures), *((label, *(e.text for e in row)) for label, row in table.lines)])
        print(table.conventions)
    say(f"the report is {folder / 'report.html'}")


def report(folder: o.Folder, quiet: o.Quiet = False) -> None:
    """Rebuild a sweep's tables, figures and page from its run folders."""
    from tubalcli.sweep.progress import stored_plan

    publish(stored_plan(folder), folder, quiet=quiet)
