"""Counts the rules that are wrongly found in random tables: python -m benchmarks.ruleless [COUNT]

No rule holds in these seeded tables, though many nearly do. Prints each rule that is found nonetheless. The tests use
the first 200 tables.
"""

import sys

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tubalcli.base.arrays import Array
from tubalcli.base.table import Table
from tubalcli.problem.problem import Problem
from tubalcli.problem.rules.cells import Cells
from tubalcli.problem.rules.rulebook import Rulebook


def _column(rng: np.random.Generator, count: int, shared: Array) -> Array:
    steps, noise = np.arange(count), rng.normal(size=count)
    smooth = gaussian_filter1d(rng.normal(size=count), rng.uniform(2, 20))
    scale, level = 10 ** rng.uniform(-1, 2), rng.choice([0, 1]) * rng.normal(0, 50)
    kinds = [
        level + scale * noise,
        level + scale * noise.cumsum() / 5,
        level + scale * smooth / smooth.std(),
        level + scale * (np.sin(steps * np.pi / 12 + rng.uniform(0, 6)) + noise * rng.uniform(0.02, 0.5)),
        level + scale * (steps / 50 + noise / 5),
        10 + rng.normal(0, 4) + 5 * shared + noise * rng.uniform(0.3, 2),  # sensors side by side
        scale * np.exp(noise),
        rng.uniform(0, rng.choice([6.2, 100, 360]), count),
        rng.uniform(0, 6.2, count) * (rng.random(count) < 0.15),  # showers
        np.where(smooth > 0, 350, 10) + noise,  # a machine that is on or off
        rng.poisson(rng.choice([0.05, 1, 20]), count),
        rng.integers(2, size=count),
    ]
    return np.round(kinds[rng.integers(len(kinds))], rng.integers(1, 4)).astype(float)


def table_without_rules(seed: int) -> tuple[Array, Table]:
    rng = np.random.default_rng(seed)
    count, width = int(rng.choice([30, 100, 400, 1500])), int(rng.integers(2, 13))
    shared = gaussian_filter1d(rng.normal(size=count), 3) * 3
    values = np.column_stack([_column(rng, count, shared) for _ in range(width)])
    values[rng.random(values.shape) < rng.uniform(0.02, 0.3)] = np.nan
    return values, Table(tuple(f"x{n}" for n in range(width)), np.arange(count, dtype=float))


def main() -> None:
    count, wrong = int(sys.argv[1]) if sys.argv[1:] else 2000, 0
    for seed in range(count):
        values, table = table_without_rules(seed)
        problem = Problem.select(values, ~np.isnan(values), ("time", "variable"), table)
        if found := Rulebook(Cells(problem, is_table=True), searches=True).found:
            print(f"seed {seed}: {'; '.join(found)}")
            wrong += 1
    print(f"rules were found in {wrong} of {count} tables")


if __name__ == "__main__":
    main()
