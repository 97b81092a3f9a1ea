"""What a spec calls things: text, LaTeX where it says so, and the parameters that a method's label names."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import model_validator

from tubalcli.base.errors import InputError
from tubalcli.base.orthogonal import file_name
from tubalcli.base.settings import Settings
from tubalcli.spec.symbols import readable

LABEL_KEYS = ("label", "latex")
TRUE_DELTA = " (true delta)"
_BRACKETS = re.compile(r" \(([^()]*)\)")


class Wording(Settings):
    """A label, written as text or as `{latex: ...}`. The text is used wherever LaTeX cannot be shown."""

    text: str
    latex: str | None = None
    rest: str = ""  # a suffix that follows the text or the LaTeX, after a space

    @model_validator(mode="before")
    @classmethod
    def _as_written(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and isinstance(value.get("latex"), str):
            _check_latex(value["latex"])
            return {"text": readable(value["latex"]), **value}
        return value if isinstance(value, Mapping | cls) else {"text": str(value)}

    def __str__(self) -> str:
        return f"{self.text} {self.rest}".rstrip()


def _check_latex(latex: str) -> None:
    """Refuses LaTeX that would break any table it is in, such as an unpaired $ or brace, or a bare %, & or #."""
    bare = re.sub(r"\\.", "", latex, flags=re.DOTALL)
    while (inner := re.sub(r"\{([^{}]*)\}", r"\1", bare)) != bare:
        bare = inner
    if set(bare) & set("{}%&#\\") or bare.count("$") % 2 or not latex.isprintable():
        raise InputError(
            f"{latex!r} is not whole LaTeX; pair each $ and brace, write \\%, \\& and \\#, and use single quotes"
        )


def label_in(entry: Mapping[str, Any], default: str) -> Wording:
    """Reads a label from `label: text`, `label: {latex: ...}`, or `latex:` with or without a `label` beside it."""
    label = entry.get("label", default)
    if "latex" in entry:
        label = {"latex": entry["latex"]} | ({"text": label} if "label" in entry else {})
    return Wording.parse(label if isinstance(label, Mapping) else {"text": str(label)}, "label key")


def value_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(file_name(value))


def setting_text(key: str, value: Any) -> str:
    return value_text(value) if key == "penalty" else f"{key}={value_text(value)}"


def in_brackets(values: Mapping[str, Any]) -> str:
    """Formats parameters in brackets, to follow a method's name. Parameters that are not set are left out."""
    parts = [setting_text(key, value) for key, value in values.items() if value is not None]
    return f" ({', '.join(parts)})" if parts else ""


def tuned_text(keys: Mapping[str, Any]) -> str:
    return f" ({', '.join(keys)} tuned)" if keys else ""


def _parts(inside: str) -> list[str]:
    return re.split(r", (?![^\[]*\])", inside)  # commas inside a list do not split


def named_parameters(label: str, parameters: Mapping[str, Any]) -> list[str]:
    """Returns the names of the parameters that the label shows, which tell its method's variants apart."""
    keys = {setting_text(key, value): key for key, value in parameters.items()} if "(" in label else {}
    return [keys[part] for inside in _BRACKETS.findall(label) for part in _parts(inside) if part in keys]


def _without_parts(label: str, is_dropped: Callable[[str], bool]) -> str:
    def rest(brackets: re.Match[str]) -> str:
        kept = [part for part in _parts(brackets[1]) if not is_dropped(part)]
        return f" ({', '.join(kept)})" if kept else ""

    return _BRACKETS.sub(rest, label)


def without_parameters(label: str, parameters: Mapping[str, Any]) -> str:
    """Removes these parameters from a label, for a table or a chart that shows them separately."""
    return _without_parts(label, {setting_text(key, value) for key, value in parameters.items()}.__contains__)


def without_unset(label: str) -> str:
    """Removes unset parameters from a label, since released plans and specs have some like `ptnn (lam=None)`."""
    return _without_parts(label, lambda part: bool(re.fullmatch(r"\w+=None", part)))
