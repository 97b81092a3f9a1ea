"""What one run's method is given, and the truth that it is not."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tubalcli.base.arrays import Array, lp_norm
from tubalcli.base.errors import InputError
from tubalcli.base.planes import MOST_COLOURS, is_colour
from tubalcli.base.roles import Roles, picture_order
from tubalcli.damage import outages
from tubalcli.damage.masks import make_mask
from tubalcli.damage.noise import add_noise
from tubalcli.damage.recipe import Damage
from tubalcli.run.identity import Run
from tubalcli.run.source import Loaded, roles_of
from tubalcli.solver.keep_empty import keeping_empty, without_unfillable
from tubalcli.solver.problem import Problem
from tubalcli.solver.rules.cells import Cells


def _unmeasured(table: Problem) -> Array | bool:
    """Undeclared codes for a gap, and detection limits. They are no truth, so an experiment does not hide them."""
    if "variable" not in table.roles:
        return False
    cells = Cells(table, is_table=True)
    return cells.array(cells.codes[0] | (cells.censored != 0))


@dataclass(frozen=True)
class RunInput:
    loaded: Loaded
    given: Array  # the data with its noise
    problem: Problem
    truth: Array | None  # NaN where it is not known
    warnings: list[str]
    notes: list[str]

    @classmethod
    def prepare(cls, loaded: Loaded, damage: Damage, seed: int, name: str) -> "RunInput":
        try:
            return cls._prepare(loaded, damage, seed)
        except InputError as error:
            doubts = "" if loaded.known.any() else "".join(f". {doubt}" for doubt in loaded.data.warnings[:1])
            raise InputError(f"{name}: {error}{doubts}") from None

    @classmethod
    def _prepare(cls, loaded: Loaded, damage: Damage, seed: int) -> "RunInput":
        def posed(array: Array, observed: Array) -> Problem:
            problem = Problem.select(array, observed, loaded.hints, loaded.data.table)
            return replace(problem, rules=loaded.rules, axes=loaded.data.axes, is_exact=loaded.keeps_readings)

        clean, observed, empty, warnings = loaded.data.array, loaded.known, None, list[str]()
        if loaded.keeps_empty:  # before an experiment hides more
            whole, warnings = keeping_empty(posed(clean, observed), loaded.empty)
            observed, empty = whole.observed, whole.empty
        if (outside := loaded.data.outside) is not None:
            empty = outside if empty is None else empty | outside
        unmeasured = _unmeasured(posed(clean, observed)) if loaded.data.table and damage.mask_type else False
        if damage.mask_type and damage.sampling_rate:
            roles = posed(clean, observed).roles if damage.mask_type in outages.KINDS else None
            kept = make_mask(damage.mask_type, clean.shape, damage.sampling_rate, seed, roles)
            observed = observed & (kept | unmeasured)
        problem, given = posed(clean, observed), clean
        if damage.noise:
            given = add_noise(
                clean, observed, damage.noise, loaded.bounds, seed, lambda: roles_of(loaded.data, loaded.hints)
            )
            problem = posed(given, observed)
        problem, notes = without_unfillable(replace(problem, empty=empty), loaded.max_gap)
        truth = loaded.truth
        if truth is None and (damage.mask_type or damage.noise):
            truth = clean if loaded.known.all() else np.where(loaded.known, clean, np.nan)
        if truth is not None and problem.empty is not None:
            truth = np.where(problem.empty, np.nan, truth)
        return cls(loaded, given, problem, truth, [*loaded.data.warnings, *warnings], notes)

    @cached_property
    def roles(self) -> Roles:
        """For scores and pictures. A part has those of its file; the method only has what its own entries show."""
        if self.loaded.data.uncut is None:
            return self.problem.roles
        return tuple(map(str, roles_of(self.loaded.data, self.loaded.hints)))

    @property
    def is_colour(self) -> bool:
        """With its axes in `picture_order`."""
        order = picture_order(self.roles)
        if order == sorted(order):
            return self.loaded.data.is_colour
        return is_colour(tuple(self.problem.shape[axis] for axis in order))

    @property
    def is_a_map(self) -> bool:
        """Values with their place on the Earth, or round land that stays empty, and no picture."""
        data, problem = self.loaded.data, self.problem
        has_land = problem.empty is not None and self.roles.count("space") == 2 and data.colour is None
        return not self.is_colour and (data.map is not None or has_land)

    @property
    def kind(self) -> str:
        """series, field, cube or picture. Video counts as a picture, and so does what shows no structure."""
        data, roles = self.loaded.data, self.roles
        if data.table or ("time" in roles and "space" not in roles):
            return "series"
        if any(role == "band" and n > MOST_COLOURS for role, n in zip(roles, self.problem.shape, strict=True)):
            return "cube"
        has_a_unit = data.colour is None and not any(data.roles) and not self.loaded.bounds.firm
        return "field" if self.is_a_map or (has_a_unit and roles.count("space") == 2) else "picture"

    def upright(self, array: Array) -> Array:
        """With space first, as pictures are scored and drawn."""
        return array.transpose(picture_order(self.roles))

    def reveal(self, run: Run) -> dict[str, float]:
        """The one fact about the truth that a run can ask for: the ℓp norm of the noise, with `delta=true`."""
        if run.parameters.get("delta") != "true" or run.code:
            return {}
        if self.truth is None:
            raise InputError("delta=true needs the truth; add --truth or --noise, or leave delta out")
        observed, p = self.problem.observed, run.parameters["p"]
        noise = np.nan_to_num(self.given[observed].astype(float) - self.truth[observed])
        return {"delta": lp_norm(noise, p)}
