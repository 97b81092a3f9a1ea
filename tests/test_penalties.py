import numpy as np
import pytest
from numpy.testing import assert_allclose

from tubalcli import InputError
from tubalcli.penalties import PENALTIES, Scaled, make_penalty, soft

POINTS = np.geomspace(0.013, 47, 60)


def grid_prox(value, s):
    """The minimiser of ½(x − s)² + value(x) over a dense grid."""
    x = np.linspace(0, s, 200_001)
    return x[np.argmin((x - s) ** 2 / 2 + value(x))]


@pytest.mark.parametrize("name", PENALTIES)
def test_weight_is_the_derivative_of_the_value(name):
    shape = make_penalty(name)
    for penalty in (shape, Scaled(shape, 0.7), Scaled(shape, 0.7, offset=1.0)):
        slope = (penalty.value(POINTS + 1e-6) - penalty.value(POINTS - 1e-6)) / 2e-6
        assert_allclose(penalty.weight(POINTS), slope, rtol=1e-5, atol=1e-7)
        assert penalty.value(np.zeros(1)) == 0
        assert (np.diff(penalty.weight(POINTS)) <= 1e-15).all()


@pytest.mark.parametrize("name", PENALTIES)
def test_every_scaled_penalty_cuts_at_its_threshold(name):
    kept = Scaled(make_penalty(name), 3.0).shrink(np.array([0, 1, 2.99, 3.01, 50]))
    assert (kept > 0).tolist() == [False, False, False, True, True]


@pytest.mark.parametrize("s", [0.2, 0.9, 3.0])
def test_soft_threshold_is_the_l1_prox(s):
    assert soft(np.array([s, -s]), 0.5) == pytest.approx(np.array([1, -1]) * grid_prox(lambda x: x / 2, s), abs=1e-4)


def test_bad_names_and_shapes_are_refused():
    with pytest.raises(InputError, match="Did you mean 'scad'"):
        make_penalty("sacd")
    with pytest.raises(InputError, match="between 0 and 1"):
        make_penalty("lp", 1.5)
