"""The one fast spectral map: transform the tubes, shrink each slice's singular values, transform back."""

from collections.abc import Callable

import numpy as np

from tubalcli.algebra.batched import is_tiny, suits
from tubalcli.algebra.compiled import WIDTH, is_worth_loading
from tubalcli.algebra.gram import COARSE, GramFactors, gram_values, surviving
from tubalcli.algebra.subspace import pays, shrink_by_subspace, with_spare
from tubalcli.algebra.svd import Shrinker, shrink_by_svd
from tubalcli.algebra.transforms import Spectrum, Transform
from tubalcli.base.arrays import Array, adjoint
from tubalcli.base.backend.tensors import namespace
from tubalcli.base.threads import BLOCK, one_by_one, pieces, spread

LOOSE = 0.2  # the `looseness` that solvers give their spectral maps; see `subspace.judged`
# The ways to decompose a slice (routes), from fastest to most accurate: its Gram matrix in single precision, its Gram
# matrix in double precision, and the plain SVD.
SINGLE, DOUBLE, PLAIN = range(3)
# The finest relative accuracy that can be asked for. Slices whose Gram matrix cannot meet it take the plain SVD.
_FINEST = 1e-12
# The largest ratio of the looseness to the accuracy. It can be large because a subspace improves from one step to the
# next.
_LOOSER = 50
_POWER_STEPS = 3
# Up to four slices are done in turn, on BLAS's threads, if one slice's entries exceed this times the number of slices.
_HUGE = 1.5e6
_FEW_SLICES = 16  # up to this many tiny slices, real and complex together, go to the eigensolver in one call
# The work, in rows·columns·singular vectors over all slices, under which two batches are quicker in turn than on
# threads.
_LIGHT = 1e7
# The work, in rows·columns·min(rows, columns) over all slices, above which the slices are split into at least two
# batches.
_WORTH_A_THREAD = 2e5

_Batch = tuple[Array, Array]  # matrices, and their slice numbers


def roughly_largest(a: Array) -> float:
    """Estimates a stack's largest singular value, by a few power steps from each matrix's row of largest ℓ1 norm."""
    xp = namespace(a)
    v = a[xp.arange(len(a), device=a.device), abs(a).sum(2).argmax(1)][:, None]
    for _ in range(_POWER_STEPS):
        v /= xp.linalg.norm(v, axis=2, keepdims=True).clip(1e-20)
        u = a @ adjoint(v)
        v = adjoint(u) @ a
    return float(xp.linalg.norm(u, axis=1).max())


class SpectralMap:
    """Applies shrinkers to stacks of one shape, keeping its buffers and what it learnt between calls.

    Each slice takes the cheapest route that resolves every singular value that survives: subspace
    iteration while its rank is low, then its Gram matrix in single precision, the same in double,
    or the plain SVD. After a call, `values[k]` holds the new singular values of slice k.

    A solver can tolerate small errors, since its next step corrects them. It says how large by `looseness`: see
    `subspace.judged`.
    """

    def __init__(
        self, transform: Transform, rows: int, columns: int, *, always_single: bool = False, looseness: float = 0.0
    ) -> None:
        self.transform = transform
        self.weights = transform.weights
        self.values = np.zeros((len(self.weights), min(rows, columns)))
        self._rows, self._columns = rows, columns
        self._always_single = always_single
        self._is_compiled = is_worth_loading(min(rows, columns))
        self._route = np.full(len(self.weights), SINGLE)
        self._looseness, self._accuracy = looseness, COARSE
        self._may_track = bool(looseness and pays(min(rows, columns), 0))
        self._bases: dict[int, Array] = {}  # each low-rank slice's last singular vectors on its longer side
        self._spectrum: Spectrum | None = None

    @property
    def ranks(self) -> Array:
        return np.count_nonzero(self.values, axis=1)

    @property
    def freedom(self) -> float:
        """The degrees of freedom of a tensor with the last result's multi-rank."""
        r = self.ranks
        return float(self.transform.gain * self.weights @ (r * (self._rows + self._columns - r)))

    def sharpen(self, accuracy: float) -> None:
        """Sets the relative accuracy to which later calls resolve the surviving singular values.

        At a steady threshold, the errors of a coarse route would keep a solver's residuals from falling any further.
        """
        self._accuracy = min(max(accuracy, _FINEST), COARSE)

    def total(self, terms: Array) -> float:
        """Sums `terms`, one for each singular value, over the full spectrum, and divides by the transform's gain ℓ.

        `total(values)` is the TNN.
        """
        return float(self.weights @ terms.sum(axis=1))

    def __call__(self, stack: Array, shrinker: Shrinker, out: Array | None = None) -> Array:
        spectrum = self._forward(stack)
        self.shrink(spectrum, shrinker)
        return self.transform.inverse(spectrum, out)

    def shrink(self, spectrum: Spectrum, shrinker: Shrinker) -> None:
        """Shrinks the singular values of slices that are already transformed, in place."""
        if self._is_compiled and len(self.values) <= _FEW_SLICES and is_tiny(spectrum.complex):
            self._shrink_together(spectrum, shrinker)
            return
        side, ranks = self.values.shape[1], self.ranks
        vectors = np.where(pays(side, ranks), with_spare(ranks), side).sum() if self._may_track else self.values.size
        self._share(lambda batch: self._shrink_batch(*batch, shrinker), self._batches(spectrum), vectors)

    def _share(self, work: Callable[[_Batch], None], batches: list[_Batch], vectors: int) -> None:
        """Runs `work` on each batch, with the threading that suits its size.

        `vectors` is about how many singular vectors the work will compute.
        """
        entries = self._rows * self._columns
        if len(self.values) <= 4 and entries > _HUGE * len(self.values):
            one_by_one(work, batches)
        elif entries * vectors > _LIGHT or len(batches) > 2:
            spread(work, batches)
        else:
            for batch in batches:
                work(batch)

    def singular_values(self, stack: Array) -> Array:
        """The singular values of each slice, to about √ε of its largest."""
        values = np.empty_like(self.values)

        def fill(batch: _Batch) -> None:
            values[batch[1]] = gram_values(batch[0])

        self._share(fill, self._batches(self._forward(stack)), self.values.size)
        return values

    def largest_singular_value(self, stack: Array) -> float:
        """Estimates the tensor spectral norm by a few power steps. Schedules start their threshold from it."""
        return max(spread(lambda batch: roughly_largest(batch[0]), self._batches(self._forward(stack))))

    @property
    def _subspace_looseness(self) -> float:
        return min(self._looseness, _LOOSER * self._accuracy)

    def _forward(self, stack: Array) -> Spectrum:
        if self._spectrum is None or self._spectrum.real.dtype != stack.dtype:
            self._spectrum = None  # free the old buffer before taking the new one
            self._spectrum = self.transform.empty(self._rows, self._columns, stack.dtype)
        return self.transform.forward(stack, self._spectrum)

    def _batches(self, spectrum: Spectrum) -> list[_Batch]:
        """Splits the spectrum into batches of slices, with the costlier complex ones first."""
        entries = self._rows * self._columns
        size = BLOCK // entries
        # Independent of the thread count, which therefore cannot affect rounding.
        if self.values.size * entries > _WORTH_A_THREAD:
            size = min(size, -(-(len(spectrum.complex) or len(spectrum.real)) // 2))
        batches = []
        for part, first in ((spectrum.complex, len(spectrum.real)), (spectrum.real, 0)):
            group = WIDTH if self._is_compiled and suits(part) else 1
            for piece in pieces(-(-len(part) // group), size // group):
                start, stop = piece.start * group, min(piece.stop * group, len(part))
                batches.append((part[start:stop], np.arange(first + start, first + stop)))
        return batches

    def _shrink_together(self, spectrum: Spectrum, shrinker: Shrinker) -> None:
        """Shrinks real and complex slices in one batch. The real ones fill spare SIMD lanes, at no cost."""
        matrices, slices = np.concatenate(spectrum), np.arange(len(self.values))
        self._shrink_densely(matrices, slices, np.ones(len(slices), bool), shrinker)
        spectrum.real[...], spectrum.complex[...] = matrices[: len(spectrum.real)].real, matrices[len(spectrum.real) :]

    def _shrink_batch(self, matrices: Array, slices: Array, shrinker: Shrinker) -> None:
        ranks = np.count_nonzero(self.values[slices], axis=1)
        self.values[slices] = 0
        pending = ranks > 0 if ranks.all() else self._alive(matrices, slices, shrinker)
        matrices[~pending] = 0
        for i in np.flatnonzero(pending & self._tracks(matrices, ranks)):
            pending[i] = not self._shrink_low_rank(matrices[i], slices[i : i + 1], shrinker)
        self._shrink_densely(matrices, slices, pending, shrinker)

    def _shrink_densely(self, matrices: Array, slices: Array, pending: Array, shrinker: Shrinker) -> None:
        """Shrinks each `pending` matrix by the route that it last took, or a later one if that is too coarse."""
        if matrices.real.dtype == np.float64:
            self._route[slices] = np.maximum(self._route[slices], DOUBLE)
        while (routes := self._route[slices[pending]]).size:
            route = routes.min()
            chosen = pending & (self._route[slices] == route)
            part = matrices if chosen.all() else matrices[chosen]
            pending[chosen] = self._shrink_by(route, part, slices[chosen], shrinker)
            if part is not matrices:
                matrices[chosen] = part
            self._route[slices] += pending & chosen

    def _tracks(self, matrices: Array, ranks: Array) -> Array:
        """Returns a mask of the matrices for which subspace iteration is the cheapest route."""
        if not self._may_track or (self._is_compiled and suits(matrices)):
            return np.zeros(len(ranks), bool)
        return pays(self.values.shape[1], ranks)

    def _wide(self, matrix: Array) -> Array:
        return matrix.T if self._rows > self._columns else matrix

    def _shrink_low_rank(self, matrix: Array, index: Array, shrinker: Shrinker) -> bool:
        k = int(index[0])
        looseness = self._subspace_looseness
        try:
            found = shrink_by_subspace(self._wide(matrix), self._bases.pop(k, None), shrinker, index, looseness)
        except np.linalg.LinAlgError:
            return False
        if found:
            self.values[k, : len(found.kept)], self._bases[k] = found
        return found is not None

    def _alive(self, matrices: Array, slices: Array, shrinker: Shrinker) -> Array:
        flat = matrices.reshape(len(matrices), -1).view(matrices.real.dtype)
        return self._may_survive(np.sqrt(np.vecdot(flat, flat), dtype=float), slices, shrinker)

    def _may_survive(self, sizes: Array, slices: Array, shrinker: Shrinker) -> Array:
        """Returns False for each slice whose Frobenius norm, a bound on its singular values, would shrink to zero."""
        return shrinker(sizes[:, None] * np.ones(self.values.shape[1]), slices).max(axis=1) > 0

    def _shrink_by(self, route: int, matrices: Array, slices: Array, shrinker: Shrinker) -> Array:
        """Shrinks in place the matrices for which `route` is accurate enough, and returns a mask of the others."""
        if route == PLAIN:
            self.values[slices] = shrink_by_svd(matrices, shrinker, slices)
            return np.zeros(len(slices), bool)
        dtype = matrices.dtype if route == SINGLE else np.result_type(matrices.dtype, np.float64)
        try:
            factors = GramFactors(matrices.astype(dtype, copy=False), self._accuracy, compiled=self._is_compiled)
        except np.linalg.LinAlgError:
            return np.ones(len(slices), bool)
        kept, unsafe = factors.shrink(shrinker, slices)
        unsafe &= not self._always_single
        if unsafe.all():
            return unsafe
        untouched = matrices[unsafe]
        if (ranks := surviving(kept)).any():
            for i in np.flatnonzero(self._tracks(matrices, ranks) & ~unsafe):
                self._bases[int(slices[i])] = factors.far_vectors(matrices, int(i), int(with_spare(ranks[i])))
            factors.apply(matrices, kept)
        else:
            matrices[...] = 0
        matrices[unsafe] = untouched
        self.values[slices] = kept
        return unsafe
