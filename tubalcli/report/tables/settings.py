"""Every method's resolved settings, from the runs' records."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from tubalcli.base.orthogonal import file_name
from tubalcli.report.rows import Row, grouped

_MOST_VALUES = 16  # of one parameter
_WORKED_OUT = " (from the data)"


class MethodSettings(NamedTuple):
    label: str
    method: str
    text: str


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_text, value))})"
    return "unset" if value is None else f"{value:.10g}" if isinstance(value, float) else str(file_name(value))


def _settings(row: Row) -> Iterator[tuple[str, Any, str]]:
    """Each parameter's name and value, and how that came about if the spec did not say."""
    run, record = row.progress.cell.run, row.progress.record
    details, oracle = record.get("details", {}), record.get("oracle", {})
    for key, value in record.get("parameters", run.parameters).items():
        if key in run.tune:
            yield key, value, f" (tuned among {', '.join(map(_text, run.tune[key]))})"
        elif key in oracle:
            yield key, oracle[key], " (from the truth)"
        elif value is None and details.get(key) is not None:
            yield key, details[key], _WORKED_OUT
        else:
            yield key, value, ""


def _described(key: str, uses: Sequence[tuple[str, Any, str]]) -> str:
    values = list({_text(value): value for _, value, _ in uses}.values())
    listed = " / ".join(map(_text, values[:_MOST_VALUES])) + " and others" * (len(values) > _MOST_VALUES)
    if len(values) > _MOST_VALUES and all(type(value) in (int, float) for value in values):
        listed = f"{_text(min(values))} to {_text(max(values))}"
    return f"{key} = {listed}{''.join(dict.fromkeys(how for *_, how in uses))}"


def settings_lines(rows: Sequence[Row]) -> list[MethodSettings]:
    """Variants that differ only in numbers share a line."""

    def name(row: Row) -> tuple[str, str]:
        numbers = (key for key, value in row.swept.items() if type(value) in (int, float))
        return row.label_without(numbers), row.progress.cell.run.method

    lines = []
    for (label, method), own in grouped(rows, name).items():
        ran = [row for row in own if row.progress.status == "done"] or own
        uses = grouped((setting for row in ran for setting in _settings(row)), lambda setting: setting[0])
        lines.append(MethodSettings(label, method, "; ".join(_described(key, each) for key, each in uses.items())))
    return lines
