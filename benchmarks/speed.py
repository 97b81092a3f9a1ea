"""Measures speed against plain NumPy: python -m benchmarks.speed [words] [--beside OLD_CHECKOUT]

Prints a Markdown table, which also gives quality and peak memory. Words on the command line select the rows whose names
contain them. `--beside` compares with that checkout instead of plain NumPy, and also times a part of a phase diagram.
"""

import argparse
import json
import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import tubalcli
from benchmarks import reference
from benchmarks.checkouts import HERE, solve_in
from benchmarks.datasets import load
from benchmarks.floor import floor_of
from benchmarks.memory import peak_of_solve
from benchmarks.plain import convex, papers
from tubalcli.base.arrays import Array
from tubalcli.damage.masks import make_mask

Steps = Callable[[Array, Array], Iterator[Array]]
_TURNS = 5
_TRIAL_STEPS = 3  # steps that are timed when the plain version is too slow to finish
_PHASE = ("configs/tnf-fig3-success.yaml", "--every", "seed=10")
_SUCCESS = 0.0316  # the relative error below which the spec in `_PHASE` counts a run as a success


class Problem(NamedTuple):
    name: str
    truth: Callable[[], Array]
    rate: float
    # A small problem that gives the plain version's number of steps, where that version is too slow to finish.
    stand_in: str | None = None


def _traffic() -> Array:
    week = load("traffic/geant_week.npz").astype(float)
    months = np.tile(week / week.max(), 18)[:, :, :11520]
    return months * np.random.default_rng(0).normal(1, 0.05, months.shape)


PHOTO = Problem("photo 321x481x3", lambda: load("bsd12/1.jpg"), 0.3)
LARGE = Problem("1000x1000x20, rank 10", lambda: load("synthetic:1000x1000x20:10"), 0.2, "synthetic:100x100x20:1")
FACADE = Problem("facade 256x256x3", lambda: load("classic/facade.bmp"), 0.3)


class Row(NamedTuple):
    problem: Problem
    method: str
    plain: Steps = reference.steps
    settings: Mapping[str, Any] = {}

    @property
    def name(self) -> str:
        return f"{self.problem.name}, {self.problem.rate} | `{self.method}`"


ROWS = [
    Row(PHOTO, "tnn"),
    Row(PHOTO, "ir-ttnn"),
    Row(Problem("Hall 144x176x100", lambda: load("video/hall_150.mat", "0:100"), 0.5), "tnn"),
    Row(Problem("traffic 23x23x11520", _traffic, 0.3), "tnn"),
    Row(LARGE, "ir-ttnn"),
    Row(FACADE, "tnf", papers.tnf),
    Row(FACADE, "ptnn", papers.ptnn),
    Row(FACADE, "log-norm", papers.log_norm, {"delta": 0}),
    Row(FACADE, "tctv", partial(convex.tctv, directions=(0, 1))),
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
def _recipe(problem: Problem, steps: Steps) -> tuple[float, int, str]:
    """Returns the plain version's seconds, steps and quality.

    If the problem has a stand-in, the time is extrapolated from a few steps.
    """
    truth, observed = _data(problem)
    with threadpool_limits(reference.better_thread_count(truth, observed)):
        start, taken = (
            perf_counter(),
            islice(steps(truth * observed, observed), _TRIAL_STEPS if problem.stand_in else None),
        )
        count, estimate = deque(enumerate(taken, 1), maxlen=1)[0]
        seconds = perf_counter() - start
    if not problem.stand_in:
        return seconds, count, _quality(problem, np.where(observed, truth, estimate))
    small = load(problem.stand_in)
    needed = sum(1 for _ in steps(small, make_mask("entries", small.shape, problem.rate, 0)))
    return seconds / count * needed, needed, "extrapolated"


def beside_plain(rows: list[Row]) -> None:
    print("| problem, SR | method | plain NumPy | tubal | faster | over the floor | peak memory |")
    print("|---|---|---|---|--:|--:|--:|")
    for row in rows:
        seconds, steps, quality = _recipe(row.problem, row.plain)
        solve = partial(tubalcli.complete, *_data(row.problem), row.method, **row.settings)
        floor = floor_of(solve)
        ours = sorted((solve() for _ in range(_TURNS)), key=lambda result: result.seconds)[_TURNS // 2]
        cells = [
            f"{steps} steps, {seconds:.0f} s, {quality}",
            f"{ours.iterations} steps, {ours.seconds:.2f} s, {_quality(row.problem, ours.estimate)}",
            f"{seconds / ours.seconds:.0f}x",
            f"{ours.seconds / floor:.1f}x",
            f"{peak_of_solve(*_data(row.problem), row.method, **row.settings)[0] / 1e6:.0f} MB",
        ]
        print(f"| {row.name} | {' | '.join(cells)} |", flush=True)


def _solved(row: Row, checkout: Path) -> tuple[float, str]:
    solved = solve_in(checkout, *_data(row.problem), method=row.method, **row.settings)
    return solved.solve_seconds, _quality(row.problem, solved.estimate)


def _swept(checkout: Path) -> tuple[float, str]:
    """Times a whole `tubal sweep --no-report` on part of a phase diagram, and counts the runs that succeed."""
    command = [sys.executable, "-P", "-m", "tubalcli", "sweep", *_PHASE, "--no-report", "--quiet", "--out"]
    with TemporaryDirectory() as folder:
        start = perf_counter()
        subprocess.run([*command, folder], cwd=HERE, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True)
        seconds = perf_counter() - start
        records = [json.loads(path.read_bytes()) for path in Path(folder).glob("runs/*/result.json")]
    return seconds, f"{sum(each['metrics']['rel_error'] < _SUCCESS for each in records)} of {len(records)} succeed"


def _compare(name: str, measure: Callable[[Path], tuple[float, str]], old: Path, turns: int) -> None:
    """Prints a row that compares the median times of the checkout `old` and this one.

    They take turns, so that a slow spell of the machine affects both.
    """
    rounds = [(measure(old), measure(HERE)) for _ in range(turns)]
    before, now = (sorted(each)[turns // 2] for each in zip(*rounds, strict=True))
    cells = " | ".join(f"{seconds:.2f} s, {quality}" for seconds, quality in (before, now))
    print(f"| {name} | {cells} | {before[0] / now[0]:.2f}x |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--beside", type=lambda name: Path(name).absolute())
    asked = parser.parse_args()
    rows = [row for row in ROWS if any(word in row.name for word in asked.words)]
    if not asked.beside:
        beside_plain(rows)
        return
    print("| problem, SR | method | earlier | now | faster |\n|---|---|---|---|--:|")
    for row in rows:
        _compare(row.name, partial(_solved, row), asked.beside, _TURNS)
    if any(word in "phase diagram" for word in asked.words):
        _compare("phase diagram | all six", _swept, asked.beside, 1)


if __name__ == "__main__":
    main()
