import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose

import tubalcli
from tests.helpers import field
from tubalcli.damage.masks import make_mask
from tubalcli.methods.priors.kriging.matern import Matern
from tubalcli.methods.priors.kriging.method import Covariance, Kriging
from tubalcli.methods.priors.kriging.model import Gaussian
from tubalcli.methods.priors.kriging.posterior import Readings
from tubalcli.problem.problem import Problem


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def small_model():
    """With a learned and a Fourier axis, and its covariance written out."""
    model = Gaussian((3, 8), ("item", "time"), np.float64)
    model.learn(np.random.default_rng(0).normal(size=model.basis.grid_shape).cumsum(axis=1))
    units = np.eye(np.prod(model.basis.grid_shape)).reshape(-1, *model.basis.grid_shape)
    covariance = np.array([model.basis.filter(unit, model.spectrum.variances).ravel() for unit in units])
    rng = np.random.default_rng(1)
    seen = model.basis.grid(rng.random((3, 8)) < 0.6)
    return model, covariance, seen, rng.normal(size=seen.shape) * seen


def test_the_mean_and_the_draws_are_the_textbook_posteriors():
    model, covariance, seen, data = small_model()
    on, rng = seen.ravel(), np.random.default_rng(0)
    readings = Readings(model.basis, model.basis.tensor(data), model.basis.tensor(seen))
    weights = np.linalg.solve(covariance[on][:, on], covariance[on][:, ~on]).T
    assert_allclose(model.mean(readings, 100)[~seen], weights @ data[seen], atol=0.1)
    variances = np.diag(covariance[~on][:, ~on] - weights @ covariance[on][:, ~on])
    assert_allclose(np.var([model.draw(readings, 100, rng)[~seen] for _ in range(400)], axis=0), variances, rtol=0.3)


def test_the_preconditioner_settles_a_deep_hole_in_a_few_steps():
    truth, observed = field(128), np.ones((128, 128), bool)
    observed[30:100, 20:90] = False
    covariance = Covariance(problem := Problem.select(truth, observed), Kriging())
    model, readings = covariance.model, covariance.readings(problem)
    exact = model.basis.tensor(model.mean(readings, 300))
    rough, mean = (model.basis.tensor(x) for x in (model.rough_mean(readings, 56), model.mean(readings, 14)))
    assert rms(mean - exact) < 0.3 * rms(rough - exact)


def test_a_filter_by_slabs_equals_the_turn_there_and_back():
    rng = np.random.default_rng(0)
    model = Gaussian((50, 40, 90), ("item", "item", "time"), np.float64)
    grid, basis = rng.normal(size=model.basis.grid_shape), model.basis
    model.learn(grid.cumsum(axis=1))
    gains = rng.random(model.spectrum.variances.shape)
    assert_allclose(basis.filter(grid, gains), basis.inverse(gains * basis.forward(grid)), atol=1e-10)


def test_the_matern_fit_finds_a_tilted_spectrum():
    frequencies = np.stack(np.meshgrid(np.fft.fftfreq(128), np.fft.rfftfreq(128), indexing="ij")).reshape(2, -1)
    u, v = 2 * np.pi * frequencies
    truth = (0.01 + 2 - 2 * np.cos(u) + 2 - 2 * np.cos(v) + 1.4 * np.sin(u) * np.sin(v)) ** -2 + 0.05
    matern = Matern(frequencies, np.ones(truth.size))
    power = truth * np.random.default_rng(0).exponential(size=truth.size)
    for _ in range(4):
        fitted = matern.fit(power)
    assert rms(np.log(fitted / truth)) < 0.1


def test_a_hole_is_filled_along_diagonal_ridges():
    u, v = np.meshgrid(np.fft.fftfreq(128), np.fft.fftfreq(128))
    gains = 1 / (1 + 8000 * (u + v) ** 2 + 150 * (u - v) ** 2) ** 1.2
    field = scipy.fft.ifft2(gains * scipy.fft.fft2(np.random.default_rng(0).normal(size=u.shape))).real[:96, :96]
    observed = np.ones(field.shape, bool)
    for top, left in np.ndindex(3, 3):
        observed[10 + 30 * top :, 10 + 30 * left :][:14, :14] = False
    kriging, smooth = (tubalcli.complete(field, observed, name).estimate - field for name in ("kriging", "smooth"))
    assert rms(kriging) < 0.7 * rms(smooth)


def test_an_outage_in_one_series_is_filled_with_its_cycle():
    hours = np.arange(24 * 30)
    series = 10 * np.sin(2 * np.pi * hours / 24) + np.random.default_rng(0).normal(size=hours.size)
    observed = (hours < 300) | (hours >= 340)
    assert rms((tubalcli.complete(series, observed, "kriging").estimate - series)[~observed]) < 2.5


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_sensors_cycle_does_not_wander_to_an_alias(seed):
    hours, rng = np.arange(24 * 30), np.random.default_rng(seed)
    waves = np.sin(2 * np.pi * hours[:, None] / 24 + rng.uniform(0, 6, 2))
    readings = np.where(hours[:, None] % 6, np.nan, waves + rng.normal(0, 0.1, waves.shape))
    table = np.column_stack([readings, rng.normal(size=hours.size).cumsum()])
    estimate = tubalcli.complete(table, method="kriging", roles="time,variable").estimate
    assert rms((estimate[:, :2] - waves)[np.isnan(readings)]) < 0.1


def test_a_stations_outage_is_filled_from_the_others_in_any_order():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(600, 2)).cumsum(axis=0) @ rng.normal(size=(2, 12)) + 0.1 * rng.normal(size=(600, 12))
    observed = make_mask("outages", table.shape, 0.85, 0, ("time", "item"))
    estimate = tubalcli.complete(table, observed, "kriging").estimate
    alone = tubalcli.complete(table[:, 0], observed[:, 0], "kriging").estimate
    assert rms((estimate - table)[~observed]) < 0.2 * rms((alone - table[:, 0])[~observed[:, 0]])
