"""Tables as LaTeX floats, which need booktabs. With graphicx, one that is a little too wide is scaled to fit."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate

from tubalcli.report.labels import joined
from tubalcli.report.latex_text import latex_text, with_definitions
from tubalcli.report.tables.fitting import GUTTER, fits_a_column, pages_of
from tubalcli.report.tables.table import BEST, SECOND, Entry, Table
from tubalcli.report.words import OFF, ON

_FLOATS_ON_HOLD = 10  # floats between forced page breaks; LaTeX fails when more than 18 wait for a page

_FITTED = r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0"
_NOTES_WIDTH = r"\ifdim\wd0<0.6\linewidth0.6\linewidth\else\ifdim\wd0>\linewidth\linewidth\else\wd0\fi\fi"
_ALONE_OR_INPUT = r"""% Compile this file as it is, or \input it into a document that loads booktabs.
\makeatletter
\ifx\@onlypreamble\@notprerr\expandafter\@firstoftwo\else\expandafter\@secondoftwo\fi
{\def\tubalend{}}
{\documentclass{article}\usepackage{booktabs,graphicx}\usepackage[landscape,margin=15mm]{geometry}%
\def\tubalend{\end{document}}\begin{document}}
\makeatother
"""


def _entry(entry: Entry) -> str:
    def figures(text: str) -> str:
        return re.sub(r"(?<![\de])-(?=[\di])", "$-$", latex_text(text)).replace("inf", r"$\infty$")

    mean = figures(entry.mean)
    marked = {BEST: rf"\textbf{{{mean}}}", SECOND: rf"\underline{{{mean}}}"}.get(entry.place or 0, mean)
    aside = rf"\,{{\scriptsize {figures(entry.aside).replace('} ', '}')}}}" if entry.aside else ""
    marks = r"\dagger" * entry.is_tied + r"\ddagger" * entry.is_uncleaned
    return marked + aside + (marks and rf"\rlap{{$^{{{marks}}}$}}")  # so that the digits stay in line


def _header(table: Table) -> Iterator[str]:
    *upper, last = table.header
    for level in upper:
        cells = [rf"\multicolumn{{{count}}}{{c}}{{{latex_text(head)}}}" for head, count in level]
        yield " & ".join([*[""] * len(table.corner), *cells]) + r" \\"
        ends = list(accumulate((count for _, count in level), initial=len(table.corner)))
        spanned = zip(level, ends, ends[1:], strict=False)
        yield "".join(rf"\cmidrule(lr){{{start + 1}-{end}}}" for (head, _), start, end in spanned if head)
    names = [rf"\multicolumn{{1}}{{c}}{{{latex_text(head)}}}" for head, count in last for _ in range(count)]
    yield " & ".join([*map(latex_text, table.corner), *names]) + r" \\"


def _tabular(table: Table) -> Iterator[str]:
    heads = zip(*(line.heads for line in table.lines), strict=True)
    sides = "".join("c" if {ON, OFF} & set(level) else "l" for level in heads) + "r" * len(table.columns)
    yield rf"\begin{{tabular}}{{{sides}}}"
    yield r"\toprule"
    yield from _header(table)
    for group in table.groups:
        yield r"\midrule"
        for line in group:
            pairs = zip(line.heads, line.shared, strict=True)
            shown = (head if line is group[0] or not shared else "" for head, shared in pairs)
            cells = [*map(latex_text, shown), *map(_entry, line.entries)]
            yield " & ".join(cells) + r" \\"
    yield r"\bottomrule"
    yield r"\end{tabular}"


def sentences(*texts: str) -> str:
    """Joins the texts as sentences, adding a full stop to each that needs one. Empty texts are skipped."""
    return joined(" ", (joined("", [each, "." * (each[-1] not in ".?!")]) for each in texts if each))


def caption(text: str) -> str:
    return rf"\caption{{{latex_text(text, wraps=True)}}}"


def small_print(text: str, width: str = r"\linewidth") -> list[str]:
    """Returns LaTeX for a note under a table or a figure, so that its caption can be short.

    An empty text gives an empty list.
    """
    words = latex_text(text, wraps=True)
    return [rf"\par\smallskip\parbox{{{width}}}{{\scriptsize\raggedright {words}}}"] if text else []


def float_of(body: Sequence[str], name: str, title: str, *, part: int, wide: bool) -> str:
    """Wraps `body` in a table float.

    Part 0 has the caption and the label, and later parts continue it under the same number.
    """
    kind = "table*" if wide else "table"
    head = [caption(title), *[rf"\label{{tab:{name}}}"] * bool(name)]
    if part:
        head = [r"\addtocounter{table}{-1}", caption("Continued")]
    spacing = rf"\setlength{{\tabcolsep}}{{{GUTTER / 2:g}pt}}\renewcommand{{\arraystretch}}{{1.1}}"
    lines = [rf"\begin{{{kind}}}[!tp]", *head, r"\smallskip", r"\centering\footnotesize" + spacing, *body]
    return "\n".join([*lines, rf"\end{{{kind}}}"])


def floats(table: Table) -> list[str]:
    """Returns a float for each page of the table.

    They are all `table` or all `table*`, since LaTeX can place floats of different kinds out of order.
    """
    pages, found = pages_of(table), []
    wide = not all(fits_a_column(part) for page in pages for part in page)
    for number, page in enumerate(pages):
        boxes = ("\\sbox0{%\n" + "\n".join(_tabular(part)) + "}\n" + _FITTED for part in page)
        notes = small_print(sentences(table.legend, table.notes), _NOTES_WIDTH) if page is pages[-1] else []
        body = ["\\par\\medskip\n".join(boxes), *notes]
        found.append(float_of(body, table.name, table.title, part=number, wide=wide))
    return found


def paced(pieces: Sequence[str]) -> str:
    """Joins the floats, with a page break often enough for LaTeX to place them all."""
    every = (piece + "\n\\clearpage" * (n % _FLOATS_ON_HOLD == 0) for n, piece in enumerate(pieces, 1))
    return with_definitions("\n".join(every) + "\n")


def latex(table: Table) -> str:
    return paced(floats(table))


def summary_latex(tables: Sequence[Table]) -> str:
    return _ALONE_OR_INPUT + paced([each for table in tables for each in floats(table)]) + "\\tubalend\n"
