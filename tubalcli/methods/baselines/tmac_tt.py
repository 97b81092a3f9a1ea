"""TMac-TT: factor every unfolding X_[k] of the train, and average the products.

    U_k ← X_[k]·V_kᵀ;  V_k ← (U_kᵀU_k)⁺U_kᵀX_[k];  X ← Σ α_k·fold(U_k·V_k), with M put back on Ω

α_k is proportional to the unfolding's shorter side.
"""

from collections.abc import Iterator
from copy import copy
from functools import partial
from math import prod

import numpy as np

from tubalcli.algebra.gram import GramFactors
from tubalcli.base.arrays import Array, norm
from tubalcli.base.threads import spread
from tubalcli.methods.baselines.trains import Train, TrainParameters, check_ranks
from tubalcli.optim.schedule import settled
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import FitTolerance, MaxIter
from tubalcli.validation.held_out import Validation

_MOMENTUM = 0.6
_STAGE_STEPS = 15
# The cut-offs on σ/σ_max that set the ranks (the authors' `th`), from coarse to fine.
_CUTS = 0.3 * 0.65 ** np.arange(20)
_FINE_CUT = 0.05  # the search for ranks may end only once the cut-off is under this value
_GAIN = 0.99  # the search ends when two more stages leave over this fraction of the best earlier held-out error


class TmacTt(TrainParameters):
    tol: FitTolerance = 0.03
    max_iter: MaxIter = 1000


class Fit:
    def __init__(self, problem: Problem, train: Train, dtype: type[np.floating]) -> None:
        self.train, self._dtype = train, dtype
        self.show(problem)
        self.x = self._before = train.forward(problem.filled(problem.mean, dtype))
        self._bases: list[Array] = []

    def show(self, problem: Problem) -> None:
        self._data, self._off = (
            self.train.forward(problem.filled(dtype=self._dtype)),
            ~self.train.forward(problem.observed),
        )

    @property
    def ranks(self) -> list[int]:
        return [len(basis) for basis in self._bases]

    def _unfolding(self, x: Array, link: int) -> Array:
        """Returns the unfolding X_[k], transposed if it is taller than it is wide."""
        matrix = x.reshape(prod(self.train.modes[: link + 1]), -1)
        return matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T

    def start(self, ranks: list[int] | None = None, cut: float = 0.0) -> None:
        """Start the factors from the SVD, at `ranks` or at the count of σ above `cut` of the largest."""

        def basis(link: int) -> Array:
            factors = GramFactors(self._unfolding(self.x, link)[None].astype(float))
            # Unfilled gaps flatten the spectrum, so that the count leaps. A rank may only grow by half.
            most = self.ranks[link] * 3 // 2 + 1 if self._bases else 2
            rank = ranks[link] if ranks else np.clip((factors.values > cut * factors.values.max()).sum(), 1, most)
            return factors.vectors(np.array([rank]))[0].astype(self._dtype)

        self._bases = spread(basis, range(len(self.train.full_ranks)))

    def step(self) -> tuple[float, float]:
        """Takes one step, and returns the norms of the change and of the misfit."""
        x, full = self.x + _MOMENTUM * (self.x - self._before), self.train.full_ranks
        # A link of full rank constrains nothing.
        links = [k for k, rank in enumerate(self.ranks) if rank < full[k]] or [0]

        def product(link: int) -> tuple[Array, Array]:
            matrix = self._unfolding(x, link)
            basis = np.linalg.qr(matrix @ (self._bases[link] @ matrix).T)[0].T
            result = np.empty_like(x)
            np.matmul(
                basis.T * (full[link] / sum(full[k] for k in links)), basis @ matrix, out=self._unfolding(result, link)
            )
            return basis, result

        bases, products = zip(*spread(product, links), strict=True)
        fresh = dict(zip(links, bases, strict=True))
        self._bases = [fresh.get(link, basis) for link, basis in enumerate(self._bases)]
        mean = sum(products[1:], products[0])
        self._before, self.x = self.x, self._data + self._off * mean
        return norm(self.x - self._before), norm(self.x - mean)


def search(problem: Problem, p: TrainParameters, trains: list[Train]) -> Fit:
    """Returns the fit whose train and ranks predict held-out entries best, as the cut-off falls stage by stage."""
    check = Validation.of_entries(problem, seed=p.seed)
    found: list[tuple[float, Fit]] = []
    for train in trains:
        fit, errors = Fit(check.train, train, p.dtype(problem)), {}
        widest = int(np.argmax(train.full_ranks))  # this link has the most weight, so its rank marks the stages
        for cut in _CUTS:
            fit.start(cut=cut)
            for _ in range(_STAGE_STEPS):
                fit.step()
            error = errors[fit.ranks[widest]] = check.rms(train.backward(fit.x))
            if not found or error < found[0][0]:
                found = [(error, copy(fit))]
            if cut < _FINE_CUT and error > _GAIN * min(list(errors.values())[:-2], default=np.inf):
                break
    found[0][1].show(problem)
    return found[0][1]


def iterate(problem: Problem, p: TmacTt) -> Iterator[Step]:
    if p.rank:
        fit = Fit(problem, Train(problem.shape, ket=p.tensorise == "ket"), p.dtype(problem))
        fit.start(fit.train.ranks(p.rank))
    else:
        kets = {"auto": [False, True], "ket": [True], "none": [False]}[p.tensorise]
        fit = search(problem, p, list({t.levels: t for t in (Train(problem.shape, ket=ket) for ket in kets)}.values()))
    details = {"modes": fit.train.modes, "rank": fit.ranks}
    while True:
        change, residual = (value / problem.unit for value in fit.step())
        record = {"change": change, "residual": residual}
        yield Step(partial(fit.train.backward, fit.x), settled(record, p.tol), record, details=details)


METHOD = Method(
    name="tmac-tt",
    title="parallel matrix factorisation of a tensor train",
    model="minimise Σ α_k·‖U_k·V_k − X_[k]‖² with X = M on Ω",
    reference=(
        "Bengua, Phien, Tuan and Do, Efficient tensor completion for color image and video recovery: low-rank "
        "tensor train, IEEE Trans. Image Processing, 2017"
    ),
    departures=(
        "The authors take the ranks from the ground truth, by counting singular values above a cut-off. This "
        "implementation counts them in the estimate, and lowers the cut-off for as long as the error on held-out "
        "entries falls. When `rank` is given, `tensorise=auto` means no tensorisation.",
        "Ket augmentation accepts any shape: the first two axes are padded by mirroring to a multiple of a power of "
        "two.",
        "The missing entries start at the mean and are updated with momentum, and the factors start from the SVD.",
    ),
    parameters=TmacTt,
    iterate=iterate,
    revision=2,
    needs_centring=True,
    copies=40,
    cost=12,
    check=check_ranks,
)
