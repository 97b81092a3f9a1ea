"""The description of one run, and its identity."""

import hashlib
import json
import re
from functools import cached_property
from typing import Any

from pydantic import Field

from tubalcli.base.orthogonal import without_path
from tubalcli.base.settings import Settings
from tubalcli.damage.recipe import Damage
from tubalcli.metrics.conventions import Conventions
from tubalcli.run.sources.source import Source


def safe_name(text: str, longest: int = 40) -> str:
    """Turns any text into a name that is safe as one component of a path."""
    return re.sub(r"[^A-Za-z0-9.]+", "-", text)[:longest].strip("-.") or "x"


class Run(Settings):
    source: Source
    content: dict[str, Any]  # `source.identity()` when the run was planned
    damage: Damage
    seed: int = Field(ge=0)
    method: str
    revision: int
    parameters: dict[str, Any]  # all of the method's parameters, with the defaults filled in
    conventions: Conventions
    tile: tuple[int, ...] | None = None  # the side lengths of a piece, if the run is solved in pieces
    code: str | None = None  # for a user's own method or penalty, the hash of its files
    tune: dict[str, list[Any]] = Field(default_factory=dict)  # the parameters that are chosen on held-out entries
    is_own: bool = False  # whether the method is a user's own, even if it has one of our names
    posing: int = 1  # the revision of `problem.posing`, or 1 for plain data, on which posing has nothing to decide

    @cached_property
    def hash(self) -> str:
        """A hash of everything that decides the result. File paths, the order of keys and the time do not affect it."""
        facts = self.model_dump(mode="json", exclude={"source", "is_own"}, exclude_defaults=True)
        facts["parameters"] = {key: without_path(value) for key, value in facts["parameters"].items()}
        for choices in facts.get("tune", {}).values():
            choices[:] = map(without_path, choices)
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def folder_name(self) -> str:
        damage = self.damage
        mask = (damage.kind or "gaps") + (f"{damage.sampling_rate:g}" if damage.sampling_rate else "")
        return f"{safe_name(self.source.stem)}-{self.method}-{mask}-seed{self.seed}-{self.hash}"
