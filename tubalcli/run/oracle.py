"""Measures the true noise for `sigma=true` and `delta=true`, and checks whether a method removed any of it."""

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

# A method that changes the readings by no more than this fraction of the noise's norm counts as not denoising.
_LEAST_CLEANING = 0.05


def _noise(inputs: RunInput, run: Run, readings: Array | None = None) -> Array:
    """Returns the noise as a real vector: the readings or measurements, minus their true values.

    Where the truth is not known, the true value is the reading before an experiment added noise to it. If no noise was
    added, such entries are left out.
    """
    assert inputs.truth is not None
    if inputs.measurements:
        _, values, operator = inputs.measurements
        return np.asarray(np.ravel(operator.checked(values) - operator.apply(inputs.truth)).view(float))
    observed = inputs.problem.observed
    truth = inputs.truth[observed]
    if run.damage.noise:
        truth = np.where(np.isnan(truth), inputs.loaded.data.array[observed], truth)
    if np.isnan(truth).all():
        raise InputError("the truth is not known at any observed entry, so the noise cannot be measured; give a number")
    return np.asarray(
        ((inputs.given if readings is None else readings)[observed].astype(float) - truth)[~np.isnan(truth)]
    )


def _true_deviation(run: Run, inputs: RunInput, p: Parameters) -> float:
    """Returns the root mean square of the true noise, which is the value of `sigma=true`.

    If the method replaces outliers and the experiment added noise to entries, only the Gaussian and Poisson terms of
    that noise count.
    """
    if inputs.truth is None:
        return refuse_without_truth()
    if getattr(p, "outliers", None) != "replace" or not run.damage.noise or inputs.measurements:
        return rms(_noise(inputs, run))
    dense = NOISE_JOINT.join(term for term in run.damage.noise.split(NOISE_JOINT) if term.startswith(DENSE_NOISE))
    clean, observed = inputs.loaded.data.array, inputs.problem.observed
    noisy = add_noise(clean, observed, dense, inputs.loaded.bounds, run.seed, inputs.roles) if dense else clean
    return rms(_noise(inputs, run, noisy))


def measured_parameters(run: Run, inputs: RunInput, method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the `given` parameters, with numbers in place of `sigma=10%`, `sigma=true` and `delta=true`."""
    found, p = dict(given), method.resolve(given)
    sigma = getattr(p, "sigma", None)
    if isinstance(sigma, Unmeasured) or p.noise_level:
        found["sigma"] = in_data_units(sigma or 0.0, inputs.loaded.bounds, partial(_true_deviation, run, inputs, p))
    if given.get("delta") == TRUE and not run.code:
        if inputs.truth is None:
            raise InputError("delta=true needs the truth; add --truth or --noise, or leave delta out")
        noise = _noise(inputs, run)  # the readings whose truth is not known are taken to be as noisy as the others
        share = 1 if inputs.measurements else noise.size / inputs.problem.entries.size
        found["delta"] = lp_norm(noise, given["p"]) / share ** (1 / float(given["p"]))
    return found


def revealed(given: Mapping[str, Any], measured: Mapping[str, Any]) -> dict[str, float]:
    """Returns the parameters that were given as `true`, with the values that were measured from the truth."""
    return {key: measured[key] for key, value in given.items() if value == TRUE != measured[key]}


def has_cleaned(run: Run, inputs: RunInput, estimate: Array) -> bool | None:
    """Returns whether the method changed the noisy readings by enough to count as denoising.

    Returns None if the experiment added no noise to readings.
    """
    if not run.damage.noise or inputs.measurements or not (size := norm(_noise(inputs, run))):
        return None
    return norm(np.nan_to_num((estimate - inputs.given)[inputs.problem.observed])) > _LEAST_CLEANING * size


def uncleaned_warning(method: Method, parameters: Mapping[str, Any]) -> str:
    usual = [(key, value) for key, value in (("sigma", TRUE), ("outliers", "replace")) if method.takes(key)]
    remedies = [f"{key}={value}" for key, value in usual if parameters.get(key) != value]
    remedy = f"to have it cleaned, set {' or '.join(remedies)}" if remedies else "it has no further setting that cleans"
    return f"{method.name} left the added noise in the observed entries; {remedy}"
