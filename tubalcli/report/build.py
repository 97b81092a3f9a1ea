"""Writes a sweep's whole report."""

import re
from dataclasses import replace
from pathlib import Path

from tubalcli.report.charts.figures import KINDS, draw_figures
from tubalcli.report.contents import Contents
from tubalcli.report.observed import Observed
from tubalcli.report.page.render import page
from tubalcli.report.rows import Row
from tubalcli.report.sheets import run_lines, summary_lines, write_csv
from tubalcli.report.significance import untested_note
from tubalcli.report.tables.choice import paper_tables, summary_tables
from tubalcli.report.tables.latex import summary_latex
from tubalcli.report.tables.markdown import markdown
from tubalcli.report.tables.standings import contests_in, standings_lines, standings_table
from tubalcli.run.writing import remove_abandoned, staged
from tubalcli.spec.plan import Plan
from tubalcli.spec.selection import absent_values
from tubalcli.sweep.progress import survey

FIGURES = "figures"


def write_report(plan: Plan, root: Path) -> Contents:
    options, report = plan.options, plan.options.report
    rows = [Row.of(progress, report) for progress in survey(plan.cells, root)]
    layouts = (*(report.tables or ()), *(report.figures or ()))
    absent = (each for layout in layouts for each in absent_values(layout, plan.cells))
    notes = [f"The sweep has no {axis} {value}, which a table or a figure asks for" for axis, value in absent]
    tables, summary = paper_tables(rows, options, Observed(root, notes), notes), summary_tables(rows, options)
    contests = list(contests_in(rows))
    repeated = [contest for contest in contests if contest.standings.count > 1]
    standings = list(map(standings_table, repeated))
    untested = untested_note(contest.standings for contest in contests) if report.dagger else ""
    remove_abandoned(root)
    with staged(root) as scratch:
        write_csv(scratch / "runs.csv", run_lines(rows))
        write_csv(scratch / "summary.csv", summary_lines(rows, options.published))
        write_csv(scratch / "summary.ranks.csv", standings_lines(repeated))
        figures = draw_figures(rows, report, scratch / FIGURES, notes)
        contents = Contents(
            plan, rows, tables, summary, standings, figures, list(dict.fromkeys(notes)), contests, untested
        )
        texts = {
            "summary.md": markdown(options.name, [*summary, *standings], untested),
            "summary.tex": summary_latex([*summary, *standings]),
            "report.html": page(contents),
        }
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8", errors="replace")
    _remove_earlier_figures(root / FIGURES, {figure.stem.name for figure in figures})
    return replace(contents, figures=[each._replace(stem=root / FIGURES / each.stem.name) for each in figures])


def _remove_earlier_figures(folder: Path, current: set[str]) -> None:
    """Deletes the figures of an earlier report that are not in `current`. Files with other names are left alone."""
    folder.mkdir(exist_ok=True)
    for path in folder.iterdir():
        if re.fullmatch(rf"({'|'.join(KINDS)})-\d+\.(png|pdf)", path.name) and path.stem not in current:
            path.unlink(missing_ok=True)
