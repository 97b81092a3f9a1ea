import numpy as np
import pytest
from numpy.testing import assert_allclose

from tubalcli import InputError
from tubalcli.algebra.penalties import PENALTIES, Scaled, log_prox, lp_prox, make_penalty, p_shrink, project_ball, soft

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


@pytest.mark.parametrize(("a", "epsilon"), [(0.3, 2.0), (1.0, 0.1), (4.0, 1.0), (0.01, 1e-3)])
def test_log_prox_agrees_with_a_grid(a, epsilon):
    values = np.linspace(0.05, 6, 25)
    expected = [grid_prox(lambda x: a * np.log1p(x / epsilon), s) for s in values]
    assert_allclose(log_prox(values, a, epsilon), expected, atol=1e-4)


@pytest.mark.parametrize("p", [0.2, 0.5, 0.9])
def test_lp_prox_agrees_with_a_grid(p):
    values = np.linspace(0.05, 4, 25)
    assert_allclose(lp_prox(-values, 0.8, p), [-grid_prox(lambda x: 0.8 * x**p, s) for s in values], atol=1e-4)


@pytest.mark.parametrize("p", [-1, 0.5, 1])
def test_p_shrinkage_is_the_prox_of_its_induced_penalty(p):
    """Chartrand's penalty is the convex conjugate of s²/2 − h(s), less x²/2, for this Huber-like h."""
    t, s = 0.7, np.linspace(0, 12, 6001)
    h = np.where(s < t, s**2 / 2, t ** (2 - p) * np.maximum(s, t) ** p / p - t**2 * (1 / p - 0.5))
    x = np.linspace(0, 6, 1201)
    penalty = (np.outer(x, s) - (s**2 / 2 - h)).max(axis=1) - x**2 / 2
    values = np.linspace(0.1, 5, 20)
    assert_allclose(p_shrink(values, t, p), x[((x - values[:, None]) ** 2 / 2 + penalty).argmin(axis=1)], atol=5e-3)


@pytest.mark.parametrize(("p", "slack"), [(1, 1e-6), (2, 1e-6), (0.7, 0.02)])
def test_ball_projection_is_the_nearest_point_on_a_grid(p, slack):
    first = np.linspace(0, 1, 200_001)
    boundary = np.stack([first, -((1 - first**p) ** (1 / p))], axis=1)
    for point in np.array([[2, -1.7], [1.2, -0.1], [0.9, -0.8]]):
        result = project_ball(point, 1.0, p)
        assert (np.abs(result) ** p).sum() <= 1 + 1e-9
        if p >= 1:
            assert np.linalg.norm(result - point) < np.linalg.norm(boundary - point, axis=1).min() + slack
    many = np.random.default_rng(0).normal(size=2000)
    assert (np.abs(project_ball(many, 9.0, p)) ** p).sum() == pytest.approx(9.0**p, rel=slack)
    assert_allclose(project_ball(many, 1e9, p), many)
    assert not project_ball(many, 0.0, p).any()
