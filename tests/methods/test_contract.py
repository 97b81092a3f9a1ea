"""What every registered method owes its users."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tubalcli
from tests.helpers import EVERY_METHOD, relative_error, smooth_data
from tubalcli import InputError
from tubalcli.damage.masks import make_mask
from tubalcli.methods.table import find_method

pytestmark = [pytest.mark.parametrize("method", EVERY_METHOD), pytest.mark.filterwarnings("ignore::UserWarning")]

SHAPE = (14, 12, 4)
DATA, MASK = smooth_data(SHAPE), make_mask("entries", SHAPE, 0.7, 0)


@pytest.fixture(autouse=True)
def serial_pytorch(method, request):
    if find_method(method).needs_torch:
        request.getfixturevalue("one_thread")


def complete(method, array=DATA, observed=MASK, max_iter=8, **parameters):
    """A short solve. For a method that trains a network, each step is many updates."""
    if "tol" not in parameters:
        short = {"updates": 2 * max_iter, "effort": "quick", "rounds": 3}
        parameters = {key: value for key, value in short.items() if find_method(method).takes(key)} | parameters
    return tubalcli.complete(array, observed, method, max_iter=max_iter, **parameters)


@cache
def usual(method):
    return complete(method).estimate


def test_it_beats_the_mean_and_keeps_the_observed_entries(method):
    data, mask = DATA.copy(), MASK.copy()
    # A network's usual thousands of updates are run by test_revisions.py.
    result = tubalcli.complete(data, mask, method, **({"updates": 300} if find_method(method).takes("updates") else {}))
    assert relative_error(result.estimate, DATA) < 0.5 * relative_error(np.where(MASK, DATA, DATA.mean()), DATA)
    assert_array_equal(result.estimate[MASK], DATA[MASK])
    assert result.iterations == len(result.history)
    assert_array_equal(data, DATA)
    assert_array_equal(mask, MASK)


def test_what_the_gaps_hold_makes_no_difference(method):
    expected = usual(method)
    fillers = np.resize([0, 1e6, np.nan, np.inf, -1], SHAPE)
    assert_array_equal(complete(method, np.where(MASK, DATA, fillers)).estimate, expected)
    assert_array_equal(complete(method, np.where(MASK, DATA, np.nan), None).estimate, expected)


def test_the_units_make_no_difference(method):
    expected = relative_error(usual(method), DATA)
    for scale in (255, 3e6, 1e-9):
        assert relative_error(complete(method, DATA * scale).estimate / scale, DATA) == pytest.approx(
            expected, rel=0.01
        )
    negative = relative_error(complete(method, -DATA).estimate, -DATA)
    assert negative == pytest.approx(expected, rel=0.01)


def test_zeros_are_observations(method):
    data = np.maximum(DATA - 0.45, 0)
    assert (MASK & (data == 0)).sum() > 20
    assert_array_equal(complete(method, data).estimate[MASK], data[MASK])


def test_a_plane_mask_is_broadcast(method):
    plane = MASK[:, :, 0]
    assert_array_equal(
        complete(method, observed=plane.astype(np.uint8), max_iter=2).estimate,
        complete(method, observed=np.repeat(plane[:, :, None], SHAPE[2], 2), max_iter=2).estimate,
    )


def test_unusable_input_is_refused(method):
    infinite = DATA.copy()
    infinite[3, 4, 1] = np.inf
    with pytest.raises(InputError, match=r"\(3, 4, 1\)"):
        complete(method, infinite, None)
    with pytest.raises(InputError, match=r"12x14.*14x12x4"):
        complete(method, observed=MASK[:, :, 0].T)
    with pytest.raises(InputError, match="no entry"):
        complete(method, observed=np.zeros(SHAPE, bool))
    with pytest.raises(InputError, match="complex"):
        complete(method, DATA * 1j)
    with pytest.raises(InputError, match="Did you mean 'tol'"):
        complete(method, toll=1)
    with pytest.raises(InputError, match=r"needs about .* TB .* the limit is"):
        complete(method, np.broadcast_to(1.0, (10**5, 10**5, 100)), None)


def test_an_unobserved_row_is_filled_or_refused(method):
    mask = MASK.copy()
    mask[5] = False
    if find_method(method).fills_slabs:
        assert relative_error(tubalcli.complete(DATA, mask, method, max_iter=60).estimate[5], DATA[5]) < 0.06
    else:
        with pytest.raises(InputError, match="nothing is observed in row 5 "):
            complete(method, observed=mask)


@pytest.mark.parametrize(
    "shape",
    [
        (12, 10),
        (30, 4, 3),
        (4, 30, 3),
        (8, 8, 1),
        (1, 25),
        (25,),
        (8, 7, 3, 4),
        *((7, 6, n) for n in range(2, 10)),
    ],
)
def test_awkward_shapes_are_completed(method, shape):
    data, mask = smooth_data(shape), make_mask("entries", shape, 0.7, 1)
    estimate = complete(method, data, mask, max_iter=4).estimate
    assert estimate.shape == shape
    assert np.isfinite(estimate).all()
    assert_array_equal(estimate[mask], data[mask])


@pytest.mark.parametrize("value", [0.0, -7.5])
def test_constant_data_stays_constant(method, value):
    assert (complete(method, np.full(SHAPE, value)).estimate == value).all()


def test_data_without_gaps_comes_back(method):
    """A method that always has a sparse part splits it, unless it is told to clean nothing."""
    whole = {"cleans": False} if find_method(method).takes("cleans") else {}
    assert_array_equal(complete(method, observed=None, **whole).estimate, DATA)


def test_a_tall_tensor_needs_no_square_factor(method):
    shape = (10000, 3, 2)
    data, mask = smooth_data(shape), make_mask("entries", shape, 0.8, 0)
    tracemalloc.start()
    complete(method, data, mask, max_iter=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10000**2  # a single-precision factor would take four times this


def test_the_step_limit_is_announced(method):
    with pytest.warns(UserWarning, match="max_iter=1 before converging"):
        assert not complete(method, max_iter=1, tol=0).converged
