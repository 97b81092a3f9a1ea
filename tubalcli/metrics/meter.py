"""The relative error and the PSNR of each step's estimate. They equal those of `score`, and cost far less."""

import numpy as np

from tubalcli.base.arrays import Array, norm
from tubalcli.base.bounds import Bounds, decibels
from tubalcli.base.planes import frames
from tubalcli.metrics.conventions import Conventions


class ErrorMeter:
    def __init__(
        self, truth: Array, observed: Array, bounds: Bounds, conventions: Conventions, *, colour: bool
    ) -> None:
        self._known = np.isfinite(truth)
        self._truth = np.where(self._known, truth, 0).astype(float)
        self._size, self._colour, self._by_band = norm(self._truth) or np.nan, colour, conventions.psnr == "bands"
        self._ends = bounds[:2] if conventions.clip and bounds.firm else None
        self._peak = conventions.peak_value(bounds.span, float(np.abs(self._truth).max()))
        self._counted = self._known & ~observed if conventions.psnr == "missing" else self._known
        self._counts = self._sums(self._counted)

    def _sums(self, terms: Array) -> Array:
        """Sums `terms` for each band if the PSNR is a mean over bands, and otherwise over the whole array."""
        return np.asarray(frames(terms, self._colour).sum(axis=(1, 2)) if self._by_band else terms.sum(keepdims=True))

    def __call__(self, estimate: Array) -> dict[str, float]:
        errors = np.where(self._known, estimate - self._truth, 0)
        shown = errors if self._ends is None else estimate.clip(*self._ends) - self._truth
        squares, counts = self._sums(np.where(self._counted, shown, 0) ** 2), self._counts
        psnr = decibels(self._peak, squares[counts > 0] / counts[counts > 0]).mean() if counts.any() else np.nan
        return {"rel_error": norm(errors) / self._size, "psnr": float(psnr)}
