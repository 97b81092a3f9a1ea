"""main.tex, and the floats that it takes in beside the measures' tables."""

from collections.abc import Iterator, Sequence

from tubalcli.report.charts.figures import Drawn
from tubalcli.report.contents import Contents
from tubalcli.report.latex_text import latex_text
from tubalcli.report.paper.references import TUBAL, Bibliography
from tubalcli.report.rows import TITLES, Row, grouped, shown_measures
from tubalcli.report.tables.latex import MOST_LINES, caption, float_of, paced
from tubalcli.report.tables.settings import settings_lines
from tubalcli.sweep.progress import tally

SETTINGS = "method.settings"  # the name of that table, which no spec can give another
_LETTERS_IN_A_LINE = (24, 100)  # of its two columns
_MOST_NAMES = 12  # of datasets in one sentence
_PREAMBLE = r"""% Compile with: pdflatex main && bibtex main && pdflatex main && pdflatex main
% Your own paper needs booktabs and graphicx, and can \input the same files.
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
        caption(figure.title, figure.remarks),
        rf"\label{{fig:{figure.name}}}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def settings_floats(rows: Sequence[Row]) -> str:
    pages: list[list[str]] = []
    left = 0
    for line in settings_lines(rows):
        texts = (line.label, line.text)
        height = 1 + max(len(text) // most for text, most in zip(texts, _LETTERS_IN_A_LINE, strict=True))
        if height > left:
            pages.append([])
            left = MOST_LINES
        left -= height
        pages[-1].append(
            " & ".join(rf"\raggedright {latex_text(text, wraps=True)}" for text in texts) + r" \tabularnewline"
        )
    start = [r"\begin{tabular}{p{0.2\linewidth}p{0.74\linewidth}}", r"\toprule", r"method & settings \\", r"\midrule"]
    sentences = ["The methods' settings, with every default resolved", "A slash separates the values of several runs"]
    bodies = ([*start, *page, r"\bottomrule", r"\end{tabular}"] for page in pages)
    return paced([float_of(body, SETTINGS, sentences, part=part, wide=True) for part, body in enumerate(bodies)])


def _listed(cited: dict[str, list[str]]) -> str:
    """Names that share a citation have it once."""

    def names(texts: list[str]) -> str:
        more = f" and {len(texts) - _MOST_NAMES} more" if texts[_MOST_NAMES:] else ""
        return ", ".join(latex_text(text, wraps=True) for text in texts[:_MOST_NAMES]) + more

    return ", ".join(names(texts) + citation for citation, texts in cited.items())


def _setup(contents: Contents, bibliography: Bibliography) -> Iterator[str]:
    rows, report = contents.rows, contents.plan.options.report
    usual = shown_measures(rows)
    in_tables = usual if report.tables is None else [name for each in report.tables for name in each.metrics or usual]
    measures = [*in_tables, *(name for figure in report.figures or () for name in figure.metrics)] or usual
    subjects = {
        "Data": [(bibliography.dataset(row.progress.cell.run), row.dataset) for row in rows],
        "Methods": [(bibliography.method(row.progress.cell.run), row.label_without(row.swept)) for row in rows],
        "Metrics": [(bibliography.metric(name), TITLES[name]) for name in measures],
    }
    for subject, pairs in subjects.items():
        cited = grouped(dict.fromkeys(pairs), lambda pair: pair[0])
        yield rf"\paragraph{{{subject}.}} {_listed({key: [name for _, name in own] for key, own in cited.items()})}."
    counts = tally({row.progress.cell.run.hash: row.progress for row in rows}.values())
    runs = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
    yield rf"\paragraph{{Runs.}} {runs}, by tubal{bibliography.cite(TUBAL)}, set as in Table~\ref{{tab:{SETTINGS}}}."


def main_text(contents: Contents, bibliography: Bibliography) -> str:
    options = contents.plan.options
    notes = [rf"\item {latex_text(note.replace('`', ''), wraps=True)}." for note in contents.notes]
    tables = [*(table.name for table in contents.tables), SETTINGS]
    paragraphs = [
        _PREAMBLE + rf"\title{{{latex_text(options.name, wraps=True)}}}\author{{}}\date{{}}",
        "\\begin{document}\n\\maketitle",
        latex_text(options.description, wraps=True),
        *_setup(contents, bibliography),
        "\n".join([r"\paragraph{Not shown.}", r"\begin{itemize}", *notes, r"\end{itemize}"]) if notes else "",
        "\\bibliographystyle{unsrt}\n{\\small\\raggedright\\bibliography{references}}",
        paced([rf"\input{{tables/{name}.tex}}" for name in tables]) + r"\clearpage",
        paced([rf"\input{{figures/{figure.name}.tex}}" for figure in contents.figures]) + "\\end{document}\n",
    ]
    return "\n\n".join(filter(None, paragraphs))
