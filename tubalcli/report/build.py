"""Writes a sweep's whole report."""

import re
from pathlib import Path

from tubalcli.report.charts.figures import KINDS, draw_figures
from tubalcli.report.markup import latex, markdown
from tubalcli.report.page import page
from tubalcli.report.rows import Row
from tubalcli.report.sheets import run_lines, summary_lines, write_csv
from tubalcli.report.standings import contests_in, standings_lines, standings_table
from tubalcli.report.tables import Table, build_tables
from tubalcli.run.folder import staged
from tubalcli.spec.plan import Plan
from tubalcli.sweep.progress import survey


def write_report(plan: Plan, root: Path) -> tuple[list[Table], list[Table]]:
    """Returns its tables of measures, and its standings."""
    rows = [Row.of(progress, plan.options.report.metrics) for progress in survey(plan.cells, root)]
    tables = build_tables(rows, plan.options.published)
    contests = list(contests_in(rows))
    standings = list(map(standings_table, contests))
    with staged(root) as scratch:
        write_csv(scratch / "runs.csv", run_lines(rows))
        write_csv(scratch / "summary.csv", summary_lines(rows, plan.options.published))
        write_csv(scratch / "summary.ranks.csv", standings_lines(contests))
        figures = draw_figures(rows, plan.options.report, scratch / "figures")
        texts = {
            "summary.md": markdown(plan.options.name, [*tables, *standings]),
            "summary.tex": latex([*tables, *standings]),
            "report.html": page(plan.options, rows, tables, standings, figures, plan.notes),
        }
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8", errors="replace")
    (root / "figures").mkdir(exist_ok=True)
    current = {path.stem for _, path in figures}
    for path in (root / "figures").iterdir():  # figures of an earlier plan go; a user's own files stay
        if re.fullmatch(rf"({'|'.join(KINDS)})-\d+\.(png|pdf)", path.name) and path.stem not in current:
            path.unlink(missing_ok=True)
    return tables, standings
