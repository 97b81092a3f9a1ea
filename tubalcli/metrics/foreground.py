"""Scores how well the sparse part of a low-rank plus sparse split marks the true foreground."""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.metrics.scores import Scores

_ONE_CLASS = "no frame has both foreground and background"


def _auc(sizes: Array, truth: Array) -> float:
    """Returns the chance that a foreground pixel's magnitude exceeds a background pixel's. A tie counts as half."""
    background = np.sort(sizes[~truth])
    under, not_over = (np.searchsorted(background, sizes[truth], side) for side in ("left", "right"))
    return float(np.mean(under + not_over) / (2 * background.size))


def score_foreground(scores: Scores, sparse: Array, truth: Array) -> None:
    """Adds the AUC and the F-measure to `scores`.

    `sparse` and `truth` are frames x rows x columns x channels. The F-measure uses Otsu's threshold, which needs no
    truth.
    """
    from skimage.filters import threshold_otsu

    sizes, marked = np.linalg.norm(sparse, axis=-1), np.asarray(truth.any(axis=-1))
    aucs = [_auc(*frame) for frame in zip(sizes, marked, strict=True) if 0 < frame[1].sum() < frame[1].size]
    found = sizes > threshold_otsu(sizes.ravel())
    scores.put("auc", float(np.mean(aucs)) if aucs else np.nan, _ONE_CLASS)
    scores.put("f_measure", 2 * (found & marked).sum() / (found.sum() + marked.sum()) if aucs else np.nan, _ONE_CLASS)
