"""Measures `auto`'s regret, its RMSE divided by that of the best single model: python -m benchmarks.regret [words]

The best model is chosen in hindsight. Prints a Markdown table and a summary. Words on the command line select the cases
whose names contain them. A third of the cases is set aside for a final check, and runs only with `--all`. `--beside
OLD_CHECKOUT` also measures the error and the time of that checkout's `auto`.
"""

import argparse
import warnings
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import tubalcli
from benchmarks.checkouts import HERE, solve_in
from benchmarks.regret_cases import CASES, REAL_GAPS, SCATTERED, SET_ASIDE, Case
from tubalcli.base.arrays import Array, rms

SINGLE_MODELS = ("kriging", "smooth", "nonlocal", "tctv", "ir-ttnn", "tnn")
LEVEL = 0.95
HONEST = 1.5  # the factor within which a stated error counts as right


class Row(NamedTuple):
    best: str
    rmse: float
    regret: float
    true_over_stated: float
    coverage: float
    seconds: float
    earlier_regret: float = np.nan
    earlier_seconds: float = np.nan


def given(case: Case) -> Any:
    data = np.where(case.observed, case.truth, np.nan)
    return pd.DataFrame(data, pd.date_range("2024-01-01", periods=len(data), freq="h")) if case.is_table else data


def rmse(case: Case, estimate: Array) -> float:
    return rms((estimate - case.truth)[case.scored])


def single_residuals(case: Case) -> dict[str, Array]:
    """Returns each single model's residuals at the scored entries."""
    with warnings.catch_warnings(action="ignore"):
        results = {name: tubalcli.complete(given(case), case.observed, name, scored=True) for name in SINGLE_MODELS}
    return {name: (result.estimate - case.truth)[case.scored] for name, result in results.items()}


def measure(case: Case, earlier: Path | None) -> Row:
    singles = {name: rms(residuals) for name, residuals in single_residuals(case).items()}
    best = min(singles, key=singles.__getitem__)
    now = solve_in(HERE, given(case), case.observed, interval=LEVEL)
    error, covered = rmse(case, now.estimate), (now.lower <= case.truth) & (case.truth <= now.upper)
    row = Row(
        best, error, error / singles[best], error / (now.stated or np.nan), covered[case.scored].mean(), now.seconds
    )
    if earlier is None:
        return row
    then = solve_in(earlier, given(case), case.observed, interval=LEVEL)
    return row._replace(earlier_regret=rmse(case, then.estimate) / singles[best], earlier_seconds=then.seconds)


def summarise(rows: dict[str, Row]) -> None:
    regrets, coverages = [row.regret for row in rows.values()], [row.coverage for row in rows.values()]
    honest = sum(1 / HONEST <= row.true_over_stated <= HONEST for row in rows.values())
    print(f"\nregret: {max(regrets):.3f} at most, {geometric_mean(regrets):.3f} in the geometric mean")
    print(f"the stated error is within {HONEST} of the true one on {honest} of {len(rows)} cases")
    print(f"coverage: {min(coverages):.3f} to {max(coverages):.3f}, {np.median(coverages):.3f} in the median")
    for title, names in (("real gaps", REAL_GAPS), ("scattered gaps", SCATTERED)):
        gains = [row.earlier_seconds / row.seconds for name, row in rows.items() if name in names]
        if gains and np.isfinite(gains).all():
            print(
                f"{title}: {geometric_mean(gains):.2f} times as fast in the geometric mean, {min(gains):.2f} at least"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--beside", type=Path, metavar="OLD_CHECKOUT")
    asked = parser.parse_args()
    print("| case | best model | RMSE | regret | true over stated | coverage | seconds | earlier regret | seconds |")
    print("|---|---" + "|--:" * 7 + "|")
    rows = {}
    for name, make in CASES.items():
        if any(word in name for word in asked.words) and (asked.all or name not in SET_ASIDE):
            rows[name] = row = measure(make(), asked.beside)
            print(f"| {name} | {row.best} | {' | '.join(f'{figure:.4g}' for figure in row[1:])} |", flush=True)
    summarise(rows)


if __name__ == "__main__":
    main()
