"""Tables as Markdown, with users' text kept as text."""

import re
from collections.abc import Sequence

from tubalcli.report.tables.entries import legend
from tubalcli.report.tables.table import BEST, Table


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(name: str, tables: Sequence[Table]) -> str:
    marks = legend((entry for table in tables for line in table.lines for entry in line.entries), underlines=False)
    lines = [f"# {markdown_text(name)}", "", markdown_text(f"Each entry is a mean. {marks}")]
    for table in tables:
        header = [*table.corner, *(markdown_text(" ".join(reversed(heads))) for heads in table.columns)]
        lines += ["", f"## {markdown_text(table.title)}", "", f"| {' | '.join(header)} |"]
        lines.append("|---" * len(table.corner) + "|--:" * len(table.columns) + "|")
        for line in table.lines:
            cells = [f"**{entry.text}**" if entry.place == BEST else entry.text for entry in line.entries]
            lines.append(f"| {' | '.join([*map(markdown_text, line.heads), *cells])} |")
        lines += ["", markdown_text(table.notes)]
    return "\n".join(lines) + "\n"
