"""Messages on standard error, and tables on standard output."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tubalcli.base.errors import InputError, WriteError, reason_of

_STDERR = 2  # its file descriptor
_MOST_COLUMNS = 40  # the summary lists at most this many of a table's columns


def silence_stderr() -> None:
    """Point a closed standard error at the null device.

    Otherwise the next file to be opened would get its descriptor, and libraries would write their messages into it.
    """
    os.dup2(os.open(os.devnull, os.O_WRONLY), _STDERR)
    sys.stderr = os.fdopen(_STDERR, "w", closefd=False)


def say(message: str) -> None:
    """Print a message on standard error. If that has been closed, the work goes on in silence."""
    try:
        print(f"tubal: {message}", file=sys.stderr, flush=True)
    except OSError:
        silence_stderr()


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print aligned plain text, which scripts can cut into columns and which is never wrapped."""
    from tabulate import tabulate

    print(
        tabulate(
            [list(map(str, row)) for row in rows], tablefmt="plain", disable_numparse=True, preserve_whitespace=True
        )
    )


def _column_lines(columns: Sequence[Mapping[str, Any]]) -> list[str]:
    """Say what was filled in each of a table's columns, and how well."""
    filled, lines = [column for column in columns if column["filled"]], []
    for column in filled[:_MOST_COLUMNS]:
        error = "" if column["rms_missing"] is None else f", to about {column['rms_missing']:.3g} RMS"
        model = column["model"] or ("constant" if column["kind"] == "constant" else None)
        lines.append(f"{column['name']!r}: {column['filled']} filled{error}" + (f" ({model})" if model else ""))
    if more := filled[_MOST_COLUMNS:]:
        lines.append(f"and {len(more)} more columns")
    return lines


def fill_lines(record: Mapping[str, Any]) -> list[str]:
    """Say which models filled a run's gaps, by which rules, and how well."""
    lines = [record["details"]["reason"]] if "reason" in record["details"] else []
    if record["rules"]:
        lines.append(f"rules from the readings: {'; '.join(record['rules'])}. To lift one, add --rule 'NAME: free'")
    if record["columns"]:
        return [*lines, *_column_lines(record["columns"])]
    if (estimated := record["estimated"])["psnr_missing"] is not None:
        psnr_text, error_text = (metric_words(name, estimated[name]) for name in ("psnr_missing", "rel_error_missing"))
        lines.append(
            f"held-out entries put the error in the gaps at {psnr_text}, or {error_text} relative, "
            f"or {estimated['rms_missing']:.3g} RMS"
        )
    return lines


def report_failure(error: Exception, reword: Callable[[str], str] = str) -> int:
    """Say why the work stopped, and return the exit status: 2 for a refusal of bad input, and 1 for anything else."""
    if isinstance(error, InputError):
        say(f"error: {reword(str(error))}")
        return 2
    if os.environ.get("TUBAL_DEBUG"):
        raise error
    say(f"failed: {reword(reason_of(error))}" + " (TUBAL_DEBUG=1 shows where)" * (not isinstance(error, WriteError)))
    return 1


def counts_text(counts: Mapping[str, int]) -> str:
    return f"{sum(counts.values())} runs: " + ", ".join(f"{count} {status}" for status, count in counts.items())


def metric_words(name: str, value: Any) -> str:
    from tubalcli.metrics.conventions import metric_text

    text = metric_text(name, float(value))
    return f"{text} dB" if "psnr" in name else text


def metric_rows(
    metrics: Mapping[str, Any], notes: Mapping[str, str], conventions: Mapping[str, Any]
) -> list[tuple[str, str]]:
    """Return a row for each metric: its name, and its value and convention or the reason why it has none."""
    from tubalcli.metrics.conventions import OF_CUBES, OF_INTERVALS, OF_SPLITS

    rows, is_a_split = [], metrics.get("auc") is not None
    for name, value in metrics.items():
        if value is None and (is_a_split or name in (*OF_INTERVALS, *OF_CUBES, *OF_SPLITS)):
            continue
        if value is None:
            rows.append((name, f"none: {notes[name]}"))
        elif name in conventions.get("in_words", ()):
            rows.append((name, f"{metric_words(name, value)}  ({conventions['in_words'][name]})"))
        else:
            rows.append((name, metric_words(name, value)))
    return rows
