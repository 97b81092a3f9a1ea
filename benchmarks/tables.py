"""Measures `auto` on sensor tables: python -m benchmarks.tables [accuracy] [pm25] [growth]

accuracy: each column's pooled error divided by linear interpolation's, on seeded tables of mixed units.
pm25: the error on Beijing's air quality file, unmodified, scored on the same entries as the `aqi36` array.
growth: how the whole command's time and memory grow with each tenfold increase in rows.
"""

import os
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tubalcli
from benchmarks.datasets import FOLDER
from tubalcli.base.arrays import Array

TABLES, LEVEL = 20, 0.95
SIZES, WIDTH = (5_000, 50_000, 500_000), 20


def mixed_table(seed: int, rows: int | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns a synthetic table, and a copy with scattered gaps and with outages of single columns and of all."""
    rng = np.random.default_rng(seed)
    count = rows or int(rng.integers(150, 900))
    index = pd.date_range("2024-01-01", periods=count, freq=rng.choice(["h", "30min"]), name="time")
    hours = (index - index[0]).total_seconds().to_numpy() / 3600

    def drift(memory: float) -> Array:
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))

    day, weather = np.sin(2 * np.pi * (hours - rng.uniform(7, 11)) / 24), drift(0.98)
    heat, wind, hidden = 5 * day + 3 * weather, np.abs(5 + 2.5 * drift(0.9)), drift(0.8)
    columns = {
        "temperature": np.round(8 + heat + 0.3 * rng.normal(size=count), 2),
        "humidity": np.round(np.clip(0.7 - 0.03 * heat + 0.02 * drift(0.7), 0, 1), 3),
        "pressure": np.round(101_000 + 25 * rng.normal(size=count).cumsum(), 1),
        "solar": np.round(np.maximum(day, 0) * 600 * np.exp(0.25 * drift(0.9)), 1),
        "wind": np.round(wind, 2),
        "turbine": np.round(np.minimum(wind, 9) ** 3 * np.exp(0.05 * rng.normal(size=count)), 1),
        "bikes": rng.poisson(12 * np.exp(1.3 * np.roll(day, 2))).astype(float),
        "flow": 3e-6 * (5 + hidden + 0.1 * rng.normal(size=count)),
        "level": 40 + 7 * hidden + rng.normal(size=count),
        "noise": rng.normal(size=count),
        "meter": np.round(5e4 + rng.gamma(4, 2, count).cumsum(), 1),
        "spikes": np.round(12 + drift(0.9) + 60 * rng.exponential(size=count) * (rng.random(count) < 0.03), 1),
        "swell": np.sin(hours / rng.uniform(5, 15)) + np.sin(hours / rng.uniform(15, 40)),
    }
    truth = pd.DataFrame(columns, index)
    gaps = rng.random(truth.shape) < rng.uniform(0.03, 0.15)
    for column in [*range(truth.shape[1]), slice(None)] * (1 + count // 1000):
        start = rng.integers(count)
        gaps[start : start + rng.integers(3, 25), column] = True
    return truth, truth.mask(gaps)


def accuracy() -> None:
    squares, covered, counts = np.zeros((3, 13)), 0, 0
    for seed in range(TABLES):
        truth, given = mixed_table(seed)
        result = tubalcli.complete(given, interval=LEVEL, threads=1)
        linear, gaps, scale = given.interpolate("time", limit_direction="both"), given.isna(), truth.var()
        for total, fill in zip(squares, (result.filled, linear), strict=False):
            total += (((fill - truth) ** 2).sum() / scale).to_numpy()
        stated = [column["rms_missing"] or np.nan for column in result.columns]
        actual = ((result.filled - truth) ** 2).sum()
        squares[2] += ((np.square(stated) * gaps.sum()).fillna(actual) / scale).to_numpy()
        covered += ((result.lower <= truth) & (truth <= result.upper) & gaps).sum()
        counts += gaps.sum()
    print(
        "| column | error over linear interpolation's | stated error over the true one | coverage |\n|---|--:|--:|--:|"
    )
    for name, (ours, linear, stated), share in zip(truth, np.sqrt(squares.T), np.divide(covered, counts), strict=True):
        print(f"| {name} | {ours / linear:.2f} | {stated / ours:.2f} | {share:.3f} |", flush=True)


def pm25() -> None:
    given = pd.read_csv(FOLDER / "real" / "pm25_missing.txt", index_col=0)
    result = tubalcli.complete(given, interval=LEVEL, threads=1)
    with np.load(FOLDER / "real" / "aqi36.npz") as file:
        truth, scored = file["truth"], file["score_standard"]
    errors, covered = (result.estimate - truth)[scored], ((result.lower <= truth) & (truth <= result.upper))[scored]
    print(f"pm25: MAE {np.abs(errors).mean():.2f}, coverage {covered.mean():.3f}, {result.seconds:.0f} s", flush=True)
    print(result.details["chosen"])


def growth() -> None:
    print("| rows | seconds | peak MB |\n|--:|--:|--:|")
    for rows in SIZES:
        with TemporaryDirectory() as folder:
            halves = [mixed_table(seed, rows)[1].reset_index(drop=bool(seed)) for seed in (0, 1)]
            table = halves[0].join(halves[1], rsuffix="_b").iloc[:, : 1 + WIDTH]
            table.to_csv(Path(folder) / "table.csv", index=False, float_format="%.7g")
            del halves, table
            command = [sys.executable, "-m", "tubalcli", "complete", f"{folder}/table.csv", "--out", f"{folder}/out"]
            start = perf_counter()
            _, status, usage = os.wait4(subprocess.Popen([*command, "--quiet"]).pid, 0)
            assert status == 0
            print(f"| {rows} | {perf_counter() - start:.1f} | {usage.ru_maxrss * 1024 / 1e6:.0f} |", flush=True)


def main() -> None:
    # `growth` runs first, because a child's peak memory includes that of this process.
    parts = {"growth": growth, "accuracy": accuracy, "pm25": pm25}
    with warnings.catch_warnings(action="ignore"):
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
