import numpy as np

import tubalcli


@tubalcli.method("mine")
def mine(data, observed, *, rank: int = 20, steps: int = 60):
    """the best matrix of a given rank, again and again"""
    estimate = np.where(observed, data, np.nanmean(data))
    for step in range(steps):
        u, s, vt = np.linalg.svd(estimate.reshape(len(data), -1), full_matrices=False)
        kept = min(rank, 1 + step)
        low_rank = (u[:, :kept] * s[:kept]) @ vt[:kept]
        estimate = np.where(observed, data, low_rank.reshape(data.shape))
        yield estimate
