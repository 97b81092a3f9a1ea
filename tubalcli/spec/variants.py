"""A spec's `method` entries: from names and parameter grids to labelled, resolved variants."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from tubalcli.base.errors import InputError
from tubalcli.methods.table import find_method
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Parameters
from tubalcli.spec.axes import count, grid, points
from tubalcli.spec.yaml_reader import Block


@dataclass(frozen=True)
class Variant:
    method: Method
    parameters: Parameters
    label: str
    swept: dict[str, Any]  # its values of the parameters that have several
    given: frozenset[str]  # the parameters that the spec sets


class Entry:
    """One `method` entry, with those of the block's parameters that this method takes."""

    def __init__(self, item: Any, block: Block, shared: list[str]) -> None:
        own = item if isinstance(item, Block) else Block(block.lines.get("method", block.line))
        with own.blame("name"):
            name = own.get("name") if own is item else item
            if not isinstance(name, str):
                raise InputError("write a method as its name, or like {name: ptnn, p: [-1, 0.5]}")
            self.method = find_method(name)
        self._label = str(own.get("label", self.method.name))
        self._settings = block.merged(own)
        keys = [key for key in shared if self.method.takes(key)] + [key for key in own if key not in ("name", "label")]
        self._axes = grid(self._settings, keys)
        self.count = count(self._axes)

    def variants(self) -> list[Variant]:
        result = []
        for point in points(self._axes):
            with self._settings.blame():
                parameters = self.method.resolve(point)
            values = parameters.model_dump(mode="json")
            swept = {key: values[key] for key in point if len(self._axes[key]) > 1}
            label = self._label + _in_brackets(swept)
            if values.get("delta") == "true":
                label += " (true delta)"
            result.append(Variant(self.method, parameters, label, swept, frozenset(point)))
        return result


def _in_brackets(values: dict[str, Any]) -> str:
    texts = {key: f"{value:g}" if isinstance(value, float) else str(value) for key, value in values.items()}
    parts = [text if key == "penalty" else f"{key}={text}" for key, text in texts.items()]
    return f" ({', '.join(parts)})" if parts else ""


def expand_methods(entries: list[Entry]) -> list[Variant]:
    """The variants, each once. Those that would share a label get the parameters in which they differ."""
    variants = list({(v.label, v.method.name, repr(v.parameters)): v for e in entries for v in e.variants()}.values())
    uses = Counter(variant.label for variant in variants)
    result = []
    for variant in variants:
        if uses[variant.label] > 1:
            twins = [_facts(other) for other in variants if other.label == variant.label]
            own = {
                key: value for key, value in _facts(variant).items() if any(t.get(key, value) != value for t in twins)
            }
            variant = replace(variant, label=variant.label + _in_brackets(own))
        result.append(variant)
    return result


def _facts(variant: Variant) -> dict[str, Any]:
    return {"method": variant.method.name, **variant.parameters.model_dump(mode="json")}
