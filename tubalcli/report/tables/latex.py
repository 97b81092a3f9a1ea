"""Tables as LaTeX floats, which need booktabs. With graphicx, one that is a little too wide is scaled to fit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from tubalcli.report.labels import joined
from tubalcli.report.latex_text import latex_text
from tubalcli.report.tables.table import BEST, SECOND, Entry, Line, Table

MOST_LINES = 52  # of a table on one page
_COLUMN = 252  # points, as in a journal of two columns
_PAGE = 516  # likewise
_LETTER = 4.3  # points that one takes in the mean, in a table's size
_GUTTER = 8  # points between columns
_LEAST_SCALE = 0.85  # rather than shrink further, a table is continued in another
_FLOATS_ON_HOLD = 10  # LaTeX fails when more than 18 wait for a page

_FITTED = r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0"
_ALONE_OR_INPUT = r"""% Compile this file as it is, or \input it into a document that loads booktabs.
\makeatletter
\ifx\@onlypreamble\@notprerr\expandafter\@firstoftwo\else\expandafter\@secondoftwo\fi
{\def\tubalend{}}
{\documentclass{article}\usepackage{booktabs,graphicx}\usepackage[landscape,margin=15mm]{geometry}%
\def\tubalend{\end{document}}\begin{document}}
\makeatother
"""


def _width(table: Table) -> float:
    """An estimate, in points."""
    heads = [max(map(len, level)) for level in zip(table.corner, *(line.heads for line in table.lines), strict=True)]
    entries = zip(*(line.entries for line in table.lines), strict=True)
    letters = [float(max(len(entry.text) - entry.text.count(" ") / 2 for entry in column)) for column in entries]
    for level in table.header:
        shares = [len(head) / count for head, count in level for _ in range(count)]
        letters = list(map(max, letters, shares))
    return sum(_LETTER * count + _GUTTER for count in (*heads, *letters))


def _side_by_side(table: Table) -> Iterator[Table]:
    """Parts that fit a page's width. They are cut between the outermost heads, where they can be."""
    count = len(table.columns)
    if count == 1 or _LEAST_SCALE * _width(table) <= _PAGE:
        yield table
        return
    edges = (list(accumulate(span for _, span in level))[:-1] for level in table.header)
    cut = min(next(filter(None, edges), range(1, count)), key=lambda edge: abs(edge - count / 2))
    for part in (slice(cut), slice(cut, None)):
        yield from _side_by_side(table.with_columns(part))


def _pages(table: Table) -> Iterator[Table]:
    """Parts that fit a page's height. They are cut between groups of lines, where they can be."""
    lines: list[Line] = []
    for group in table.groups:
        for first in range(0, len(group), MOST_LINES):
            more = group[first : first + MOST_LINES]
            if len(lines) + len(more) + len(replace(table, lines=lines).groups) / 2 > MOST_LINES and lines:
                yield replace(table, lines=lines)
                lines = []
            lines += more
    yield replace(table, lines=lines)


def _entry(entry: Entry) -> str:
    def figures(text: str) -> str:
        return re.sub(r"(?<![\de])-(?=[\di])", "$-$", latex_text(text)).replace("inf", r"$\infty$")

    mean = figures(entry.mean)
    marked = {BEST: rf"\textbf{{{mean}}}", SECOND: rf"\underline{{{mean}}}"}.get(entry.place or 0, mean)
    aside = rf"\,{{\scriptsize {figures(entry.aside).replace('} ', '}')}}}" if entry.aside else ""
    return marked + aside + r"\rlap{$^\dagger$}" * entry.is_tied  # so that the digits stay in line


def _header(table: Table) -> Iterator[str]:
    *upper, last = table.header
    for level in upper:
        cells = [rf"\multicolumn{{{count}}}{{c}}{{{latex_text(head)}}}" for head, count in level]
        yield " & ".join([*[""] * len(table.corner), *cells]) + r" \\"
        ends = list(accumulate((count for _, count in level), initial=len(table.corner)))
        spanned = zip(level, ends, ends[1:], strict=False)
        yield "".join(rf"\cmidrule(lr){{{start + 1}-{end}}}" for (head, _), start, end in spanned if head)
    names = [latex_text(head) for head, count in last for _ in range(count)]
    yield " & ".join([*map(latex_text, table.corner), *names]) + r" \\"


def _tabular(table: Table) -> Iterator[str]:
    yield rf"\begin{{tabular}}{{{'l' * len(table.corner)}{'r' * len(table.columns)}}}"
    yield r"\toprule"
    yield from _header(table)
    for group in table.groups:
        yield r"\midrule"
        for line in group:
            shared = line.heads[:-1] if line is group[0] else [""] * (len(line.heads) - 1)
            cells = [*map(latex_text, (*shared, line.heads[-1])), *map(_entry, line.entries)]
            yield " & ".join(cells) + r" \\"
    yield r"\bottomrule"
    yield r"\end{tabular}"


def caption(*sentences: str) -> str:
    text = joined(" ", (joined("", [each, "." * (each[-1] not in ".?!")]) for each in sentences if each))
    return rf"\caption{{{latex_text(text, wraps=True)}}}"


def float_of(body: Sequence[str], name: str, sentences: Sequence[str], *, part: int, wide: bool) -> str:
    """The first part has the caption and the label, and the others continue it under the same number."""
    kind = "table*" if wide else "table"
    head = [caption(*sentences), *[rf"\label{{tab:{name}}}"] * bool(name)]
    if part:
        head = [r"\addtocounter{table}{-1}", caption("Continued")]
    settings = r"\centering\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.1}"
    return "\n".join([rf"\begin{{{kind}}}[!tp]", *head, r"\smallskip", settings, *body, rf"\end{{{kind}}}"])


def floats(table: Table) -> list[str]:
    parts = [page for part in _side_by_side(table) for page in _pages(part)]
    wide = max(map(_width, parts)) > _COLUMN  # for all its parts, since floats of two kinds can overtake each other
    sentences = [table.title, table.legend, table.notes]
    return [
        float_of([r"\sbox0{%", "\n".join(_tabular(part)) + "}", _FITTED], table.name, sentences, part=number, wide=wide)
        for number, part in enumerate(parts)
    ]


def paced(pieces: Sequence[str]) -> str:
    """Floats in a row, with a new page often enough for LaTeX to place them."""
    every = (piece + "\n\\clearpage" * (n % _FLOATS_ON_HOLD == 0) for n, piece in enumerate(pieces, 1))
    return "\n".join(every) + "\n"


def latex(table: Table) -> str:
    return paced(floats(table))


def summary_latex(tables: Sequence[Table]) -> str:
    return _ALONE_OR_INPUT + paced([each for table in tables for each in floats(table)]) + "\\tubalend\n"
