"""setup.tex: the paragraphs that say how a study was run, with its citations and the baselines' departures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from tubalcli.base.errors import shape_text
from tubalcli.damage.recipe import noise_in_words
from tubalcli.methods.names import built_in
from tubalcli.optim.start import WARM_NOTE
from tubalcli.report.contents import Contents
from tubalcli.report.labels import Label, joined, phrase
from tubalcli.report.latex_text import latex_text, with_definitions
from tubalcli.report.paper.document import SETTINGS
from tubalcli.report.paper.references import TUBAL, Bibliography, reference_keys
from tubalcli.report.rows import Row, conventions_text, grouped, shown_measures
from tubalcli.report.tables.latex import sentences
from tubalcli.report.words import listed
from tubalcli.solver.method import WARM_START, Departure
from tubalcli.sweep.progress import tally

_MOST_NAMES = 12  # the most datasets, methods or rates that are listed in a row
_DEPARTURES_START = "The implementations differ from the published algorithms, or start from a guess, as follows."
_ERGAS_CAUTION = (
    "ERGAS divides each band's squared error by the square of its mean. The published code of t-CTV divides by the "
    "mean itself, which makes its figures about five times these"
)


def _raw(latex: str) -> str:
    return Label.of([(latex, latex)]) if latex else ""


def _name(row: Row) -> str:
    return row.label_without(row.swept)


def _names(rows: Sequence[Row]) -> str:
    return listed(list(dict.fromkeys(map(_name, rows))))


def _cited(pairs: Sequence[tuple[str, str]]) -> str:
    """Lists (name, citation) pairs in prose.

    Consecutive names with the same citation cite it once, after the last of them, and are cut short after
    `_MOST_NAMES`.
    """
    parts = []
    for citation, own in groupby(dict.fromkeys(pairs), lambda pair: pair[1]):
        names = [name for name, _ in own]
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES} more"] * (len(names) > _MOST_NAMES)
        parts += [*names[:-1], joined("", [names[-1], _raw(citation)])]
    return listed(parts)


def _data(rows: Sequence[Row], bibliography: Bibliography) -> Iterator[str]:
    firsts = [own[0] for own in grouped(rows, lambda row: (row.dataset, row.progress.cell.shape)).values()]

    def named(row: Row) -> str:
        shape = shape_text(row.progress.cell.shape).replace("x", "×")
        return row.dataset if len(firsts) > _MOST_NAMES else phrase("{} ({})", row.dataset, shape)

    cited = [(named(row), bibliography.dataset(row.progress.cell.run)) for row in firsts]
    yield phrase("We use {}", _cited(cited))
    for words, own in grouped((row for row in rows if row.rate and row.damage_words), lambda r: r.damage_words).items():
        rates = [f"{100 * rate:g}%" for rate in sorted({row.rate or 0 for row in own})]
        span = listed(rates) if len(rates) <= _MOST_NAMES else f"{rates[0]} to {rates[-1]}"
        article = "an " if words[0] in "aeiou" else "a "
        yield f"The sampling rate (SR) is {span}, with {article * words.endswith(' mask')}{words}"
    noisy = dict.fromkeys((row.setting.noise_label, row.setting.noise) for row in rows)
    yield from (
        phrase("{} is {}", label, noise_in_words(noise) if noise else "no noise") for label, noise in noisy if label
    )
    if any("gaussian" in (noise or "") for _, noise in noisy):
        yield "A Gaussian deviation is given as a share of the data's range"
    means = grouped(rows, lambda row: (row.setting, row.dataset, row.rate, row.label)).values()
    if (seeds := sorted({len({row.seed for row in own}) for own in means})) != [1]:
        counts = f"{seeds[0]} seeds" if len(seeds) == 1 else f"{seeds[0]} to {seeds[-1]} seeds, by the experiment"
        yield f"Scores are means over {counts}. For each seed, all methods see the same data"


def _is_a_baseline(row: Row) -> bool:
    """Returns whether the run's method is tubal's implementation of a published method."""
    return reference_keys(row.progress.cell.run) not in ((), (TUBAL,))


def _departures(row: Row) -> Iterator[str]:
    run, record = row.progress.cell.run, row.progress.record
    method = built_in(run.method) if _is_a_baseline(row) else None
    parameters = defaultdict(lambda: None, record.get("parameters", run.parameters))
    for note in method.departures if method else ():
        if not isinstance(note, Departure) or note.applies(parameters):
            yield note
    if WARM_START.items() <= record.get("details", {}).items():
        yield WARM_NOTE


def _methods(rows: Sequence[Row], bibliography: Bibliography) -> Iterator[str]:
    compared = _cited([(_name(row), bibliography.method(row.progress.cell.run)) for row in rows])
    yield phrase("We run {}, with the settings of Table{}", compared, _raw(rf"~\ref{{tab:{SETTINGS}}}"))
    tubal = joined("", ["tubal", _raw(bibliography.cite(TUBAL))])
    if baselines := list(filter(_is_a_baseline, rows)):
        template = "The figures of {} come from reimplementations in {}, and not from the authors' code"
        yield phrase(template, _names(baselines), tubal)
    else:
        yield phrase("The runs were made with {}", tubal)
    counts = tally({row.progress.cell.run.hash: row.progress for row in rows}.values())
    if lacking := [f"{count} {status}" for status, count in counts.items() if count and status != "done"]:
        yield f"Of {sum(counts.values())} runs, {listed(lacking).replace('pending', 'are not finished')}"


def _implementation(rows: Sequence[Row]) -> Iterator[str]:
    """Yields LaTeX list items that state each departure once, after the names of the methods it applies to."""
    concerned = grouped(((note, row) for row in rows for note in _departures(row)), lambda pair: str(pair[0]))
    names = {note: _names([row for _, row in own]) for note, own in concerned.items()}
    for methods, notes in grouped(concerned, names.__getitem__).items():
        pieces = " ".join(notes).split("`")
        text = (rf"\texttt{{{latex_text(each)}}}" if at % 2 else latex_text(each) for at, each in enumerate(pieces))
        yield rf"\item \emph{{{latex_text(methods, wraps=True)}.}} {''.join(text)}"


def _metrics(contents: Contents, bibliography: Bibliography) -> Iterator[str]:
    rows, report = contents.rows, contents.plan.options.report
    usual = shown_measures(rows)
    in_tables = usual if report.tables is None else [name for each in report.tables for name in each.metrics or usual]
    measures = [*in_tables, *(name for figure in report.figures or () for name in figure.metrics)] or usual
    yield phrase("We report {}", _cited([(rows[0].title_of(name), bibliography.metric(name)) for name in measures]))
    yield conventions_text(rows, [name for name in measures if name != "ergas"])
    yield _ERGAS_CAUTION * ("ergas" in measures)
    yield contents.untested.partition(". ")[0]


def setup_text(contents: Contents, bibliography: Bibliography) -> str:
    def paragraph(head: str, texts: Iterator[str]) -> str:
        return rf"\emph{{{head}.}} {latex_text(sentences(*texts), wraps=True)}"

    rows = contents.rows
    data, methods = paragraph("Data", _data(rows, bibliography)), paragraph("Methods", _methods(rows, bibliography))
    if items := list(_implementation(rows)):
        methods += "\n".join([f" {_DEPARTURES_START}", r"\begin{itemize}\small", *items, r"\end{itemize}"])
    text = "\n\n".join([data, methods, paragraph("Metrics", _metrics(contents, bibliography))])
    return with_definitions("{\\setlength{\\emergencystretch}{3em}\n" + text + "\\par}\n")
