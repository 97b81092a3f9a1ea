"""A spec's `method` entries: from names and parameter grids to labelled, resolved variants."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from os.path import expanduser
from pathlib import Path
from typing import Any

from tubalcli.base.errors import InputError
from tubalcli.base.orthogonal import file_name, names_a_file
from tubalcli.base.settings import SettingError
from tubalcli.methods.table import find_method
from tubalcli.methods.tuning import combinations
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Parameters, SpectralParameters
from tubalcli.spec.axes import admit_count, axis, count, grid, points
from tubalcli.spec.labels import TRUE_DELTA, Wording, in_brackets, label_in, tuned_text
from tubalcli.spec.yaml_reader import Block, listed

_NEVER_TUNED = ("holdout", "interval")


@dataclass(frozen=True)
class Variant:
    method: Method
    parameters: Parameters
    label: str
    stem: Wording  # the start of `label`, before any parameters are added
    swept: dict[str, Any]  # this variant's values of the parameters for which the spec lists several
    given: frozenset[str]  # the parameters that the spec sets
    tune: dict[str, list[Any]]  # the candidate values of each tuned parameter. `parameters` has the first of each
    following: frozenset[str] = frozenset()
    is_of_all: bool = False  # whether only `method: all` asks for it

    @property
    def values(self) -> dict[str, Any]:
        """The parameters, without the defaults that depend on a tuned one, as gamma depends on the penalty."""
        values = self.parameters.model_dump(mode="json")
        return {key: value for key, value in values.items() if key not in self.following}

    @property
    def tried(self) -> list[Parameters]:
        if not self.tune:
            return [self.parameters]
        return [self.method.resolve(self.values | choice) for choice in combinations(self.tune)]


class Entry:
    """One `method` entry, with those of the block's parameters that this method takes.

    A user's own penalty brings parameters of its own, which the other penalties do not get.
    """

    def __init__(self, item: Any, block: Block, shared: list[str], base: Path, *, is_of_all: bool = False) -> None:
        own = item if isinstance(item, Block) else Block(block.lines.get("method", block.line))
        with own.blame("name"):
            name = own.get("name") if own is item else item
            if not isinstance(name, str):
                raise InputError("write a method as its name, or like {name: ptnn, p: [-1, 0.5]}")
            self.method = find_method(name)
        naming = ["name", "label", *["latex"] * (not self.method.takes("latex"))]
        with own.blame("label"):
            self._stem = label_in({key: own[key] for key in naming if key in own}, self.method.name)
        self._is_of_all = is_of_all
        self._settings = settings = block.merged(own)
        penalties = axis(settings, "penalty") if self.method.takes("penalty") else [None]
        with settings.blame("penalty"):
            methods = [_with_its_penalty(name, penalty) for penalty in penalties]
        self.taken = {key for key in (*shared, *own) if any(method.takes(key) for method in methods)}
        keys = [key for key in shared if key in self.taken] + [key for key in own if key not in naming]
        self._axes = grid(settings, keys)
        if "transform" in self._axes and issubclass(self.method.parameters, SpectralParameters):
            self._axes["transform"] = [_within(base, value) for value in self._axes["transform"]]
        self._methods = dict(zip(map(repr, penalties), methods, strict=True))
        self.count = count(self._axes)

    def _points(self) -> Iterator[tuple[Method, dict[str, Any]]]:
        for point in points(self._axes):
            method = self._methods.get(repr(point.get("penalty")), self.method)
            yield method, {key: value for key, value in point.items() if method.takes(key) or key not in self.taken}

    def variants(self) -> list[Variant]:
        result = []
        for method, point in self._points():
            filled = method.defaults(seed=0) | point
            with self._settings.blame():
                tune, following = _choices(method, filled)
                parameters = method.resolve(filled | {key: choices[0] for key, choices in tune.items()})
            values = parameters.model_dump(mode="json")
            swept = {key: file_name(values[key]) for key in point if len(self._axes[key]) > 1 and key not in tune}
            label = str(self._stem) + in_brackets(swept) + tuned_text(tune)
            if values.get("delta") == "true":
                label += TRUE_DELTA
            given = frozenset(point)
            result.append(
                Variant(method, parameters, label, self._stem, swept, given, tune, following, self._is_of_all)
            )
        return result


def _with_its_penalty(name: str, penalty: Any) -> Method:
    method = find_method(name, {"penalty": penalty})
    if isinstance(penalty, Block) and any(
        find_method(name, {"penalty": each}) is not method for each in listed(penalty.get("tune", []))
    ):
        raise InputError("your own penalty cannot be tuned against others; list them, and tune its keywords")
    return method


def _within(base: Path, transform: Any) -> Any:
    """Resolves the path of a transform's file against `base`, the folder to which datasets' paths are relative."""
    if isinstance(transform, Block) and "tune" in transform:
        tuned = transform.merged(transform)
        tuned["tune"] = [_within(base, each) for each in listed(transform["tune"])]
        return tuned
    return str(base / expanduser(transform)) if names_a_file(transform) else transform


def _choices(method: Method, point: dict[str, Any]) -> tuple[dict[str, list[Any]], frozenset[str]]:
    """Returns the distinct, resolved choices of each parameter that is written {tune: [...]}.

    Also returns the names of the other parameters whose defaults vary with those choices.
    """
    written = {}
    for key, value in point.items():
        if isinstance(value, Block):
            if set(value) != {"tune"}:
                raise SettingError(f"give {key} a value, a list, a range, or {{tune: [...]}}", key)
            if key in _NEVER_TUNED:
                raise SettingError(f"{key} does not change the fill, so it cannot be tuned", key)
            written[key] = axis(value, "tune")
    admit_count(count(written))
    tried = [method.resolve(point | choice).model_dump(mode="json") for choice in combinations(written)]
    if written and any(values.get("delta") == "true" for values in tried):
        raise InputError("delta=true uses the truth, so it cannot be a part of tuning; leave one of them out")
    if "sigma" in written and any(values["sigma"] == "true" for values in tried):
        raise InputError("sigma=true uses the truth, so it cannot be one of the choices to tune; give it by itself")
    choices = {key: list({repr(values[key]): values[key] for values in tried}.values()) for key in tried[0]}
    following = frozenset(key for key, each in choices.items() if len(each) > 1 and key not in written)
    return {key: choices[key] for key in written}, following


def expand_methods(entries: list[Entry]) -> list[Variant]:
    """Returns the distinct variants. Where labels would clash, the parameters that differ are added to them."""
    once: dict[object, Variant] = {}
    for variant in (variant for entry in entries for variant in entry.variants()):
        key = variant.label, variant.method.name, repr(_facts(variant))
        once[key] = replace(variant, is_of_all=variant.is_of_all and once.get(key, variant).is_of_all)
    variants = list(once.values())
    uses = Counter(variant.label for variant in variants)
    result = []
    for variant in variants:
        if uses[variant.label] > 1:
            twins = [_facts(other) for other in variants if other.label == variant.label]
            own = {
                key: value for key, value in _facts(variant).items() if any(t.get(key, value) != value for t in twins)
            }
            variant = replace(variant, label=variant.label + in_brackets(own))
        result.append(variant)
    return result


def _facts(variant: Variant) -> dict[str, Any]:
    return {"method": variant.method.name, **variant.parameters.model_dump(mode="json"), **variant.tune}
