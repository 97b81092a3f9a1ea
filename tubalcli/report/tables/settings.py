"""The value of each method's parameters in its runs, from their records."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from tubalcli.base.orthogonal import file_name
from tubalcli.report.labels import joined, phrase
from tubalcli.report.rows import Row, grouped

_SHARED = "All methods"
_MOST_VALUES = 16  # the most values that are listed for one parameter
_MOST_WORKED_OUT = 3  # the most values that are listed for a parameter that each run derives from its data or truth
_WORKED_OUT = " (from the data)"
_REVEALED = " (from the truth)"


class MethodSettings(NamedTuple):
    label: str
    text: str


class _Use(NamedTuple):
    key: str
    value: Any
    origin: str = ""  # how the value came about, if the spec did not give it


def _text(value: Any, digits: int = 10) -> str:
    if isinstance(value, list):
        return f"({', '.join(_text(each, digits) for each in value)})"
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(file_name(value))


def _uses(row: Row) -> Iterator[_Use]:
    """Yields each parameter that the run used, with its value and origin.

    A parameter is skipped if it is not set and the method derived no value for it.
    """
    run, record = row.progress.cell.run, row.progress.record
    details, oracle = record.get("details", {}), record.get("oracle", {})
    for key, value in record.get("parameters", run.parameters).items():
        if key in run.tune:
            yield _Use(key, value, f" (tuned among {', '.join(map(_text, run.tune[key]))})")
        elif key in oracle:
            yield _Use(key, oracle[key], _REVEALED)
        elif value is not None:
            yield _Use(key, value)
        elif details.get(key) is not None:
            yield _Use(key, details[key], _WORKED_OUT)


def _values(uses: Sequence[_Use]) -> str:
    """Lists the distinct values of one parameter, grouped by origin. Too many numbers are given as a range."""
    parts = []
    for origin, own in grouped(uses, lambda use: use.origin).items():
        digits, most = (4, _MOST_WORKED_OUT) if origin in (_WORKED_OUT, _REVEALED) else (10, _MOST_VALUES)
        values = {_text(use.value, digits): use.value for use in own}
        text = " / ".join(list(values)[:most]) + " and others" * (len(values) > most)
        if len(values) > most and all(type(value) in (int, float) for value in values.values()):
            text = " to ".join(_text(end(values.values()), digits) for end in (min, max))
        parts.append(text + origin)
    return " / ".join(parts)


def _method_of(row: Row) -> tuple[str, str]:
    """Returns a key for the run's method, under which variants that differ only in numbers or switches are one."""
    varied = (key for key, value in row.swept.items() if isinstance(value, int | float))
    return row.label_without(varied), row.progress.cell.run.method


def settings_lines(rows: Sequence[Row]) -> list[MethodSettings]:
    """Returns a line of settings for each method. Any settings that all methods share go in a first line instead."""
    methods = {}
    for method, own in grouped(rows, _method_of).items():
        ran = [row for row in own if row.progress.status == "done"] or own
        uses = grouped((use for row in ran for use in _uses(row)), lambda use: use.key)
        methods[method] = {key: _values(each) for key, each in uses.items()}
    first, *others = methods.values()
    shared = {key: text for key, text in first.items() if others and all(each.get(key) == text for each in others)}

    def described(settings: dict[str, str], but: dict[str, str]) -> str:
        parts = (phrase("{} = {}", rows[0].axis_title(key), text) for key, text in settings.items() if key not in but)
        return joined("; ", parts) or "nothing more"

    lines = [MethodSettings(label, described(each, but=shared)) for (label, _), each in methods.items()]
    return [MethodSettings(_SHARED, described(shared, but={})), *lines] if shared else lines
