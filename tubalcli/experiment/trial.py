"""What one run's method is given, and the truth that it is not."""

from dataclasses import dataclass

import numpy as np

from tubalcli.arrays import Array, lp_norm
from tubalcli.damage.masks import make_mask
from tubalcli.damage.noise import add_noise
from tubalcli.damage.recipe import Damage
from tubalcli.errors import InputError
from tubalcli.experiment.run import Run
from tubalcli.experiment.source import Loaded
from tubalcli.methods.problem import Problem


@dataclass(frozen=True)
class Trial:
    loaded: Loaded
    given: Array  # the data with its noise
    problem: Problem
    truth: Array | None  # NaN where it is not known

    @classmethod
    def prepare(cls, loaded: Loaded, damage: Damage, seed: int, name: str) -> "Trial":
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
