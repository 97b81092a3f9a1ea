"""Data that is sparse, constant or never observed: no reading is wiped, and nothing is made up."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tubalcli
from tests.helpers import field

RNG = np.random.default_rng(0)
SPARSE = {
    "counts": RNG.poisson(0.2, (24, 24)),
    "bursts": (RNG.random((60, 60)) < 0.1) * RNG.geometric(0.05, (60, 60)),
    "overdispersed counts": RNG.negative_binomial(0.3, 0.1, (150, 150)),
    "a 0/1 map": RNG.random((40, 40)) < 0.1,
}


@pytest.mark.parametrize("kind", SPARSE)
def test_sparse_counts_are_no_outliers(kind):
    truth = SPARSE[kind].astype(float)
    observed = np.random.default_rng(1).random(truth.shape) < 0.85
    result = tubalcli.complete(truth, observed, effort="quick")
    assert_array_equal(result.estimate[observed], truth[observed])
    assert result.estimated["rms_missing"] > 0.6 * truth.std()


@pytest.mark.parametrize("method", ["auto", "kriging", "smooth"])
def test_a_variable_with_no_reading_stays_empty(method):
    data = np.stack([280 + field(24), np.full((24, 24), np.nan), 1000 + field(24).T], axis=2)
    data[5, 5] = np.nan
    with pytest.warns(UserWarning, match="variable 1 .*stays empty"):
        estimate = tubalcli.complete(data, method=method, roles="space,space,variable").estimate
    assert np.isnan(estimate[..., 1]).all()
    assert estimate[5, 5, [0, 2]] == pytest.approx([280, 1000], abs=30)


@pytest.mark.filterwarnings("ignore:.*cannot be estimated")
def test_variables_with_no_spread_are_filled_with_their_own_values():
    truth = np.broadcast_to([0.0, 1.0, 7.0], (2, 6, 3))
    observed = np.arange(truth.size).reshape(truth.shape) % 5 > 0
    assert_array_equal(tubalcli.complete(truth, observed, "kriging", roles="item,space,variable").estimate, truth)
