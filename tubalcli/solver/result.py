"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tubalcli.base.arrays import Array
from tubalcli.base.roles import Roles


@dataclass(frozen=True)
class Result:
    """A completed array and how it was reached."""

    estimate: Array
    iterations: int
    converged: bool
    history: list[dict[str, float]] = field(repr=False)
    seconds: float
    parameters: dict[str, Any]
    details: Mapping[str, Any]
    warnings: list[str]
    outliers: Array | None = field(default=None, repr=False)  # data minus estimate where judged wrong, else 0
    estimated: dict[str, float] | None = None  # the error in the gaps, from held-out entries
    lower: Array | None = field(default=None, repr=False)  # with `interval`; the estimate where an entry is observed
    upper: Array | None = field(default=None, repr=False)
    roles: Roles = ()
    columns: list[dict[str, Any]] = field(
        default_factory=list
    )  # for a table or several variables: each one's kind, model and error
    as_given: Any = field(default=None, repr=False)  # read it as `filled`
    rules: list[str] = field(default_factory=list)  # those that the readings showed, as `rules=` would give them
    periods: Array | None = field(default=None, repr=False)  # the full turn of each entry that is an angle, else 0

    @property
    def filled(self) -> Any:
        """The estimate, as the type that was given."""
        return self.estimate if self.as_given is None else self.as_given
