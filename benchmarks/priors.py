"""The weights that `auto` starts from, for each kind of data: python -m benchmarks.priors [kinds]

They are those with the least regret in the geometric mean, on the cases of `benchmarks.regret` that are not set aside.
A family of models stays out unless it saves enough error to be worth its time. `methods/auto/kinds.py` has the result.
"""

import sys
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from benchmarks.regret_cases import CASES, SET_ASIDE, Case
from tubalcli.base.arrays import Array
from tubalcli.base.table import HOUR, Table
from tubalcli.methods.auto.arrangement import Arrangement
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.fits import ALL_READINGS, Fits
from tubalcli.methods.auto.kinds import PRIORS, kinds_of
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.pool import suited_models
from tubalcli.problem.problem import Problem

_PRICE = 0.02  # the share of the error that a family must save
_PRICE_OF_A_START = 0.005  # likewise, for `smooth` beside `nonlocal`, which starts from it
_LEAST_WEIGHT = 0.05
_ALWAYS_TRIED = {"interpolation", "regression"}  # on every column of a table, so these stay in its prior


def arranged(case: Case) -> Arrangement:
    problem = Problem.select(case.truth, case.observed)
    if case.is_table:
        hours = Table(times=HOUR * np.arange(len(case.truth)), dated=True)
        problem = replace(problem, hints=("time", "variable"), table=hours)
    return Arrangement(problem, Auto.parse({}))


def family_residuals(case: Case, arrangement: Arrangement) -> dict[str, Array]:
    """For each family of `auto`'s models, the residuals of its members' mean, at the entries that are scored."""
    problem, p = arrangement.problem, arrangement.parameters
    fits, estimates = Fits(problem, [], Budget.of(problem.observed.size, p)), defaultdict(list)
    for model in suited_models(problem, problem, p):
        if model.family:
            estimates[model.family].append(fits.fit(model, ALL_READINGS).estimate)
    return {
        family: (problem.scale * arrangement.back(np.mean(estimates[family], axis=0)) - case.truth)[case.scored]
        for family in sorted(estimates)
    }


def products_of(residuals: dict[str, Array]) -> Array:
    """The quadratic form that gives a blend's squared error, over that of the best family."""
    rows = np.array(list(residuals.values()), float)
    products = rows @ rows.T
    return np.asarray(products / np.diag(products).min())


def _best_blend(products: Array, chosen: tuple[int, ...]) -> tuple[float, Array]:
    def log_regret(weights: Array) -> float:
        return float(np.log(products[:, chosen][:, :, chosen] @ weights @ weights).mean() / 2)

    total, start = {"type": "eq", "fun": lambda weights: weights.sum() - 1}, np.full(len(chosen), 1 / len(chosen))
    found = minimize(log_regret, start, bounds=[(_LEAST_WEIGHT, 1)] * len(chosen), constraints=total)
    return found.fun, found.x


def _price(families: Collection[str]) -> float:
    return sum(_PRICE_OF_A_START if each == "smooth" and "nonlocal" in families else _PRICE for each in families)


def report(kind: str, families: tuple[str, ...], products: Array) -> None:
    blends = []
    for count in range(len(families)):
        for chosen in combinations(range(len(families)), count + 1):
            log_regret, shares = _best_blend(products, chosen)
            weights = {families[at]: round(float(share), 2) for at, share in zip(chosen, shares, strict=True)}
            if _ALWAYS_TRIED.intersection(families) <= weights.keys():
                blends.append((log_regret, weights))
    log_regret, weights = min(blends, key=lambda each: each[0] + _price(each[1]))
    print(f"{kind}: {weights}, with a regret of {np.exp(log_regret):.3f} on {len(products)} cases")


def main() -> None:
    by_kind = defaultdict(list)
    for case in (make() for name, make in CASES.items() if name not in SET_ASIDE):
        arrangement = arranged(case)
        kinds = kinds_of(arrangement.problem)
        if (kind := max(kinds, key=kinds.__getitem__)) in (sys.argv[1:] or PRIORS):
            residuals = family_residuals(case, arrangement)
            by_kind[kind, tuple(residuals)].append(products_of(residuals))
    for (kind, families), products in by_kind.items():
        report(kind, families, np.array(products))


if __name__ == "__main__":
    main()
