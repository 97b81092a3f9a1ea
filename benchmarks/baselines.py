"""Times each baseline against its authors' steps in plain NumPy: python -m benchmarks.baselines [words]

Prints a Markdown table. Name methods on the command line to run only their rows. The plain version uses its authors'
settings and stopping rule, on one BLAS thread or all, whichever is faster. It is also the reference for quality: the
exit status is 1 if our method, with its defaults, is more than 0.1 dB below it. The last column counts our time only up
to the step from which we stay within that margin.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import tubalcli
from benchmarks.datasets import load
from benchmarks.plain import convex, factors, networks
from tubalcli.base.arrays import Array
from tubalcli.base.bounds import Bounds
from tubalcli.base.limits import usable_cpus
from tubalcli.damage.masks import make_mask
from tubalcli.damage.noise import add_noise

EQUAL = 0.1  # the loss of PSNR, in dB, that still counts as equal quality
_TRIAL_STEPS = 3  # steps that are timed to choose the number of threads

Steps = Callable[[Array, Array], Iterator[Array]]
DATA: dict[str, Callable[[], Array]] = {
    "house": lambda: load("classic/house.bmp"),
    "Hall, 10 frames": lambda: load("video/hall_10.mat"),
    "news, 10 frames": lambda: load("video/news.mat")[..., :10],
    "Pavia, 40 bands": lambda: load("spectral/pavia_crop.mat")[..., :40],
}


class Row(NamedTuple):
    method: str
    data: str
    rate: float
    plain: Steps
    settings: tuple[tuple[str, Any], ...] = ()
    noise: str | None = None


def _robust_tctv(m: Array, observed: Array) -> Iterator[Array]:
    return convex.tctv(m, observed, (0, 1, 2), 1.25, lam=(max(m.shape[:2]) * m.shape[2]) ** -0.5)


ROWS = [
    Row("fctn", "news, 10 frames", 0.2, partial(networks.fctn, caps=(25, 2, 3, 2, 3, 2))),
    Row("wstnn", "news, 10 frames", 0.1, partial(convex.wstnn, alpha=[1] * 6, omega=500)),
    Row("kbr", "house", 0.1, factors.kbr),
    Row("trlrf", "news, 10 frames", 0.2, partial(networks.trlrf, rank=10)),
    Row("bcpf", "house", 0.1, factors.bcpf),
    Row("ftnn", "Hall, 10 frames", 0.2, convex.ftnn),
    Row("lrtfr", "house", 0.2, factors.lrtfr),
    Row("tctv", "Hall, 10 frames", 0.1, partial(convex.tctv, directions=(0, 1, 2))),
    Row("tctv-rpca", "Pavia, 40 bands", 1.0, _robust_tctv, (("cleans", True),), "salt-pepper:0.2"),
]


def _timed(steps: Iterator[Array], threads: int) -> tuple[float, int, Array]:
    with threadpool_limits(threads):
        start = perf_counter()
        count, estimate = deque(enumerate(steps, 1), maxlen=1)[0]
        return perf_counter() - start, count, estimate


def measure(row: Row) -> bool:
    """Prints one row of the table, and returns whether our PSNR is at most `EQUAL` below the plain version's."""
    truth = DATA[row.data]()
    observed = make_mask("entries", truth.shape, row.rate, 0)
    given = observed * (add_noise(truth, observed, row.noise, Bounds(0, 1), 0) if row.noise else truth)

    def psnr(estimate: Array) -> float:
        kept = estimate if row.noise else np.where(observed, truth, estimate)
        return float(-10 * np.log10(np.mean((kept.clip(0, 1) - truth) ** 2)))

    threads = min({1, usable_cpus()}, key=lambda n: _timed(islice(row.plain(given, observed), _TRIAL_STEPS), n)[0])
    seconds, count, estimate = _timed(row.plain(given, observed), threads)
    goal, trace = psnr(estimate) - EQUAL, list[float]()
    solve = partial(tubalcli.complete, given, observed, row.method, scored=True, **dict(row.settings))
    solve(callback=lambda _, now: trace.append(psnr(now())))
    ours = sorted((solve() for _ in range(3)), key=lambda result: result.seconds)[1]
    last_short = max((step for step, quality in enumerate(trace) if quality < goal), default=-1)
    reached = ours.history[last_short + 1]["seconds"] if trace[-1] >= goal else np.nan
    cells = [
        f"`{row.method}`",
        f"{row.data}, {row.noise or row.rate}",
        f"{count} steps, {seconds:.0f} s, {psnr(estimate):.2f} dB",
        f"{ours.iterations} steps, {ours.seconds:.1f} s, {trace[-1]:.2f} dB",
        f"{seconds / ours.seconds:.1f}x",
        f"{seconds / reached:.1f}x",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return trace[-1] >= goal


def main() -> None:
    print("| method | data, SR | plain NumPy | tubal | whole solve | at equal quality |\n|---|---|---|---|--:|--:|")
    chosen = [row for row in ROWS if row.method in sys.argv[1:] or not sys.argv[1:]]
    if weaker := [row.method for row in chosen if not measure(row)]:
        sys.exit(f"under the oracle: {', '.join(weaker)}")


if __name__ == "__main__":
    main()
