"""The tensor networks, KBR, BCPF and LRTFR, each on a case that needs its defining idea."""

from itertools import combinations, islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tubalcli
from benchmarks.plain import factors, networks
from benchmarks.plain.algebra import times, unfold
from tests.helpers import photo, relative_error, smooth_data
from tubalcli import InputError
from tubalcli.algebra.networks import Link, Network
from tubalcli.damage.masks import make_mask
from tubalcli.methods.baselines import bcpf, lrtfr
from tubalcli.methods.baselines.kbr import log_shrink

RNG = np.random.default_rng


def network(shape, ranks):
    links, rng = [Link(*pair) for pair in ranks], RNG(0)
    return Network(
        links, [rng.normal(size=(n, *(ranks[link] for link in links if k in link))) for k, n in enumerate(shape)]
    )


def solve(method, truth, rate, **parameters):
    return tubalcli.complete(truth, make_mask("entries", truth.shape, rate, 0), method, **parameters)


def test_a_sweep_gives_each_core_its_normal_equations():
    shape = (5, 4, 3, 6)
    made = network(shape, dict(zip(combinations(range(4), 2), (3, 2, 1, 2, 4, 2), strict=True)))
    labels = [[k, *(4 + made.links.index(link) for link in made.links_of(k))] for k in range(4)]
    x, seen = RNG(1).normal(size=shape), []

    def check(k, core, pull, gram):
        b = networks.others(made.cores, labels, k)
        assert_allclose(pull, unfold(x, k) @ b.T, atol=1e-9)
        assert_allclose(gram, b @ b.T, atol=1e-9)
        seen.append(k)
        return core + 1

    made.sweep(x, check)
    assert seen == [0, 1, 2, 3]
    assert_allclose(unfold(made.tensor(), 0), unfold(made.cores[0], 0) @ networks.others(made.cores, labels, 0))


def test_fctn_finds_links_between_axes_that_are_no_neighbours():
    ranks = dict.fromkeys(combinations(range(4), 2), 1) | {(0, 2): 3, (1, 3): 2}
    truth = network((12, 11, 10, 9), ranks).tensor()
    result = solve("fctn", truth, 0.3)
    assert relative_error(result.estimate, truth) < 0.01
    assert result.details["rank"][1] >= 3


def test_given_ranks_are_reached_and_counted():
    truth = smooth_data((10, 9, 4)) + RNG(0).normal(0, 0.1, (10, 9, 4))
    assert solve("fctn", truth, 0.8, rank="3,1,2").details["rank"] == [3, 1, 2]
    with pytest.raises(InputError, match="has 3 ranks"):
        solve("trlrf", truth, 0.8, rank="3,2")


def test_trlrf_is_not_hurt_by_ranks_that_are_too_high():
    truth = network((20, 20, 20), {(0, 1): 2, (1, 2): 2, (2, 0): 2}).tensor()
    noisy = truth + RNG(1).normal(0, 0.2 * truth.std(), truth.shape)
    gaps = ~make_mask("entries", truth.shape, 0.3, 0)

    def error(**parameters):
        return relative_error(solve("trlrf", noisy, 0.3, rank=6, **parameters).estimate[gaps], truth[gaps])

    assert error() < 0.5 * error(lam=1e6)


def test_kbrs_shrinkage_jumps_to_the_larger_stationary_point():
    assert_allclose(log_shrink(np.array([1.99, 2.0001, -5.2]), 1.0), [0, 1.01, -5], atol=1e-3)


@pytest.mark.filterwarnings("ignore:stopped at max_iter")
def test_kbr_follows_its_authors_steps_and_needs_its_sparse_core():
    rng, shape = RNG(0), (30, 30, 30)
    core = np.zeros((12, 12, 12))
    core[np.diag_indices(12, 3)] = 0.8 ** np.arange(12)
    truth = times(core, {k: np.linalg.qr(rng.normal(size=(30, 12)))[0] for k in range(3)})
    observed = make_mask("entries", shape, 0.12, 0)
    truth /= np.abs(truth[observed]).max()
    *_, plain = islice(factors.kbr(truth * observed, observed), 400)
    ours, without = (tubalcli.complete(truth, observed, "kbr", **each).estimate for each in ({}, {"lam": 1e3}))
    assert relative_error(ours, truth) < max(1.1 * relative_error(plain, truth), 0.04)
    assert relative_error(ours, truth) < 0.5 * relative_error(without, truth)


def test_kbr_does_not_stop_while_its_core_is_far_from_the_estimate():
    truth = smooth_data((14, 12, 6))
    assert solve("kbr", truth, 0.5, lam=1e-7).iterations > 10


def test_a_components_precision_in_bcpf_is_one_over_the_mean_square_of_its_entries():
    """Its gamma posterior has half the number of those entries for its shape, and half their squares for its rate."""
    means = [RNG(n).normal(size=(n, 2)) * [1, 3] for n in (12, 15, 20)]
    data = np.einsum("ir,jr,kr->ijk", *means)
    posterior = bcpf._Posterior(data, np.ones(data.shape, bool), means)
    for _ in range(10):
        posterior.step()
    assert_allclose(posterior._gamma, 1 / np.mean(np.concatenate(posterior.means) ** 2, axis=0), rtol=0.01)


def test_bcpf_finds_the_rank_and_the_noise():
    """The authors' synthetic demo."""
    truth = np.einsum("ir,jr,kr->ijk", *RNG(0).normal(size=(3, 30, 3)))
    sigma = truth.std() / 10**0.5
    result = solve("bcpf", truth + RNG(1).normal(0, sigma, truth.shape), 0.2, rank=30)
    assert result.details["rank"] == 3
    assert result.details["noise"] == pytest.approx(sigma, rel=0.05)


def test_lrtfrs_gradients_are_those_of_finite_differences():
    rng, shape, ranks = RNG(0), (5, 4, 3), (3, 2, 2)
    nets = [lrtfr.SineNetwork(n, 6, rank, 2.0, rng, np.float64) for n, rank in zip(shape, ranks, strict=True)]
    core, weights = rng.normal(size=ranks), rng.normal(size=shape)

    def loss():
        return np.vdot(weights, lrtfr.tucker_stages(core, [net.factor() for net in nets])[-1])

    rows = [net.factor() for net in nets]
    of_core, of_rows = lrtfr.tucker_gradients(lrtfr.tucker_stages(core, rows), rows, weights)
    gradients = [of_core, *(each for net, given in zip(nets, of_rows, strict=True) for each in net.gradients(given))]
    for parameter, gradient in zip([core, *(each for net in nets for each in net.parameters)], gradients, strict=True):
        before, move = loss(), 1e-7 * rng.normal(size=parameter.shape)
        parameter += move
        assert loss() - before == pytest.approx(np.vdot(gradient, move), rel=1e-3)
        parameter -= move


@pytest.mark.filterwarnings("ignore:nothing is observed", "ignore:stopped at max_iter")
def test_lrtfr_bridges_a_lost_row_since_its_factors_are_functions_of_the_index():
    truth = smooth_data((24, 20, 4))
    observed = make_mask("entries", truth.shape, 0.6, 0)
    observed[9] = False
    errors = [
        relative_error(tubalcli.complete(truth, observed, m, scored=True, max_iter=60).estimate[9], truth[9])
        for m in ("lrtfr", "fctn")
    ]
    assert errors[0] < 0.3 * errors[1]


def test_lrtfr_steers_its_decay_away_from_fitting_few_readings_exactly():
    truth, observed = photo() / 255, make_mask("entries", (48, 48, 3), 0.15, 0)
    steered = tubalcli.complete(truth, observed, "lrtfr")
    fixed = tubalcli.complete(truth, observed, "lrtfr", decay=0.01 * np.linalg.norm(truth[observed] / truth.max()))
    assert relative_error(steered.estimate, truth) < 0.95 * relative_error(fixed.estimate, truth)
