"""What one run's method is given, and the truth that it is not."""

from dataclasses import dataclass

import numpy as np

from tubalcli.base.arrays import Array, lp_norm
from tubalcli.base.errors import InputError
from tubalcli.damage.masks import make_mask
from tubalcli.damage.noise import add_noise
from tubalcli.damage.recipe import Damage
from tubalcli.run.identity import Run
from tubalcli.run.source import Loaded
from tubalcli.solver.problem import Problem


@dataclass(frozen=True)
class RunInput:
    loaded: Loaded
    given: Array  # the data with its noise
    problem: Problem
    truth: Array | None  # NaN where it is not known

    @classmethod
    def prepare(cls, loaded: Loaded, damage: Damage, seed: int, name: str) -> "RunInput":
        clean, observed = loaded.data.array, loaded.known
        if damage.mask_type and damage.sampling_rate:
            observed = observed & make_mask(damage.mask_type, clean.shape, damage.sampling_rate, seed)
        try:
            problem = Problem.select(clean, observed)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        given = clean
        if damage.noise:
            given = add_noise(clean, observed, damage.noise, loaded.bounds, seed)
            problem = Problem.select(given, observed)
        truth = loaded.truth
        if truth is None and (damage.mask_type or damage.noise):
            truth = clean if loaded.known.all() else np.where(loaded.known, clean, np.nan)
        return cls(loaded, given, problem, truth)

    def reveal(self, run: Run) -> dict[str, float]:
        """The one fact about the truth that a run can ask for: the ℓp norm of the noise, with `delta=true`."""
        if run.parameters.get("delta") != "true":
            return {}
        if self.truth is None:
            raise InputError("delta=true needs the truth; add --truth or --noise, or leave delta out")
        observed, p = self.problem.observed, run.parameters["p"]
        noise = np.nan_to_num(self.given[observed].astype(float) - self.truth[observed])
        return {"delta": lp_norm(noise, p)}
