"""A spec's `method` entries: from names and parameter grids to labelled, resolved variants."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from tubalcli.base.errors import InputError
from tubalcli.base.settings import SettingError
from tubalcli.methods.table import find_method
from tubalcli.methods.tuning import combinations
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Parameters
from tubalcli.spec.axes import admit_count, axis, count, grid, points
from tubalcli.spec.yaml_reader import Block

_NEVER_TUNED = ("holdout", "interval")


@dataclass(frozen=True)
class Variant:
    method: Method
    parameters: Parameters
    label: str
    swept: dict[str, Any]  # its values of the parameters that have several
    given: frozenset[str]  # the parameters that the spec sets
    tune: dict[str, list[Any]]  # the choices of those that are tuned. `parameters` has the first of each

    @property
    def tried(self) -> list[Parameters]:
        values = self.parameters.model_dump(mode="json")
        return (
            [self.method.resolve(values | choice) for choice in combinations(self.tune)]
            if self.tune
            else [self.parameters]
        )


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

    def _choices(self, point: dict[str, Any]) -> dict[str, list[Any]]:
        """Of the parameters that are written {tune: [...]}, resolved and each once."""
        written = {}
        for key, value in point.items():
            if isinstance(value, Block):
                if set(value) != {"tune"}:
                    raise SettingError(f"give {key} a value, a list, a range, or {{tune: [...]}}", key)
                if key in _NEVER_TUNED:
                    raise SettingError(f"{key} does not change the fill, so it cannot be tuned", key)
                written[key] = axis(value, "tune")
        admit_count(count(written))
        tried = [self.method.resolve(point | choice).model_dump(mode="json") for choice in combinations(written)]
        if written and any(values.get("delta") == "true" for values in tried):
            raise InputError("delta=true uses the truth, so it cannot be a part of tuning; leave one of them out")
        return {key: list({repr(values[key]): values[key] for values in tried}.values()) for key in written}

    def variants(self) -> list[Variant]:
        result = []
        for point in points(self._axes):
            with self._settings.blame():
                tune = self._choices(point)
                parameters = self.method.resolve(point | {key: choices[0] for key, choices in tune.items()})
            values = parameters.model_dump(mode="json")
            swept = {key: values[key] for key in point if len(self._axes[key]) > 1 and key not in tune}
            label = self._label + _in_brackets(swept) + (f" ({', '.join(tune)} tuned)" if tune else "")
            if values.get("delta") == "true":
                label += " (true delta)"
            result.append(Variant(self.method, parameters, label, swept, frozenset(point), tune))
        return result


def _in_brackets(values: dict[str, Any]) -> str:
    texts = {key: f"{value:g}" if isinstance(value, float) else str(value) for key, value in values.items()}
    parts = [text if key == "penalty" else f"{key}={text}" for key, text in texts.items()]
    return f" ({', '.join(parts)})" if parts else ""


def expand_methods(entries: list[Entry]) -> list[Variant]:
    """The variants, each once. Those that would share a label get the parameters in which they differ."""
    variants = list({(v.label, v.method.name, repr(_facts(v))): v for e in entries for v in e.variants()}.values())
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
    return {"method": variant.method.name, **variant.parameters.model_dump(mode="json"), **variant.tune}
