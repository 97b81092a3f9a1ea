"""Describes the methods from their own definitions, so that the docs cannot drift."""

from typing import Literal, get_args, get_origin

from tubalcli.methods.names import NAMES, ours
from tubalcli.solver.parameters import OFF_IF_UNSET, Parameters, SpectralParameters


def parameter_rows(parameters: type[Parameters]) -> list[tuple[str, str, str]]:
    """Returns the name, the default and the meaning of each parameter, as text."""
    rows = []
    for name, field in parameters.model_fields.items():
        choices = (
            f" ({', '.join(map(str, get_args(field.annotation)))})" if get_origin(field.annotation) is Literal else ""
        )
        unset = "off" if OFF_IF_UNSET in field.metadata else "automatic"
        default = unset if field.default is None else str(field.default).lower()
        meaning = field.description or getattr(field.annotation, "__name__", "").removeprefix("Literal")
        rows.append((name, "required" if field.is_required() else default, f"{meaning}{choices}".strip()))
    return rows


def _table(rows: list[tuple[str, str, str]]) -> list[str]:
    lines = [f"| `{name}` | {default} | {_escaped(meaning)} |" for name, default, meaning in rows]
    return ["| parameter | default | meaning |", "|---|---|---|", *lines, ""] if rows else []


def _escaped(text: str) -> str:
    return text.replace("*", r"\*").replace("|", r"\|")


def manual_page() -> str:
    shared = parameter_rows(SpectralParameters)
    centred = ", ".join(f"`{name}`" for name in NAMES if ours(name).needs_centring)
    lines = [
        "# The methods",
        "",
        "This page gives each method's model, its parameters, and where it departs from its paper. M is the data,",
        "Ω the observed entries, σ the singular values of the transformed slices, and TNN their sum over n3;",
        "[the background](background.md) explains these. Set a parameter with `--set KEY=VALUE`.",
        "",
        "Every method gets each of a table's columns on a scale of its own. Some get the readings less their mean,",
        f"where those lie far from zero, as in kelvin: {centred}.",
        "",
        "<!-- `make docs` writes this page from the code. -->",
        "",
        "## Shared parameters",
        "",
        *_table(shared),
    ]
    for method in map(ours, NAMES):
        rows = parameter_rows(method.parameters)
        lines += [f"## `{method.name}`: {method.title}", "", f"Model: {_escaped(method.model)}.", ""]
        lines += [f"Reference: {method.reference}.", "", *_table([row for row in rows if row not in shared])]
        if same := [f"`{row[0]}`" for row in rows if row in shared]:
            lines += [f"Shared: {', '.join(same)}.", ""]
        lines += ["Departures:", "", *(f"- {_escaped(note)}" for note in method.departures), ""]
    return "\n".join(lines)
