"""The neural baselines' defining parts. `docs/speed.md` sets them beside their authors' code."""

from functools import reduce

import numpy as np
import pytest
import torch

import tubalcli
from tests.device.test_same_results import clip
from tests.helpers import relative_error
from tubalcli.damage.masks import make_mask
from tubalcli.methods.baselines.otlrm import reflections

TRUTH = clip(30, 6)
OBSERVED = make_mask("entries", TRUTH.shape, 0.5, 0)


def test_the_transform_is_the_product_of_its_householder_reflections():
    normals = np.random.default_rng(0).normal(size=(5, 5))
    product = reduce(np.matmul, [np.eye(5) - 2 * np.outer(u, u) / (u @ u) for u in normals])
    assert np.allclose(reflections(torch.tensor(normals)), product)


@pytest.mark.parametrize("method", ["hlrtf", "otlrm"])
def test_it_takes_exactly_its_updates_and_follows_its_seed(method, monkeypatch):
    taken, step = [], torch.optim.Adam.step
    monkeypatch.setattr(torch.optim.Adam, "step", lambda adam: taken.append(1) or step(adam))
    first = tubalcli.complete(TRUTH, OBSERVED, method, updates=70)
    assert (len(taken), first.iterations, first.converged) == (70, 2, True)
    same, other = (tubalcli.complete(TRUTH, OBSERVED, method, updates=70, seed=s, device="torch-cpu") for s in (0, 1))
    assert np.array_equal(same.estimate, first.estimate) and not np.allclose(other.estimate, first.estimate)


@pytest.mark.parametrize("method", ["hlrtf", "otlrm"])
def test_the_variation_of_the_factors_carries_a_row_to_its_neighbours(method):
    observed = OBSERVED.copy()
    observed[15] = False

    def error(gamma):
        with pytest.warns(UserWarning, match="row 15"):
            result = tubalcli.complete(TRUTH, observed, method, gamma=gamma, updates=400, rate=0.01, scored=True)
        return relative_error(result.estimate[15], TRUTH[15])

    assert error(1e-5) < error(0) / 2


def test_a_spike_of_the_loss_in_the_last_step_is_not_the_result(monkeypatch):
    sound, taken, step = tubalcli.complete(TRUTH, OBSERVED, "otlrm", updates=200), [], torch.optim.Adam.step

    def stumbling(adam):
        taken.append(step(adam))
        if len(taken) == 249:
            adam.param_groups[0]["params"][0].data.mul_(1.5)

    monkeypatch.setattr(torch.optim.Adam, "step", stumbling)
    assert np.array_equal(tubalcli.complete(TRUTH, OBSERVED, "otlrm", updates=250).estimate, sound.estimate)


def test_a_tube_that_is_too_long_for_a_square_layer_is_refused():
    with pytest.raises(tubalcli.InputError, match="tubes of up to 1024 entries, and these have 2000"):
        tubalcli.complete(np.ones((3, 3, 2000)), method="hlrtf")
