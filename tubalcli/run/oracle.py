"""What a run may ask to know of the noise, and whether its method then removed any."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, lp_norm, norm, rms
from tubalcli.base.errors import InputError
from tubalcli.damage.noise import add_noise
from tubalcli.damage.recipe import DENSE_NOISE, NOISE_JOINT
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.sigma import TRUE, Unmeasured, in_data_units, refuse_without_truth

_LEAST_CLEANING = 0.05  # of the noise's norm. A method that moves the readings by less has left the noise in


def _noise(inputs: RunInput) -> Array:
    """What the readings or the measurements differ by from the truth's."""
    assert inputs.truth is not None
    if inputs.measurements:
        _, values, operator = inputs.measurements
        return np.asarray(np.ravel(operator.checked(values) - operator.apply(inputs.truth)).view(float))
    observed = inputs.problem.observed
    return np.asarray(np.nan_to_num(inputs.given[observed].astype(float) - inputs.truth[observed]))


def _true_deviation(run: Run, inputs: RunInput, p: Parameters) -> float:
    """A method that replaces outliers is told only the deviation of the rest of the added noise."""
    if inputs.truth is None:
        return refuse_without_truth()
    if getattr(p, "outliers", None) != "replace" or not run.damage.noise or inputs.measurements:
        return rms(_noise(inputs))
    dense = NOISE_JOINT.join(term for term in run.damage.noise.split(NOISE_JOINT) if term.startswith(DENSE_NOISE))
    clean, observed = inputs.loaded.data.array, inputs.problem.observed
    noisy = add_noise(clean, observed, dense, inputs.loaded.bounds, run.seed, inputs.roles) if dense else clean
    return rms(np.nan_to_num(noisy[observed].astype(float) - inputs.truth[observed]))


def measured_parameters(run: Run, inputs: RunInput, method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` parameters, with numbers in place of `sigma=10%`, `sigma=true` and `delta=true`."""
    found, p = dict(given), method.resolve(given)
    sigma = getattr(p, "sigma", None)
    if isinstance(sigma, Unmeasured) or p.noise_level:
        found["sigma"] = in_data_units(sigma or 0.0, inputs.loaded.bounds, partial(_true_deviation, run, inputs, p))
    if given.get("delta") == TRUE and not run.code:
        if inputs.truth is None:
            raise InputError("delta=true needs the truth; add --truth or --noise, or leave delta out")
        found["delta"] = lp_norm(_noise(inputs), given["p"])
    return found


def revealed(given: Mapping[str, Any], measured: Mapping[str, Any]) -> dict[str, float]:
    """Those of the `measured` parameters that came from the truth."""
    return {key: measured[key] for key, value in given.items() if value == TRUE != measured[key]}


def has_cleaned(run: Run, inputs: RunInput, estimate: Array) -> bool | None:
    """Whether the method moved the readings to which an experiment added noise. None if it added none to readings."""
    if not run.damage.noise or inputs.measurements or not (size := norm(_noise(inputs))):
        return None
    return norm(np.nan_to_num((estimate - inputs.given)[inputs.problem.observed])) > _LEAST_CLEANING * size


def uncleaned_warning(method: Method) -> str:
    remedies = [f"{key}={value}" for key, value in (("sigma", TRUE), ("outliers", "replace")) if method.takes(key)]
    remedy = f"to have it cleaned, set {' or '.join(remedies)}" if remedies else "it has no setting that cleans"
    return f"{method.name} left the added noise in the observed entries; {remedy}"
