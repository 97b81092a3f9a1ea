"""The weights that `auto` starts from, for each kind of data: python -m benchmarks.priors

They are those with the least regret in the geometric mean, on the cases of `benchmarks.regret` that are not set aside.
A model stays out unless it saves a share of the error that is worth its time. `methods/auto/kinds.py` holds the result.
"""

from collections import defaultdict
from collections.abc import Collection
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from benchmarks.regret import single_residuals
from benchmarks.regret_cases import CASES, SET_ASIDE, Case
from tubalcli.base.arrays import Array
from tubalcli.methods.auto.arrangement import Arrangement
from tubalcli.methods.auto.kinds import kinds_of
from tubalcli.methods.auto.parameters import Auto
from tubalcli.problem.problem import Problem

MODELS = ("kriging", "nonlocal", "smooth")
_PRICE = 0.02  # the share of the error that a model must save
_PRICE_OF_A_START = 0.005  # likewise, for `smooth` beside `nonlocal`, which starts from it


def kind(case: Case) -> str:
    kinds = kinds_of(Arrangement(Problem.select(case.truth, case.observed), Auto.parse({})).problem)
    return max(kinds, key=kinds.__getitem__)


def products_of(residuals: dict[str, Array]) -> Array:
    """The form that gives a blend's squared error, over that of the best single model."""
    rows = np.array([residuals[name] for name in MODELS], float)
    return np.asarray(rows @ rows.T / min(np.sum(np.square(each, dtype=float)) for each in residuals.values()))


def _best_blend(products: Array, chosen: tuple[int, ...]) -> tuple[float, dict[str, float]]:
    def log_regret(weights: Array) -> float:
        return float(np.log(products[:, chosen][:, :, chosen] @ weights @ weights).mean() / 2)

    total, start = {"type": "eq", "fun": lambda weights: weights.sum() - 1}, np.full(len(chosen), 1 / len(chosen))
    found = minimize(log_regret, start, bounds=[(0, 1)] * len(chosen), constraints=total)
    weights = {MODELS[at]: round(float(weight), 2) for at, weight in zip(chosen, found.x, strict=True)}
    return found.fun, weights


def _price(models: Collection[str]) -> float:
    return sum(_PRICE_OF_A_START if each == "smooth" and "nonlocal" in models else _PRICE for each in models)


def report(by_kind: dict[str, list[Array]]) -> None:
    subsets = [each for count in range(len(MODELS)) for each in combinations(range(len(MODELS)), count + 1)]
    for name, products in by_kind.items():
        blends = [_best_blend(np.array(products), chosen) for chosen in subsets]
        log_regret, weights = min(blends, key=lambda each: each[0] + _price(each[1]))
        print(f"{name}: {weights}, with a regret of {np.exp(log_regret):.3f} on {len(products)} cases")


def main() -> None:
    by_kind = defaultdict(list)
    for case in (make() for name, make in CASES.items() if name not in SET_ASIDE):
        if not case.is_table:
            by_kind[kind(case)].append(products_of(single_residuals(case)))
    report(by_kind)


if __name__ == "__main__":
    main()
