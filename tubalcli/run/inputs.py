"""The input that one run's method is given, and the truth, which is withheld from it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds
from tubalcli.base.errors import InputError
from tubalcli.base.planes import MOST_COLOURS, is_colour
from tubalcli.base.roles import Roles, picture_order
from tubalcli.damage import outages
from tubalcli.damage.masks import make_mask
from tubalcli.damage.noise import add_noise
from tubalcli.damage.recipe import Damage
from tubalcli.formats.data import Data
from tubalcli.problem.posing.entries import Entries, Wishes
from tubalcli.problem.posing.pose import Posed, pose
from tubalcli.problem.problem import Problem
from tubalcli.run.sources.measurements import Measurements, take_measurements
from tubalcli.run.sources.source import Loaded


def _damaged(loaded: Loaded, damage: Damage, seed: int, clean: Problem) -> tuple[Array, Array]:
    """Returns the array with an experiment's noise added, and the mask of the entries that stay observed.

    A censored entry holds a detection limit and no true value, so it is never hidden.
    """
    array, kept = loaded.data.array, clean.observed
    if damage.mask_type and damage.sampling_rate:
        roles = clean.roles if damage.mask_type in outages.KINDS else None
        limits = False if clean.table is None or clean.table.censored is None else clean.table.censored != 0
        kept = kept & (make_mask(damage.mask_type, clean.shape, damage.sampling_rate, seed, roles) | limits)
    if damage.noise:
        array = add_noise(array, kept, damage.noise, loaded.bounds, seed, clean.roles)
    return array, kept


@dataclass(frozen=True)
class RunInput:
    loaded: Loaded
    posed: Posed
    truth: Array | None  # NaN where it is not known
    # The measurements that the method gets in place of entries, if any. `posed` then holds a first guess.
    measurements: Measurements | None = None
    is_undamaged: bool = False  # whether an experiment has left all of the data as it is

    @classmethod
    def prepare(cls, loaded: Loaded, damage: Damage, seed: int, name: str) -> "RunInput":
        if damage.measure or loaded.measurements:
            return cls._measured(loaded, damage, seed, name)
        truth, entries = loaded.truth, loaded.entries
        experiment = partial(_damaged, loaded, damage, seed) if damage.mask_type or damage.noise else None
        try:
            posed = pose(entries, experiment, is_scored=truth is not None or experiment is not None)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if truth is None and experiment:
            truth = entries.data.array if entries.known.all() else np.where(entries.known, entries.data.array, np.nan)
        if truth is not None and posed.problem.empty is not None:
            truth = np.where(posed.problem.empty, np.nan, truth)
        is_undamaged = loaded.truth is None and not damage.noise and posed.problem.rate == 1
        return cls(loaded, posed, truth, is_undamaged=is_undamaged)

    @classmethod
    def _measured(cls, loaded: Loaded, damage: Damage, seed: int, name: str) -> "RunInput":
        data, truth, measurements, hints = loaded.data, loaded.truth, loaded.measurements, loaded.entries.file_roles
        if measurements is None:
            if not loaded.entries.known.all():
                raise InputError(f"{name} has gaps, and only complete data can be measured")
            hints = Problem.select(data.array, loaded.entries.known, hints, data.table).roles
            truth = data.array if truth is None else truth
            measurements = take_measurements(data.array, damage, seed, tuple(map(str, hints)), loaded.bounds)
        elif damage.mask_type or damage.sampling_rate or damage.noise:
            raise InputError(f"{name} holds real measurements; leave out mask_type, sampling_rate and noise")
        elif damage.measure not in (None, measurements.kind):
            raise InputError(
                f"by their shapes and types, {name} and its operator are {measurements.kind}, not {damage.measure}"
            )
        guess = data.array if loaded.measurements else measurements.first_guess()
        return cls(loaded, Posed(Problem.select(guess, np.ones(guess.shape, bool), hints), guess), truth, measurements)

    @property
    def observed(self) -> Array:
        """The entries that the method is given."""
        return np.zeros(self.problem.shape, bool) if self.measurements else self.problem.observed

    @property
    def rate(self) -> float:
        return self.measurements.rate if self.measurements else self.posed.rate

    @classmethod
    def for_a_picture(cls, data: Data, problem: Problem, bounds: Bounds, truth: Array | None) -> "RunInput":
        """Builds the input for data that is only drawn, such as an overview or one of several variables."""
        entries = Entries(data, Wishes(problem.roles), problem.observed)
        return cls(Loaded(entries, bounds), Posed(problem, data.array), truth)

    @property
    def problem(self) -> Problem:
        return self.posed.problem

    @property
    def given(self) -> Array:
        return self.posed.given

    @property
    def roles(self) -> Roles:
        return self.problem.roles

    @property
    def is_colour(self) -> bool:
        """Whether the data is a colour picture or video, once its axes are put in `picture_order`."""
        order = picture_order(self.roles)
        if order == sorted(order):
            return self.loaded.data.is_colour
        return is_colour(tuple(self.problem.shape[axis] for axis in order))

    @property
    def is_a_map(self) -> bool:
        """Whether the data is a map: not in colour, and either georeferenced or a 2-D field whose land stays empty."""
        data, problem = self.loaded.data, self.problem
        has_land = problem.empty is not None and self.roles.count("space") == 2 and data.colour is None
        return not self.is_colour and (data.map is not None or has_land)

    @property
    def kind(self) -> str:
        """The kind of data: series, field, cube or picture. Video, and data with no evident structure, are pictures."""
        data, roles = self.loaded.data, self.roles
        if data.table or ("time" in roles and "space" not in roles):
            return "series"
        if any(role == "band" and n > MOST_COLOURS for role, n in zip(roles, self.problem.shape, strict=True)):
            return "cube"
        has_a_unit = data.colour is None and not any(data.roles) and not self.loaded.bounds.firm
        return "field" if self.is_a_map or (has_a_unit and roles.count("space") == 2) else "picture"

    def upright(self, array: Array) -> Array:
        """Returns `array` with its spatial axes first, the order in which pictures are scored and drawn."""
        return array.transpose(picture_order(self.roles))
