"""Speed beside the reference recipe, with quality and peak memory: python -m benchmarks.speed

Prints a Markdown table. Words on the command line choose rows. It takes about six minutes.
"""

import sys
from collections.abc import Callable
from functools import cache
from itertools import islice
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import tubalcli
from benchmarks import reference
from benchmarks.datasets import load
from benchmarks.memory import peak_of_solve
from tubalcli.base.arrays import Array
from tubalcli.damage.masks import make_mask


class Problem(NamedTuple):
    name: str
    truth: Callable[[], Array]
    rate: float
    stand_in: str | None = None  # where the recipe is too slow to finish: a small problem that gives its step count


def _traffic() -> Array:
    week = load("traffic/geant_week.npz").astype(float)
    months = np.tile(week / week.max(), 18)[:, :, :11520]
    return months * np.random.default_rng(0).normal(1, 0.05, months.shape)


PHOTO = Problem("photo 321x481x3", lambda: load("bsd12/1.jpg"), 0.3)
LARGE = Problem("1000x1000x20, rank 10", lambda: load("synthetic:1000x1000x20:10"), 0.2, "synthetic:100x100x20:1")
ROWS: list[tuple[Problem, str, dict[str, Any]]] = [
    (PHOTO, "tnn", {}),
    (PHOTO, "ir-ttnn", {}),
    (Problem("Hall 144x176x100", lambda: load("video/hall_150.mat", "0:100"), 0.5), "tnn", {}),
    (Problem("traffic 23x23x11520", _traffic, 0.3), "tnn", {}),
    (LARGE, "ir-ttnn", {}),
]


@cache
def _data(problem: Problem) -> tuple[Array, Array]:
    truth = problem.truth()
    return truth, make_mask("entries", truth.shape, problem.rate, 0)


def _quality(problem: Problem, estimate: Array) -> str:
    truth = _data(problem)[0]
    if problem.stand_in:
        return f"error {np.linalg.norm(estimate - truth) / np.linalg.norm(truth):.0e}"
    return f"{-10 * np.log10(np.mean((estimate.clip(0, 1) - truth) ** 2)):.2f} dB"


@cache
def _recipe(problem: Problem) -> tuple[float, int, str]:
    """Seconds for a step, steps, and quality."""
    with threadpool_limits(reference.better_thread_count(*_data(problem))):
        start = perf_counter()
        for count, estimate in enumerate(islice(reference.steps(*_data(problem)), 3 if problem.stand_in else None), 1):
            seconds, last = (perf_counter() - start) / count, estimate
    if not problem.stand_in:
        return seconds, count, _quality(problem, last)
    small = load(problem.stand_in)
    return (
        seconds,
        sum(1 for _ in reference.steps(small, make_mask("entries", small.shape, problem.rate, 0))),
        "extrapolated",
    )


def main() -> None:
    print("| problem, SR | method | recipe | tubal | per step | whole solve | peak memory |")
    print("|---|---|---|---|--:|--:|--:|")
    for problem, method, settings in ROWS:
        if not any(word in problem.name for word in sys.argv[1:] or [""]):
            continue
        per_step, steps, quality = _recipe(problem)
        runs = [tubalcli.complete(*_data(problem), method, **settings) for _ in range(3)]
        ours = sorted(runs, key=lambda result: result.seconds)[1]
        cells = [
            f"{problem.name}, {problem.rate}",
            " ".join([f"`{method}`", *settings.values()]),
            f"{steps} steps, {per_step * steps:.0f} s, {quality}",
            f"{ours.iterations} steps, {ours.seconds:.2f} s, {_quality(problem, ours.estimate)}",
            f"{per_step * ours.iterations / ours.seconds:.1f}x",
            f"{per_step * steps / ours.seconds:.1f}x",
            f"{peak_of_solve(*_data(problem), method, **settings)[0] / 1e6:.0f} MB",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
