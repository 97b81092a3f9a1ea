"""Generates main.tex, the figures' floats, and the table of the methods' settings."""

from collections.abc import Sequence

from tubalcli.report.charts.figures import Drawn
from tubalcli.report.contents import Contents, foreign_letters
from tubalcli.report.latex_text import latex_text, with_definitions
from tubalcli.report.rows import Row
from tubalcli.report.tables.fitting import MOST_LINES
from tubalcli.report.tables.latex import caption, float_of, paced, sentences, small_print
from tubalcli.report.tables.settings import MethodSettings, settings_lines

SETTINGS = "method.settings"  # the name of the settings table; a spec cannot give this name to another table
SETUP = "setup.tex"
# Characters on one line of the settings table, for the method and for its settings, when the table is one column wide.
# A page-wide table fits twice as many.
_LETTERS_IN_A_COLUMN = (12, 48)
_MOST_LINES_IN_A_COLUMN = 36
_PREAMBLE = r"""% Your own paper needs booktabs and graphicx, and can \input the same files.
\documentclass[10pt,twocolumn]{article}
\usepackage[textwidth=7.16in,textheight=9.5in,columnsep=0.16in]{geometry}
\usepackage{amsmath,amssymb,booktabs,graphicx}
% Without cm-super, the usual dollar and bullet would come from a bitmap font.
\DeclareTextCommand{\textdollar}{OT1}{\char36 }
\renewcommand{\labelitemi}{$\bullet$}
\setlength{\emergencystretch}{4em}
\setcounter{dbltopnumber}{4}
\setcounter{topnumber}{4}
\setcounter{totalnumber}{4}
\makeatletter\@fptop=0pt \@dblfptop=0pt \@fpsep=16pt \@dblfpsep=16pt \makeatother
"""


def figure_float(figure: Drawn) -> str:
    kind = "figure*" if figure.is_wide else "figure"
    size = r"width=\linewidth,height=0.86\textheight,keepaspectratio"
    lines = [
        rf"\begin{{{kind}}}[!tp]",
        r"\centering",
        rf"\includegraphics[{size}]{{figures/{figure.name}.pdf}}",
        *(small_print(sentences(figure.remarks)) if figure.has_own_caption else []),
        caption(figure.title if figure.has_own_caption else sentences(figure.title, figure.remarks)),
        rf"\label{{fig:{figure.name}}}",
        rf"\end{{{kind}}}",
    ]
    return with_definitions("\n".join(lines) + "\n")


def _height(line: MethodSettings, columns: int) -> int:
    return 1 + max(len(text) // (columns * most) for text, most in zip(line, _LETTERS_IN_A_COLUMN, strict=True))


def settings_floats(rows: Sequence[Row]) -> str:
    lines, pages, left = settings_lines(rows), list[list[str]](), 0
    wide = sum(_height(line, columns=1) for line in lines) > _MOST_LINES_IN_A_COLUMN
    for line in lines:
        if (height := _height(line, columns=1 + wide)) > left:
            pages.append([])
            left = MOST_LINES
        left -= height
        cells = (rf"\raggedright {latex_text(text, wraps=True)}".replace(" = ", "~=~") for text in line)
        pages[-1].append(" & ".join(cells) + r" \tabularnewline")
    start = [
        r"\begin{tabular}{@{}p{0.21\linewidth}p{0.75\linewidth}@{}}",
        r"\toprule",
        r"method & settings \\",
        r"\midrule",
    ]
    note = small_print("A slash separates the values of several runs." * any(" / " in line.text for line in lines))
    bodies = ([*start, *page, r"\bottomrule", r"\end{tabular}", *note] for page in pages)
    title = "The methods' settings"
    return paced([float_of(body, SETTINGS, title, part=part, wide=wide) for part, body in enumerate(bodies)])


def main_text(contents: Contents) -> str:
    options, engine = contents.plan.options, "lualatex" if foreign_letters(contents) else "pdflatex"
    notes = [rf"\item {latex_text(note.replace('`', ''), wraps=True)}." for note in contents.notes]
    tables = [*(table.name for table in contents.tables), SETTINGS]
    paragraphs = [
        _PREAMBLE + rf"\title{{{latex_text(options.name, wraps=True)}}}\author{{}}\date{{}}",
        "\\begin{document}\n\\maketitle",
        latex_text(options.description, wraps=True),
        rf"\input{{{SETUP}}}",
        "\n".join([r"\paragraph{Not shown.}", r"\begin{itemize}", *notes, r"\end{itemize}"]) if notes else "",
        "\\bibliographystyle{unsrt}\n{\\small\\raggedright\\bibliography{references}}",
        paced([rf"\input{{tables/{name}.tex}}" for name in tables]) + r"\clearpage",
        paced([rf"\input{{figures/{figure.name}.tex}}" for figure in contents.figures]) + "\\end{document}\n",
    ]
    how = f"% !TeX program = {engine}\n% Compile with: {engine} main && bibtex main && {engine} main && {engine} main\n"
    return how + with_definitions("\n\n".join(filter(None, paragraphs)))
