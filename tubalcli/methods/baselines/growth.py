"""What the tensor-network methods share: alternating least squares, while the ranks grow from 1.

A sweep fits the cores to Φ + ω·P_Ω(M − Φ), where Φ is the network. With ω = 1 that is the data with Φ in its gaps. A
larger ω has the same fixed points, and makes up for the gaps, which hold Φ where it is.

When the fit stalls, a few more components are fitted to the residual on each link (an index that two cores share).
Only the link that explains the most of the residual per added parameter keeps them.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from math import prod
from typing import Annotated, ClassVar, Protocol

import numpy as np
import scipy.linalg
from pydantic import BeforeValidator, Field

from tubalcli.algebra.layout import padded
from tubalcli.algebra.networks import Link, Network, Ranks, parameter_count, working_entries
from tubalcli.base.arrays import TINY, Array, Shape, inner, norm
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.limits import require_memory
from tubalcli.base.settings import numbers
from tubalcli.optim.schedule import settled
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Step
from tubalcli.solver.parameters import FitTolerance, MaxIter, Parameters, Seed
from tubalcli.validation.held_out import Validation

_GROWTH = 0.25  # the fraction by which a link's rank grows in one stage
_STALL = 0.02  # a stage ends when a sweep changes the misfit by less than this fraction
_GAIN = 0.995  # a stage is a miss unless its held-out error is under this fraction of the best so far
_MOST_MISSES = 3  # growth ends after this many misses in a row
_PROBE_SWEEPS = 2
_PROBE_RIDGE = 1e-6  # the ridge for fitting new components, as a fraction of the Gram matrix's mean eigenvalue
_LONGER = 1.25  # the factor on ω after a sweep that lowered the misfit
_REACH = 0.7  # ω is at most this divided by the sampling rate
_WORKING_COPIES = 8  # the most working memory that automatic ranks may need, in copies of the data
_SMALL_WORK = 4_000_000  # the working memory, in entries, that automatic ranks may use however small the data is

RankList = Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(numbers)]


class NetworkParameters(Parameters):
    tol: FitTolerance = 0.05
    max_iter: MaxIter = 1000
    rank: RankList | None = None
    seed: Seed = 0


class CoreUpdate(Protocol):
    # Without regularisation the last sweeps have ω = 1, since a closer fit would only make the fills worse.
    is_regularised: ClassVar[bool]

    def restart(self, network: Network) -> None:
        """Resets the update's state for a new network."""

    def solve(self, reach: float, k: int, core: Array, pull: Array, gram: Array) -> Array:
        """Returns the new core `k`. `reach` is this sweep's ω, and the other arguments are those of a `CoreSolver`."""


def given_ranks(shape: Shape, links: Sequence[Link], given: tuple[int, ...] | None) -> Ranks | None:
    if given and len(given) not in (1, len(links)):
        raise InputError(f"on {shape_text(shape)} data the network has {len(links)} ranks; give that many, or one")
    return dict(zip(links, np.broadcast_to(given, len(links)).tolist(), strict=True)) if given else None


def ridge_solution(pull: Array, gram: Array, ridge: float) -> Array:
    """Returns pull·(gram + ridge·I)⁻¹. The ridge is raised to at least the Gram matrix's rounding error."""
    ridge = max(ridge, np.finfo(float).eps * len(gram) * np.trace(gram), TINY)
    factor = scipy.linalg.cho_factor(gram + ridge * np.eye(len(gram)), overwrite_a=True, check_finite=False)
    return np.asarray(scipy.linalg.cho_solve(factor, pull.T, check_finite=False)).T


class _Fit:
    def __init__(self, problem: Problem, network: Network, update: CoreUpdate, *, is_relaxed: bool = True) -> None:
        self._index, self._update = np.flatnonzero(problem.observed), update
        self._values, self._unit = problem.values.astype(network.cores[0].dtype), problem.unit
        self._longest, self._reach = max(1, _REACH / problem.rate) if is_relaxed else 1.0, 1.0
        self.start(network)

    def start(self, network: Network) -> None:
        self.network, self.estimate = network, network.tensor()
        self._residual = self._values - self.estimate.take(self._index)
        self._update.restart(network)

    @property
    def misfit(self) -> float:
        return norm(self._residual) / self._unit

    def residual(self) -> Array:
        tensor = np.zeros_like(self.estimate)
        tensor.reshape(-1)[self._index] = self._residual
        return tensor

    def sweep(self) -> dict[str, float]:
        before, earlier, x = self.estimate, self.misfit, self.estimate.copy()
        x.reshape(-1)[self._index] += self._reach * self._residual
        self.network.sweep(x, partial(self._update.solve, self._reach))
        self.estimate = self.network.tensor()
        self._residual = self._values - self.estimate.take(self._index)
        self._reach = min(self._reach * _LONGER, self._longest) if self.misfit < earlier else max(self._reach / 2, 1)
        return {"change": norm(np.subtract(self.estimate, before, out=x)) / self._unit, "residual": self.misfit}


def _probe(network: Network, link: Link, rank: int, residual: Array, rng: np.random.Generator) -> tuple[float, Network]:
    """Returns the residual energy that growing `link` to `rank` explains, and the network so grown."""
    cores, energy = network.cores, 0.0
    for k in link:
        shape = list(cores[k].shape)
        shape[network.link_axis(k, link)] = rank - network.ranks[link]
        cores[k] = rng.standard_normal(shape, residual.dtype) * (norm(cores[k]) / cores[k].size ** 0.5)

    def solve(k: int, core: Array, pull: Array, gram: Array) -> Array:
        nonlocal energy
        rows = ridge_solution(pull, gram, _PROBE_RIDGE * np.trace(gram) / len(gram))
        energy = inner(rows, pull)
        return rows

    probe = Network(network.links, cores)
    for _ in range(_PROBE_SWEEPS):
        probe.sweep(residual, solve, only=link)
    cores = probe.cores
    first, second = (norm(cores[k]) / norm(network.cores[k]) + TINY for k in link)
    cores[link.first], cores[link.second] = (
        cores[link.first] * (second / first) ** 0.5,
        cores[link.second] * (first / second) ** 0.5,
    )
    return energy, network.plus(Network(network.links, cores), link)


def _offers(network: Network, caps: Ranks | None, readings: int) -> dict[Link, int]:
    """Returns the next rank of each link that may still grow."""
    shape, ranks = network.shape, network.ranks
    offers = {link: rank + max(1, round(_GROWTH * rank)) for link, rank in ranks.items()}
    if caps:
        return {link: min(rank, caps[link]) for link, rank in offers.items() if ranks[link] < caps[link]}
    room = max(_WORKING_COPIES * prod(shape), _SMALL_WORK)
    return {
        link: rank
        for link, rank in offers.items()
        if parameter_count(shape, ranks | {link: rank}) < readings
        and working_entries(shape, ranks | {link: rank}) < room
    }


def _grown(fit: _Fit, offers: Ranks, rng: np.random.Generator) -> Network:
    network, residual = fit.network, fit.residual()
    count = parameter_count(network.shape, network.ranks)
    probes = (_probe(network, link, rank, residual, rng) for link, rank in offers.items())
    return max(probes, key=lambda probe: probe[0] / (parameter_count(network.shape, probe[1].ranks) - count))[1]


def _first_network(problem: Problem, links: Sequence[Link], dtype: type[np.floating]) -> Network:
    """Returns a network of rank 1 whose tensor is constant, and whose cores have equal norms."""
    shape = padded(problem.shape)
    length = (np.hypot(problem.mean, problem.deviation) * problem.observed.size**0.5) ** (1 / len(shape))
    cores = [np.full((n, *(1 for link in links if k in link)), length / n**0.5, dtype) for k, n in enumerate(shape)]
    cores[0] *= np.copysign(1, problem.mean)
    return Network(links, cores)


def grow(problem: Problem, p: NetworkParameters, links: Sequence[Link], update: CoreUpdate) -> Iterator[Step]:
    """Yields the sweeps of a network whose ranks grow from 1.

    They grow up to `p.rank` if that is given, and otherwise for as long as the error on held-out entries falls. The
    last sweeps fit the best network to all observed entries, including the held-out ones.
    """
    caps, rng = given_ranks(problem.shape, links, p.rank), np.random.default_rng(p.seed)
    if caps:
        require_memory(3 * 8 * working_entries(padded(problem.shape), caps), "a network of those ranks")
    check = None if caps else Validation.of_entries(problem, seed=p.seed)
    fit = _Fit(check.train if check else problem, _first_network(problem, links, p.dtype(problem)), update)

    def step(record: dict[str, float], done: bool = False) -> Step:
        details = {"rank": list(fit.network.ranks.values())}
        return Step(partial(np.reshape, fit.estimate, problem.shape), done, record, details=details)

    least, misses = np.inf, 0
    while True:
        earlier, record = fit.misfit, fit.sweep()
        yield step(record)
        if abs(earlier - fit.misfit) > _STALL * fit.misfit and not settled(record, p.tol):
            continue
        error = check.rms(fit.estimate.reshape(problem.shape)) if check else 0.0
        misses = misses + 1 if error > _GAIN * least else 0
        if error <= least:
            least, best = error, Network(links, fit.network.cores)
        if misses == _MOST_MISSES or not (offers := _offers(fit.network, caps, problem.entries.size)):
            break
        fit.start(_grown(fit, offers, rng))
    fit = _Fit(problem, best, update, is_relaxed=update.is_regularised)
    while True:
        record = fit.sweep()
        yield step(record, settled(record, p.tol))
