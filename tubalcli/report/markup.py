"""The tables as Markdown and as LaTeX, with users' text kept as text."""

import re
import unicodedata
from collections.abc import Sequence

from tubalcli.report.tables import LEGEND, TIED, Table

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$"},
    TIED: r"$\dagger$",
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030c\u0327"  # those that pdflatex sets with no further package
_TABLES_ON_HOLD = 10  # LaTeX fails when more than 18 floats wait for a page

_PREAMBLE = r"""% Compile this file as it is, or \input it into a document that loads booktabs.
\makeatletter
\ifx\@onlypreamble\@notprerr\expandafter\@firstoftwo\else\expandafter\@secondoftwo\fi
{\def\tubalend{}}
{\documentclass{article}\usepackage{booktabs,graphicx}\usepackage[landscape,margin=15mm]{geometry}%
\def\tubalend{\end{document}}\begin{document}}
\makeatother
\def\tubalfit#1{\sbox0{#1}\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{#1}}\fi\fi\usebox0}
"""


def _markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex_text(text: str) -> str:
    def one(character: str) -> str:
        base, *marks = list(unicodedata.normalize("NFD", character))
        plain = " " <= base <= "~" and len(marks) < 2 and all(mark in _ACCENTS for mark in marks)
        settable = (plain and ord(character) < 0x180) or character in "ßøØæÆåÅ"
        return _LATEX.get(character, character if settable else f"U+{ord(character):04X}")

    return "".join(map(one, " ".join(text.split())))


def markdown(name: str, tables: Sequence[Table]) -> str:
    lines = [f"# {_markdown_text(name)}", "", _markdown_text(LEGEND)]
    for table in tables:
        header = ["method", *(f"{measure} {rate}".strip() for rate in table.rates for measure in table.measures)]
        lines += ["", f"## {_markdown_text(table.title)}", "", f"| {' | '.join(header)} |"]
        lines.append("|---" + "|--:" * (len(header) - 1) + "|")
        for label, entries in table.lines:
            cells = [f"**{entry.text}**" if entry.best else entry.text for entry in entries]
            lines.append(f"| {' | '.join([_markdown_text(label), *cells])} |")
        lines += ["", _markdown_text(table.conventions)]
    return "\n".join(lines) + "\n"


def latex(tables: Sequence[Table]) -> str:
    lines = [_PREAMBLE, f"% {LEGEND}"]
    for number, table in enumerate(tables, 1):
        width, groups = len(table.measures), range(len(table.rates))
        spans = [rf"\multicolumn{{{width}}}{{c}}{{{_latex_text(rate)}}}" for rate in table.rates]
        lines += [
            rf"\begin{{table}}[htbp]\centering\caption{{{_latex_text(table.title)}. {_latex_text(table.conventions)}}}",
            rf"\tubalfit{{\begin{{tabular}}{{l{'r' * width * len(groups)}}}",
            r"\toprule",
            " & ".join(["", *spans]) + r" \\",
            "".join(rf"\cmidrule(lr){{{2 + g * width}-{1 + (g + 1) * width}}}" for g in groups),
            " & ".join(["method", *[*map(_latex_text, table.measures)] * len(groups)]) + r" \\",
            r"\midrule",
        ]
        for label, entries in table.lines:
            cells = [rf"\textbf{{{_latex_text(e.text)}}}" if e.best else _latex_text(e.text) for e in entries]
            lines.append(" & ".join(["{}" + _latex_text(label), *cells]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}}", r"\end{table}"]
        if number % _TABLES_ON_HOLD == 0:
            lines.append(r"\clearpage")
    return "\n".join([*lines, r"\tubalend", ""])
