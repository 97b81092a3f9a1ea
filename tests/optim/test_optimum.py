"""Each convex model's minimum agrees with CVXPY's on a small problem, for every data term and operator."""

from unittest.mock import patch

import numpy as np
import pytest

import tubalcli
from tests.helpers import smooth_data
from tubalcli.algebra.framelets import Framelets
from tubalcli.methods.own.declaration import DECLARED
from tubalcli.optim import L1, Difference, Fourier, Linear, Snapshot, Spectral, Term

cp = pytest.importorskip("cvxpy")
pytestmark = pytest.mark.filterwarnings("ignore")

SHAPE = (5, 5, 5)
RNG = np.random.default_rng(0)
DATA = smooth_data(SHAPE) + 0.1 * RNG.standard_normal(SHAPE)
DATA /= np.abs(DATA).max()
OBSERVED = RNG.random(SHAPE) < 0.6
BASIS = np.eye(DATA.size).reshape(-1, *SHAPE)
TIGHT = {"tol": 2e-5, "max_iter": 5000, "threads": 1}


def image(x, linear):
    """A linear function of an array, on CVXPY's vector of its entries. It is flattened."""
    return np.array([np.ravel(linear(each)) for each in BASIS]).T @ x


def nuclear(x, linear):
    return cp.normNuc(cp.reshape(image(x, linear), linear(DATA).shape, order="C"))


def tnn(x, of=np.asarray):
    """A complex slice and its conjugate have the singular values of one real matrix of twice the size."""

    def pair(array, k):
        matrix = np.fft.fft(of(array))[..., k]
        return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])

    return (nuclear(x, lambda a: of(a).sum(-1)) + sum(nuclear(x, lambda a, k=k: pair(a, k)) for k in (1, 2))) / 5


def along(axis):
    return lambda array: np.roll(array, -1, axis) - array


def unfolded(axis, of=np.asarray):
    return lambda array: np.moveaxis(of(array), axis, 0).reshape(SHAPE[axis], -1)


def tctv(x, axes=(0, 1, 2)):
    return sum(tnn(x, along(axis)) for axis in axes) / len(axes)


def ftnn(x):
    frame = Framelets(SHAPE[2], 1)
    slices = enumerate(np.repeat(frame.weights, SHAPE[2]))
    return sum(weight * nuclear(x, lambda a, k=k: frame.apply(np.moveaxis(a, -1, 0))[k]) for k, weight in slices)


class Slope:
    """A map that is neither an isometry nor circulant."""

    def apply(self, x):
        return np.diff(x, axis=0)

    def adjoint(self, y):
        return -np.diff(y, axis=0, prepend=0, append=0)


class Ridge:
    is_convex = True

    def prox(self, x, strength):
        return x / (1 + 2 * strength)


@pytest.fixture(autouse=True)
def mixed():
    with patch.dict(DECLARED):
        tubalcli.model("mixed")(lambda: [Term(Spectral()), Term(L1(), Slope(), 0.2), Term(Ridge(), Difference(1), 0.5)])
        yield


MODELS = {
    "tnn": ({}, tnn),
    "tctv": ({}, tctv),
    "tnn-tv": ({"lam": 0.1}, lambda x: tnn(x) + 0.1 * sum(cp.norm1(image(x, along(axis))) for axis in range(3))),
    "snn": ({}, lambda x: sum(nuclear(x, unfolded(axis)) for axis in range(3))),
    "wstnn": ({"alpha": (1, 1, 1)}, lambda x: sum(tnn(x, lambda a, k=k: np.moveaxis(a, k, -1)) for k in range(3))),
    "ftnn": ({"levels": 1}, ftnn),
    "mixed": ({}, lambda x: tnn(x) + 0.2 * cp.norm1(image(x, Slope().apply)) + cp.sum_squares(image(x, along(1))) / 2),
}
ROBUST = {
    "trpca": ({"lam": 0.25}, tnn),
    "tctv-rpca": ({"lam": 0.25}, tctv),
    "rpca": ({"lam": 0.25}, lambda x: nuclear(x, unfolded(2))),
    "ctv-rpca": (
        {"lam": 0.8, "weight": 2},
        lambda x: sum(w * nuclear(x, unfolded(2, along(k))) for k, w in enumerate((1, 1, 2))),
    ),
}
OPERATORS = {
    "linear": Linear(RNG.standard_normal((60, DATA.size)) / DATA.size**0.5, SHAPE),
    "snapshot": Snapshot(RNG.uniform(0.2, 1, SHAPE), shift=1),
    "fourier": Fourier(RNG.random(SHAPE) < 0.3),
}


def require_least(estimate, objective, constraints=lambda x: []):
    x = cp.Variable(DATA.size)
    least = cp.Problem(cp.Minimize(value := objective(x)), conditions := constraints(x)).solve(cp.SCS, eps=1e-6)
    x.value = estimate.ravel()
    assert value.value == pytest.approx(least, rel=1e-3)
    assert all(np.max(each.violation()) < 1e-3 for each in conditions)


def misfit(x, operator=None):
    """As real numbers."""
    linear = (lambda a: operator.apply(a).ravel().view(float)) if operator else lambda a: a[OBSERVED]
    return image(x, linear) - linear(DATA)


@pytest.mark.parametrize("method", MODELS)
def test_with_exact_entries(method):
    parameters, objective = MODELS[method]
    result = tubalcli.complete(DATA, OBSERVED | (np.abs(DATA) == 1), method, **parameters, **TIGHT)
    require_least(result.estimate, objective, lambda x: [misfit(x) == 0, x[np.abs(DATA).argmax()] == 1])


@pytest.mark.parametrize("method", ROBUST)
def test_with_a_sparse_part(method):
    parameters, objective = ROBUST[method]
    result = tubalcli.complete(DATA, OBSERVED, method, **parameters, **TIGHT)
    assert result.outliers.any()
    require_least(result.estimate, lambda x: objective(x) + parameters["lam"] * cp.norm1(misfit(x)))


def test_with_noise_and_a_sparse_part():
    """A fit of full rank is taken to leave half of the noise's norm."""
    estimate = tubalcli.complete(DATA, OBSERVED, "trpca", lam=0.25, sigma=0.02, **TIGHT).estimate
    errors, radius = cp.Variable(OBSERVED.sum()), 0.02 * OBSERVED.sum() ** 0.5 / 2

    def objective(x):
        return tnn(x) + 0.25 * cp.norm1(errors)

    x = cp.Variable(DATA.size)
    cp.Problem(cp.Minimize(objective(x)), [cp.norm(misfit(x) - errors) <= radius]).solve(cp.SCS, eps=1e-6)
    assert np.abs(x.value - estimate.ravel()).max() < 0.01


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("method", ["tnn", "tctv"])
def test_with_exact_measurements(name, method):
    operator, (parameters, objective) = (
        OPERATORS[name],
        ({"directions": (0, 1, 2)}, tctv) if method == "tctv" else ({}, tnn),
    )
    result = tubalcli.reconstruct(operator.apply(DATA), operator, method, **parameters, **TIGHT)
    require_least(result.estimate, objective, lambda x: [misfit(x, operator) == 0])


@pytest.mark.parametrize("name", OPERATORS)
def test_with_noisy_measurements(name):
    operator = OPERATORS[name]
    measured = operator.apply(DATA)
    estimate = tubalcli.reconstruct(measured, operator, "tnn", sigma=0.03, **TIGHT).estimate
    radius = np.linalg.norm(operator.apply(estimate) - measured)
    assert 0.49 < radius / (0.03 * measured.ravel().view(float).size ** 0.5) < 1
    require_least(estimate, tnn, lambda x: [cp.norm(misfit(x, operator)) <= radius])
