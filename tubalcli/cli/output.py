"""Messages and progress on standard error, and tables on standard output."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

_LOG_SECONDS = 5.0  # between two lines of progress in a log
_MOST_COLUMNS = 40  # of a table, in the summary


def say(message: str) -> None:
    print(f"tubal: {message}", file=sys.stderr, flush=True)


@contextmanager
def progress(title: str, total: int | None, *, quiet: bool) -> Iterator[Callable[[int, str], None]]:
    """Yields `show(done, detail)`: a bar on a terminal, and now and then a plain line in a log."""
    if quiet or not sys.stderr.isatty():
        last = -_LOG_SECONDS

        def log(done: int, detail: str) -> None:
            nonlocal last
            if not quiet and (monotonic() - last >= _LOG_SECONDS or done == total):
                last = monotonic()
                say(f"{title}: {detail}")

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    detail_column = TextColumn("{task.fields[detail]}", markup=False)
    with Progress(*columns, detail_column, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=total, detail="")
        yield lambda done, detail: bar.update(task, completed=done, detail=detail)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Aligned plain text, which scripts can cut and no terminal width wraps."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def column_lines(columns: Sequence[Mapping[str, Any]]) -> list[str]:
    """What was filled in each of a table's columns, and how well."""
    filled, lines = [column for column in columns if column["filled"]], []
    for column in filled[:_MOST_COLUMNS]:
        error = "" if column["rms_missing"] is None else f", to about {column['rms_missing']:.3g} RMS"
        model = column["model"] or ("constant" if column["kind"] == "constant" else None)
        lines.append(f"{column['name']!r}: {column['filled']} filled{error}" + (f" ({model})" if model else ""))
    if more := filled[_MOST_COLUMNS:]:
        lines.append(f"result.json has the other {len(more)} columns")
    return lines


def counts_text(counts: Mapping[str, int]) -> str:
    return f"{sum(counts.values())} runs: " + ", ".join(f"{count} {status}" for status, count in counts.items())


def metric_words(name: str, value: Any) -> str:
    from tubalcli.metrics.conventions import metric_text

    text = metric_text(name, float(value))
    return f"{text} dB" if "psnr" in name else text


def metric_rows(
    metrics: Mapping[str, Any], notes: Mapping[str, str], conventions: Mapping[str, Any]
) -> list[tuple[str, str]]:
    """Each metric's name, and its value with its convention, or why it has none."""
    from tubalcli.metrics.conventions import OF_INTERVALS

    rows = []
    for name, value in metrics.items():
        if value is None and name in OF_INTERVALS:
            continue
        if value is None:
            rows.append((name, f"none: {notes[name]}"))
        elif name in conventions["in_words"]:
            rows.append((name, f"{metric_words(name, value)}  ({conventions['in_words'][name]})"))
        else:
            rows.append((name, metric_words(name, value)))
    return rows
