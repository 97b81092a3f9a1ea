"""Completion methods from other libraries.

Each takes data with zeros in its gaps and a mask, and returns an estimate.
"""

from collections.abc import Callable

import numpy as np
from skimage.restoration import inpaint_biharmonic

from tubalcli.base.arrays import Array

_LOAD = 0.25  # the number of parameters that a factorisation may have, as a share of the observed entries


def biharmonic(data: Array, observed: Array) -> Array:
    """Inpaints with scikit-image: in one call if all channels or bands have the same gaps, and otherwise one by one."""
    if (observed == observed[:, :, :1]).all():
        return inpaint_biharmonic(data, ~observed[:, :, 0], channel_axis=-1)
    return np.dstack([inpaint_biharmonic(data[:, :, k], ~observed[:, :, k]) for k in range(data.shape[2])])


def _mean_filled(data: Array, observed: Array) -> Array:
    return np.where(observed, data, data[observed].mean())


def cp(data: Array, observed: Array) -> Array:
    import tensorly

    rank = int(min(60, _LOAD * observed.sum() / sum(data.shape)))
    start = _mean_filled(data, observed)
    fit = tensorly.decomposition.parafac(start, rank, 100, "random", mask=observed, random_state=0, tol=1e-6)
    return tensorly.cp_to_tensor(fit)


def tucker(data: Array, observed: Array) -> Array:
    import tensorly

    def ranks(rank: int) -> list[int]:
        return [min(n, rank) for n in data.shape]

    rank = max(r for r in range(1, 60) if np.prod(ranks(r)) + np.dot(ranks(r), data.shape) <= _LOAD * observed.sum())
    fit = tensorly.decomposition.tucker(
        _mean_filled(data, observed), ranks(rank), n_iter_max=60, mask=observed, tol=1e-6
    )
    return tensorly.tucker_to_tensor(fit)


def robust_pca(data: Array, observed: Array) -> Array:
    """Completes the data with TensorLy's robust PCA.

    The data are clean, so outliers are penalised heavily. μ starts at about the value where the shrinkage first keeps
    something.
    """
    import tensorly

    scale = np.abs(data).max()
    how = {"reg_E": 10.0, "mu_init": 4 / np.linalg.norm(data / scale), "learning_rate": 1.15, "n_iter_max": 60}
    return scale * tensorly.decomposition.robust_pca(data / scale, observed.astype(float), verbose=0, **how)[0]


PEERS: dict[str, Callable[[Array, Array], Array]] = {
    "biharmonic": biharmonic,
    "CP": cp,
    "Tucker": tucker,
    "robust PCA": robust_pca,
}
