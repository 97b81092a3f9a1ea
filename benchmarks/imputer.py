"""Compares `tubalcli.Imputer` with scikit-learn's imputers: python -m benchmarks.imputer [words]

Prints a Markdown table of errors in the gaps. Each imputer is fitted to two thirds of the rows, gaps included, and
fills the other third. scikit-learn's bundled datasets are shuffled, and their errors are in units of each column's
standard deviation, averaged over three seeds. `KNNImputer` is scored on raw or standardised columns, whichever is
better.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

import tubalcli
from benchmarks.datasets import FOLDER
from tubalcli.base.arrays import Array, rms

SEEDS = 3
HIDDEN = 0.2  # the share of the entries that are hidden
DAY = 24  # rows of hourly readings in a day


class Trial(NamedTuple):
    truth: pd.DataFrame
    hidden: Array
    units: Array | float


def _bundled(name: str) -> Iterator[Trial]:
    values = getattr(datasets, f"load_{name}")().data
    values = values[:, values.std(axis=0) > 0]
    units = np.full(values.shape[1], values.std()) if name == "digits" else values.std(axis=0)  # pixels share a unit
    for rng in map(np.random.default_rng, range(SEEDS)):
        yield Trial(pd.DataFrame(rng.permutation(values)), rng.random(values.shape) < HIDDEN, units)


def _air(kind: str) -> Iterator[Trial]:
    """Yields one trial on Beijing's PM2.5 table, which keeps its real gaps as well as the entries hidden here."""
    frame = pd.read_csv(FOLDER / "real/pm25_missing.txt", index_col=0, parse_dates=True)
    rng, hidden = np.random.default_rng(0), np.zeros(frame.shape, bool)
    if "days" in kind:
        hidden[:, 7] = np.repeat(rng.random(1 + len(frame) // DAY) < HIDDEN, DAY)[: len(frame)]
    else:
        hidden = rng.random(frame.shape) < HIDDEN / 2
    if "no order" in kind:
        frame = frame.reset_index(drop=True)
    yield Trial(frame, hidden & frame.notna().to_numpy(), 1.0)


CASES: dict[str, Callable[[], Iterator[Trial]]] = {
    **{name: partial(_bundled, name) for name in ("iris", "wine", "diabetes", "breast_cancer", "digits")},
    **{f"pm25, {kind}": partial(_air, kind) for kind in ("scattered", "one sensor's days", "those days, no order")},
}


def _error(imputer: Any, trial: Trial, *, standardised: bool = False) -> tuple[float, float]:
    """Returns the imputer's RMS error on the hidden entries of the last third of the rows, and the seconds taken."""
    given, cut, start = trial.truth.mask(trial.hidden), len(trial.truth) * 2 // 3, perf_counter()
    scale = given[:cut].std().replace(0, 1).to_numpy() if standardised else 1.0
    with warnings.catch_warnings(action="ignore"):
        filled = np.asarray(imputer.fit(given[:cut] / scale).transform(given[cut:] / scale)) * scale
    errors = (filled - trial.truth[cut:].to_numpy()) / trial.units
    return rms(errors[trial.hidden[cut:]]), perf_counter() - start


def main() -> None:
    print("| data | `Imputer` | `IterativeImputer` | `KNNImputer` |\n|---|--:|--:|--:|")
    for name, trials in CASES.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            ours, iterative, *neighbours = np.mean(
                [
                    [
                        _error(tubalcli.Imputer(rows="time" if trial.truth.index.dtype.kind == "M" else "item"), trial),
                        _error(IterativeImputer(random_state=0), trial),
                        _error(KNNImputer(), trial),
                        _error(KNNImputer(), trial, standardised=True),
                    ]
                    for trial in trials()
                ],
                axis=0,
            ).tolist()
            cells = (f"{error:.3g}, {seconds:.1f} s" for error, seconds in (ours, iterative, min(neighbours)))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
