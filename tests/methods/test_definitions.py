"""Each method against a plain NumPy statement of its update, or on a case that needs its defining idea."""

from itertools import pairwise

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import tubalcli
from tests.helpers import relative_error, smooth_data
from tubalcli.damage.masks import make_mask
from tubalcli.methods.table import find_method
from tubalcli.problem.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore:stopped at max_iter")

SHAPE, STEPS, TIGHT = (14, 12, 5), 14, 1e-6
OBSERVED = make_mask("entries", SHAPE, 0.6, 0)
DATA = smooth_data(SHAPE) + np.random.default_rng(0).normal(0, 0.08, SHAPE)
DATA /= DATA[OBSERVED].max()  # the scale that solvers work in
RATE, MEAN = OBSERVED.mean(), DATA[OBSERVED].mean()
START = np.where(OBSERVED, DATA, MEAN)


def slices(tensor):
    return np.moveaxis(np.fft.fft(tensor, axis=2), 2, 0)


def unsliced(stack):
    return np.fft.ifft(np.moveaxis(stack, 0, 2), axis=2).real


def sigma(tensor):
    return np.linalg.svd(slices(tensor), compute_uv=False)


def matrix_map(matrices, shrink):
    u, s, vh = np.linalg.svd(matrices, full_matrices=False)
    return (u * np.maximum(shrink(s), 0)[..., None, :]) @ vh


def spectral_map(tensor, shrink):
    return unsliced(matrix_map(slices(tensor), shrink))


def svt(tensor, thresholds):
    return spectral_map(tensor, lambda s: s - thresholds)


def unfolding(tensor, axis):
    return np.moveaxis(tensor, axis, 0).reshape(tensor.shape[axis], -1)


def solve(method, steps=STEPS, **parameters):
    return tubalcli.complete(DATA, OBSERVED, method, max_iter=steps, precision="double", **parameters)


def schedule(method, steps=STEPS, **parameters):
    """The threshold and the multiplier's damping at each step that the method took."""
    thresholds = [row["threshold"] for row in solve(method, steps + 1, **parameters).history]
    assert len(thresholds) == steps + 1
    return [(now, min(later / now, 0.85)) for now, later in pairwise(thresholds)]


def agrees(method, expected, steps=STEPS, **parameters):
    assert_allclose(solve(method, steps, **parameters).estimate[~OBSERVED], expected[~OBSERVED], atol=1e-6)
    return True


def admm(method, shrink, momentum, **parameters):
    """`shrink(a, t, x)` is the method's own step, from the point a, at the threshold t, after the estimate x."""
    a = x = START
    for t, damping in schedule(method, **parameters):
        before, x = x, shrink(a, t, x)
        a = np.where(OBSERVED, DATA + damping * (a - x), x + momentum * (x - before))
    return x


def top_value(method, **parameters):
    """The centred data's largest singular value, as the method estimated it."""
    top = solve(method, 1, **parameters).history[0]["threshold"] / 0.8
    assert top == pytest.approx(sigma(START - MEAN).max(), rel=0.1)
    return top


def test_ir_ttnn_weighs_a_value_by_the_penaltys_slope():
    def lp(a, t, _):
        return spectral_map(a, lambda s: s - t * (s / t) ** -0.5)

    def mcp(a, t, _):
        return spectral_map(a, lambda s: s - np.maximum(5 * t - s, 0) / 4)

    assert agrees("ir-ttnn", admm("ir-ttnn", lp, 0.1))
    assert agrees("ir-ttnn", admm("ir-ttnn", mcp, 0.1, penalty="mcp", gamma=5), penalty="mcp", gamma=5)


def test_irnn_takes_each_frame_alone():
    def frame_by_frame(a, t, _):
        return np.dstack([matrix_map(a[:, :, k], lambda s: s - t * (s / t) ** -0.5) for k in range(SHAPE[2])])

    assert agrees("irnn", admm("irnn", frame_by_frame, 0.1))


def test_wtnn_takes_its_weights_from_the_first_frame_and_cuts_to_one_rank():
    c = np.linalg.svd((DATA * OBSERVED)[:, :, 0], compute_uv=False)
    c = np.maximum(c - 0.02 * np.exp(RATE), 1e-3 * c[0])

    def weighted(a, t, _):
        thresholds = t * c[1] / c
        thresholds[(sigma(a)[0] > thresholds).sum() :] = np.inf
        return svt(a, thresholds)

    assert agrees("wtnn", admm("wtnn", weighted, 0.0))


def test_wtnn_gives_no_slice_a_higher_rank_than_the_first():
    rng = np.random.default_rng(0)
    flicker = np.sin(2 * np.pi * np.arange(5) / 5) * rng.normal(size=(14, 12, 1))  # of full rank, in the second slice
    data = np.outer(rng.random(14) + 1, rng.random(12) + 1)[:, :, None] + 3 * flicker
    observed = np.broadcast_to(rng.random((14, 12, 1)) < 0.9, SHAPE)
    ranks = {
        name: max(row["rank"] for row in tubalcli.complete(data, observed, name, max_iter=8).history)
        for name in ("wtnn", "tnn")
    }
    assert ranks["wtnn"] <= 2 < 6 <= ranks["tnn"]


def test_pstnn_leaves_the_largest_values_alone():
    expected = admm("pstnn", lambda a, t, _: svt(a, t * (np.arange(12) >= 2)), 0.1, rank=2)
    assert agrees("pstnn", expected, rank=2)
    found = solve("pstnn")
    assert found.details["rank"] > 0
    assert not np.allclose(found.estimate, solve("pstnn", rank=0).estimate, atol=1e-3)


def test_laplace_weighs_by_the_last_estimates_values():
    epsilon = 0.2 * top_value("laplace") / RATE

    def reweighted(a, t, x):
        return svt(a, t if x is START else t * np.exp(-sigma(x) / epsilon))

    assert agrees("laplace", admm("laplace", reweighted, 0.1))


def test_log_norm_takes_the_logarithms_prox():
    epsilon = 0.05 * top_value("log-norm", delta=0) / RATE

    def prox(s, weight):
        """The best of zero and the real roots of the derivative."""
        roots = np.roots([1, epsilon - s, weight - s * epsilon])
        tried = [0, *(root.real for root in roots if np.isreal(root) and root.real > 0)]
        return min(tried, key=lambda x: (x - s) ** 2 / 2 + weight * np.log1p(x / epsilon))

    def logarithmic(a, t, _):
        return spectral_map(a, lambda s: np.vectorize(prox, [float])(s, t * (epsilon + t / 4)))

    assert agrees("log-norm", admm("log-norm", logarithmic, 0.1, delta=0), delta=0)


@pytest.mark.parametrize("p", [-1, 0.5])
def test_ptnn_shrinks_by_its_exponent_and_adapts_its_momentum(p):
    a = filled = START
    gamma, pushes = 0.1, []
    for t, damping in schedule("ptnn", 60, p=p, tol=TIGHT):

        def shrink(s, t=t):
            return np.maximum(s - t * (s / t) ** (p - 1), 0)

        x = spectral_map(a, shrink)
        before, filled = filled, np.where(OBSERVED, DATA, x)
        push = gamma * (filled - before)
        pushes.append(shrink(sigma(filled + push)).sum() <= shrink(sigma(filled)).sum())
        gamma = min(1, 2 * gamma) if pushes[-1] else gamma / 2
        a = np.where(OBSERVED, DATA + damping * (a - x), x + pushes[-1] * push)
    assert set(pushes) == {True, False}
    assert agrees("ptnn", x, 60, p=p, tol=TIGHT)


@pytest.mark.parametrize(("p", "lam", "beta"), [(-1, 1, 0.01), (0.5, 0.8, 3e4)])
def test_ptnn_with_a_constant_lam_is_the_papers_algorithm(p, lam, beta):
    given = {"p": p, "lam": lam, "beta": beta}

    def shrink(s):
        return np.maximum(s - lam * np.maximum(s, 1e-9) ** (p - 1), 0)

    def objective(x):
        return ((x - DATA)[OBSERVED] ** 2).sum() / 2 + lam * shrink(sigma(x)).sum() / SHAPE[2]

    x = before = z = np.zeros(SHAPE)
    gamma, pushes = 0.1, []
    for _ in range(30):
        q = x + gamma * (x - before)
        pushes.append(objective(q) <= objective(x))
        gamma = min(1, 2 * gamma) if pushes[-1] else gamma / 2
        y = spectral_map((q if pushes[-1] else x) - z / beta, shrink)
        before, x = x, np.where(OBSERVED, DATA, y + z / beta)
        z, beta = z + beta * (y - x), min(1.1 * beta, 1e5)
    assert set(pushes[2:]) == {True, False}
    assert agrees("ptnn", x, steps=30, tol=0, **given)


def test_tnf_ends_at_a_smaller_ratio_of_norms_than_tnn():
    def ratio(method):
        estimate = solve(method, 3000, tol=1e-5).estimate
        return sigma(estimate).sum() / np.linalg.norm(estimate)

    def nuclear_norm(method):
        return sigma(solve(method, 3000, tol=1e-5).estimate).sum()

    assert ratio("tnf") < ratio("tnn") * (1 - 1e-4)
    assert nuclear_norm("tnf") > nuclear_norm("tnn") * (1 + 1e-4)


def test_tctf_alternates_least_squares_in_each_slice():
    c = START
    b = np.linalg.svd(slices(c))[2][:, :1]
    for _ in range(5):
        a = slices(c) @ np.linalg.pinv(b)
        b = np.linalg.pinv(a) @ slices(c)
        c = np.where(OBSERVED, DATA, unsliced(a @ b))
    assert agrees("tctf", c, steps=5, rank=1)


def test_dtsn_ends_where_the_schatten_half_norm_is_stationary():
    """There, the misfit's pull along each singular pair of X is λ/√σ. The nuclear norm's would be constant."""
    iterates = []
    method = find_method("dtsn")
    problem = Problem.select(DATA, OBSERVED)
    for _, step in zip(range(600), method.iterate(problem, method.resolve({"rank": 4, "strength": 0.5})), strict=False):
        iterates.append(step.estimate())
    x = iterates[-1]
    u, s, vh = np.linalg.svd(slices(x), full_matrices=False)
    pull = np.einsum("kia,kij,kaj->ka", u.conj(), slices(OBSERVED * (DATA - x)), vh.conj()).real
    kept = s > 1e-3
    assert s[kept].max() > 20 * s[kept].min()
    assert np.ptp((pull * np.sqrt(s))[kept]) < 0.05 * (pull * np.sqrt(s))[kept].mean()


def test_stdc_steps_on_smooth_factors_of_low_rank():
    tau, kappa, omega = 0.1, 1.585, 0.1

    def times(tensor, matrices):
        return np.einsum("abc,ia,jb,kc->ijk", tensor, *matrices)

    def laplacian(n):
        affinity = np.exp(-np.abs(np.subtract.outer(range(n), range(n))))
        return (np.diag(affinity.sum(axis=1)) - affinity) / (2 / np.sinh(1))  # over its norm on a long axis

    x = z = DATA * OBSERVED
    v, y = [np.eye(n) for n in SHAPE], np.zeros(SHAPE)
    gamma, eta = omega / (tau * (x**2).sum()), 1 / (tau * np.linalg.norm(unfolding(x, 0), 2) ** 2)
    for _ in range(4):
        for i, n in enumerate(SHAPE):
            b = unfolding(times(z, [np.eye(n) if j == i else v[j].T for j in range(3)]), i)
            gradient = kappa**2 / tau * v[i] @ laplacian(n) + eta * b @ b.T @ v[i] - b @ unfolding(y + eta * x, i).T
            c = kappa**2 / tau + eta * np.linalg.norm(b, 2) ** 2
            v[i] = matrix_map(v[i] - gradient / c, lambda s, c=c: s - 1 / c)
        system = eta * np.kron(np.kron(v[0] @ v[0].T, v[1] @ v[1].T), v[2] @ v[2].T) + 2 * gamma * np.eye(x.size)
        z = np.linalg.solve(system, times(eta * x + y, v).ravel()).reshape(SHAPE)
        fit = times(z, [factor.T for factor in v])
        x = np.where(OBSERVED, DATA, fit - y / eta)
        y, eta = y + eta * (x - fit), 1.1 * eta
    assert_allclose(solve("stdc", 4).estimate, x, atol=1e-5)


def test_spc_bridges_a_lost_row_by_the_smoothness_of_its_vectors():
    truth = smooth_data((24, 20, 8))
    observed = make_mask("entries", truth.shape, 0.6, 0)
    observed[9] = False

    def error(**parameters):
        return relative_error(tubalcli.complete(truth, observed, "spc", **parameters).estimate[9], truth[9])

    assert error() < 0.02 < 0.05 < error(rho=0)


def test_tmac_tt_averages_the_trains_unfoldings_by_their_size():
    x = before = START
    shapes, weights = [(14, 60), (168, 5)], np.array([14, 5]) / 19
    bases = [np.linalg.svd(x.reshape(14, 60))[0][:, :2], np.linalg.svd(x.reshape(168, 5).T)[0][:, :2]]
    for _ in range(5):
        ahead, total = x + 0.6 * (x - before), 0
        for k, turn in enumerate((np.asarray, np.transpose)):
            matrix = turn(ahead.reshape(shapes[k]))
            bases[k] = matrix @ matrix.T @ bases[k]
            total += weights[k] * turn(bases[k] @ np.linalg.pinv(bases[k]) @ matrix).reshape(SHAPE)
        before, x = x, np.where(OBSERVED, DATA, total)
    assert agrees("tmac-tt", x, steps=5, rank=2)


def test_tt_sgd_fills_the_gaps_with_one_train_of_the_given_ranks():
    method = find_method("tt-sgd")
    problem = Problem.select(DATA, OBSERVED)
    steps = method.iterate(problem, method.resolve({"rank": "3,2", "precision": "double", "batch": 200}))
    x = [step.estimate() for _, step in zip(range(20), steps, strict=False)][-1]
    assert [np.linalg.matrix_rank(x.reshape(shape), 1e-8) for shape in ((14, 60), (168, 5))] == [3, 2]
    assert (x - DATA)[OBSERVED].std() < 0.7 * DATA.std()


def test_smooth_learns_that_bands_mirror_each_other():
    plane = gaussian_filter(np.random.default_rng(0).normal(size=(60, 60)), 0.7)
    truth = np.dstack([plane, -plane, 2 * plane, -3 * plane])
    observed = make_mask("entries", truth.shape, 0.5, 0)
    alone = np.dstack([tubalcli.complete(truth[..., k], observed[..., k], "smooth").estimate for k in range(4)])
    assert relative_error(tubalcli.complete(truth, observed, "smooth").estimate, truth) < 0.5 * relative_error(
        alone, truth
    )


def test_smooth_minimises_its_quadratic_form():
    plane, observed = DATA[:, :, 0], OBSERVED[:, :, 0]
    cosines = np.kron(*(scipy.fft.dct(np.eye(n), axis=0, norm="ortho") for n in plane.shape))
    spectrum = np.add.outer(*(4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in plane.shape)).ravel()
    form = cosines.T * (spectrum + 1e-3) ** 2 @ cosines
    on, centre = observed.ravel(), plane[observed].mean()
    expected = centre - np.linalg.solve(form[~on][:, ~on], form[~on][:, on] @ (plane[observed] - centre))
    estimate = tubalcli.complete(plane, observed, "smooth", axes="0,1", q=2, adapt=0, tol=1e-6, max_iter=5000).estimate
    assert_allclose(estimate[~observed], expected, atol=5e-3)


def test_nonlocal_copies_a_texture_that_repeats_out_of_step():
    rng = np.random.default_rng(0)
    motif = gaussian_filter(rng.normal(size=(6, 6)), 0.6, mode="wrap")
    truth = np.vstack([np.roll(np.tile(motif, (2, 10)), rng.integers(6), axis=1) for _ in range(5)])
    observed = make_mask("entries", truth.shape, 0.5, 0)
    groups, smooth = (tubalcli.complete(truth, observed, method).estimate for method in ("nonlocal", "smooth"))
    assert relative_error(groups, truth) < 0.6 * relative_error(smooth, truth)
