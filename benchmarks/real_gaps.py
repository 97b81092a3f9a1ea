"""Scores `auto` on real clouds, outages and lost days, against the published figures: python -m benchmarks.real_gaps

Prints a Markdown table. Words on the command line select the rows whose names contain them. `--shuffled` first shuffles
the stations and reverses the order of the axes.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import tubalcli
from benchmarks.datasets import FOLDER
from tubalcli.base.limits import usable_cpus
from tubalcli.metrics.sums import Interval, interval_scores

LEVEL = 0.95


class Row(NamedTuple):
    data: str
    mask: str
    published: str = ""
    stations: int | None = None  # the axis along which the stations lie


ROWS = (
    Row("heaton", "clouds", "1.53; score 7.44"),
    Row("alboran", "clouds"),
    Row("landsat", "clouds"),
    Row("aqi36", "standard", "MAE 9.51", 1),
    Row("hangzhou", "random30", "24.95; 18.6%", 0),
    Row("hangzhou", "random70", "28.25; 20.2%", 0),
    Row("hangzhou", "random90", "34.44; 23.0%", 0),
    Row("hangzhou", "days30", "47.38; 19.4%", 0),
    Row("hangzhou", "days70", "41.83; 22.6%", 0),
    Row("hangzhou", "blackout30", "28.64; 21.4%", 0),
    Row("birmingham", "random40", "18.19", 0),
    Row("birmingham", "random60", "25.90", 0),
    Row("birmingham", "days40", "69.53", 0),
)


def measure(row: Row, *, shuffled: bool) -> str:
    with np.load(FOLDER / "real" / f"{row.data}.npz") as file:
        arrays = [file[name] for name in ("truth", f"observed_{row.mask}", f"score_{row.mask}")]
    if shuffled and row.stations is not None:
        order = np.random.default_rng(0).permutation(arrays[0].shape[row.stations])
        arrays = [array.take(order, row.stations) for array in arrays]
    truth, observed, scored = (array.T if shuffled else array for array in arrays)
    with warnings.catch_warnings(action="ignore"):
        result = tubalcli.complete(np.where(observed, truth, np.nan), observed, threads=1, interval=LEVEL)
    assert result.lower is not None and result.upper is not None
    errors = (result.estimate - truth)[scored]
    scores = interval_scores(truth[scored], Interval(result.lower[scored], result.upper[scored], LEVEL))
    cells = [
        f"{row.data}, {row.mask}",
        row.published,
        f"{np.sqrt(np.mean(errors**2)):.4g}",
        f"{np.abs(errors).mean():.3g}",
        "" if row.stations is None else f"{np.abs(errors / truth[scored]).mean():.1%}",
        f"{result.estimated['rms_missing']:.3g}" if result.estimated else "withheld",
        *(f"{scores[name].mean():.3g}" for name in ("coverage", "interval_score")),
        f"{result.seconds:.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    words = [word for word in sys.argv[1:] if word != "--shuffled"] or [""]
    rows = [row for row in ROWS if any(word in f"{row.data} {row.mask}" for word in words)]
    print(
        "| data, gaps | best published | RMSE | MAE | MAPE | its own estimate | coverage | interval score | seconds |"
    )
    print("|---|---" + "|--:" * 7 + "|")
    with ProcessPoolExecutor(usable_cpus()) as pool:
        for line in pool.map(partial(measure, shuffled="--shuffled" in sys.argv), rows):
            print(line, flush=True)


if __name__ == "__main__":
    main()
