"""A spec's `dataset` entries: from patterns and grids to named sources."""

import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from tubalcli.base.arrays import Shape
from tubalcli.base.bounds import Bounds
from tubalcli.base.errors import InputError
from tubalcli.base.rules import rules_text
from tubalcli.damage.synthetic import parse_synthetic
from tubalcli.datasets.catalogue import command_for, wanted_by
from tubalcli.datasets.pairing import Matches
from tubalcli.formats.kinds import natural_order
from tubalcli.problem.posing.pose import is_plain, pose
from tubalcli.run.sources.gaps import names_no_file
from tubalcli.run.sources.source import FILE_FIELDS, Source
from tubalcli.spec.axes import grid, points
from tubalcli.spec.labels import LABEL_KEYS, Wording, label_in
from tubalcli.spec.yaml_reader import Block, listed

_BUILT_IN = ("sample:", "synthetic:")
_ANY_NUMBERS = Bounds(-inf, inf, firm=False)


class MissingData(InputError):
    pass


class Facts(NamedTuple):
    shape: Shape
    has_gaps: bool  # whether the data has real gaps, before any experiment
    is_plain: bool  # whether posing the problem has nothing to decide; see `pose.is_plain`
    bounds: Bounds


@dataclass(frozen=True)
class Dataset:
    source: Source
    label: str
    stem: Wording  # the start of `label`, before anything is added to tell datasets apart

    @cached_property
    def facts(self) -> Facts:
        """The dataset's shape, gaps and range. It is read during planning, so that no run fails on it later."""
        source = self.source
        if source == Source(path=source.path) and source.is_synthetic:
            return Facts(parse_synthetic(source.path)[0], has_gaps=False, is_plain=True, bounds=_ANY_NUMBERS)
        loaded = source.load()
        try:
            posed = pose(loaded.entries, is_scored=loaded.truth is not None)
        except InputError as error:
            raise InputError(f"{source.path}: {error}") from None
        return Facts(posed.problem.shape, source.has_gaps(loaded), is_plain(loaded.entries, posed), loaded.bounds)


def _matches(pattern: str, base: Path) -> list[str]:
    if pattern.startswith(_BUILT_IN):
        return [pattern]
    pattern = os.path.expanduser(pattern)
    base = Path(os.path.normpath(base))
    found = [pattern] if (base / pattern).exists() else glob.glob(pattern, root_dir=base, recursive=True)
    if not found:
        hint = "check the path"
        if wanted := wanted_by(base / pattern):
            hint += f". `tubal data get SPEC` fetches a spec's public data; for this set, run: {command_for(wanted[0])}"
        raise MissingData(f"nothing matches {pattern!r} in {base}; {hint}")
    return [os.path.abspath(base / name) for name in sorted(found, key=natural_order)]


def patterns_in(entries: list[Any]) -> Iterator[str]:
    """Yields every path or pattern that these entries name."""
    for entry in entries:
        values = [entry.get(key, []) for key in FILE_FIELDS] if isinstance(entry, Block) else [entry]
        yield from (os.path.expanduser(each) for value in values for each in listed(value) if isinstance(each, str))


def _sources(entry: Block, base: Path) -> Iterator[Source]:
    options = {key: value for key, value in entry.items() if key not in (*LABEL_KEYS, "synthetic", "rank")}
    if ("synthetic" in entry) != ("rank" in entry) or ("synthetic" in entry) == ("path" in entry):
        Source.parse({"path": "", **options}, "dataset option")
        raise InputError("a dataset needs `path`, or else both `synthetic` (its shape) and `rank`")
    names = ["synthetic:{synthetic}:{rank}".format(**p) for p in points(grid(entry, ("synthetic", "rank"))) if p]
    options["path"] = names or options["path"]
    if isinstance(roles := options.get("roles"), list) and not any("," in str(role) for role in roles):
        options["roles"] = ",".join(map(str, roles))  # a list gives one role per axis, and is not a grid
    if "rules" in options:  # a list of rules applies together, and is not a grid
        options["rules"] = rules_text(options["rules"])
    for key in options.keys() & {"mask_values", "mask_bits"}:
        options[key] = ",".join(map(str, options[key])) if isinstance(options[key], list) else options[key]
    block = entry.merged(Block(entry.line))
    block.update(options)
    for point in points(grid(block, options)):
        source = Source.parse(point, "dataset option")
        patterns = {
            key: point[key]
            for key in FILE_FIELDS[1:]
            if point.get(key, "self") != "self" and not (key == "keep_empty" and names_no_file(point[key], base))
        }
        paths = Matches(source.path, base, _matches(source.path, base))
        others = {key: paths.partners(Matches(each, base, _matches(each, base)), key) for key, each in patterns.items()}
        for index, path in enumerate(paths.files):
            own = {key: files[index] for key, files in others.items()}
            yield source.model_copy(update={"path": path, **own} | ({"truth": path} if source.truth == "self" else {}))


def expand_datasets(
    entries: list[Any], base: Path, line: int, on_missing: Callable[[str], None] | None
) -> list[Dataset]:
    """Expands a spec's `dataset` entries into labelled datasets.

    With `on_missing`, an entry whose files are absent is reported to that function and left out.
    """
    found: dict[Source, Dataset] = {}
    for item in entries:
        entry = item
        if not isinstance(item, Block):
            entry = Block(line)
            entry["path"] = item
        with entry.blame():
            try:
                sources = list(_sources(entry, base))
            except MissingData as error:
                if on_missing is None:
                    raise
                on_missing(str(error))
                continue
            for source in sources:
                name = source.path if source.path.startswith(_BUILT_IN) else PurePath(source.path).name
                stem = label_in(entry, name)
                is_shared = entry.keys() & LABEL_KEYS and len({each.path for each in sources}) > 1
                found.setdefault(source, Dataset(source, f"{stem} {name}" if is_shared else str(stem), stem))
    return _told_apart(list(found.values()))


def _told_apart(datasets: list[Dataset]) -> list[Dataset]:
    """Makes shared labels distinct, by adding what differs between the datasets: their folders, or their options."""
    shared = {label for label, n in Counter(dataset.label for dataset in datasets).items() if n > 1}
    result = []
    for dataset in datasets:
        if dataset.label in shared:
            twins = [other.source.model_dump() for other in datasets if other.label == dataset.label]
            differences = []
            for key, value in dataset.source.model_dump().items():
                values = {twin[key] for twin in twins}
                if len(values) > 1 and value is not None:
                    paths = [name for name in values if name and os.path.isabs(name)] if key in FILE_FIELDS else []
                    if value in paths:
                        value = os.path.relpath(value, os.path.commonpath(list(map(os.path.dirname, paths))))
                    differences.append(re.sub(r"^path=", "", f"{key}={value}"))
            label = ", ".join(differences)
            named = PurePath(label).name == dataset.label
            dataset = replace(dataset, label=label if named else f"{dataset.label} ({label or 'as it is'})")
        result.append(dataset)
    return result
