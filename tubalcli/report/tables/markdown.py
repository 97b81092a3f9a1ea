"""Tables as Markdown, with users' text kept as text."""

import re
from collections.abc import Sequence

from tabulate import tabulate

from tubalcli.report.tables.entries import legend
from tubalcli.report.tables.table import BEST, Table


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(name: str, tables: Sequence[Table], note: str = "") -> str:
    marks = legend((entry for table in tables for line in table.lines for entry in line.entries), underlines=False)
    lines = [
        f"# {markdown_text(name)}",
        "",
        markdown_text(". ".join(filter(None, ["Each entry is a mean", marks, note]))),
    ]
    for table in tables:
        header = [
            *map(markdown_text, table.corner),
            *(markdown_text(" ".join(reversed(heads))) for heads in table.columns),
        ]
        rows = [
            [*map(markdown_text, line.heads), *(f"**{e.text}**" if e.place == BEST else e.text for e in line.entries)]
            for line in table.lines
        ]
        sides = ["left"] * len(table.corner) + ["right"] * len(table.columns)
        lines += ["", f"## {markdown_text(table.title)}", ""]
        lines.append(tabulate(rows, header, "pipe", colalign=sides, disable_numparse=True))
        lines += ["", markdown_text(table.notes)]
    return "\n".join(lines) + "\n"
