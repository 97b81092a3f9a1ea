"""Fits the weights that `auto` starts from, for each kind of data: python -m benchmarks.priors [kinds]

The weights minimise the geometric mean of the regret over the cases of `benchmarks.regret` that are not set aside. A
family of models is included only if it saves enough error to be worth its time. The results are kept in
`methods/auto/kinds.py`.
"""

import sys
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from benchmarks.regret_cases import CASES, SET_ASIDE, Case, hidden
from benchmarks.tables import mixed_table
from tubalcli.base.arrays import Array
from tubalcli.base.table import HOUR, Table
from tubalcli.methods.auto.arrangement import Arrangement
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.fits import ALL_READINGS, Fits
from tubalcli.methods.auto.kinds import PRIORS, kinds_of
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.pool import suited_models
from tubalcli.methods.auto.weights import least_on_the_simplex
from tubalcli.problem.problem import Problem

_PRICE = 0.02  # the share of the error that a family of models must save to be included
# The share of the error that `smooth` must save if `nonlocal`, which starts from its result, is included too.
_PRICE_OF_A_START = 0.005
_MADE_TABLES = range(100, 108)  # seeds of the synthetic tables, which differ from those of `benchmarks.tables`


def cases() -> Iterator[Case]:
    """Yields the cases to fit on.

    The columns of the public tables are much alike, so synthetic tables with dissimilar columns are added.
    """
    yield from (make() for name, make in CASES.items() if name not in SET_ASIDE)
    for truth, given in map(mixed_table, _MADE_TABLES):
        yield replace(hidden((truth / truth.std()).to_numpy(), given.notna().to_numpy()), is_table=True)


def arranged(case: Case) -> Arrangement:
    problem = Problem.select(case.truth, case.observed)
    if case.is_table:
        hours = Table(times=HOUR * np.arange(len(case.truth)), dated=True)
        problem = replace(problem, hints=("time", "variable"), table=hours)
    return Arrangement(problem, Auto.parse({}))


def family_residuals(case: Case, arrangement: Arrangement) -> dict[str, Array]:
    """Returns, for each family of `auto`'s models, the residuals of its mean estimate at the scored entries."""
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
    """Returns the matrix P for which wᵀPw is the squared error of the blend w, relative to the best family's."""
    rows = np.array(list(residuals.values()), float)
    products = rows @ rows.T
    return np.asarray(products / np.diag(products).min())


def _best_blend(products: Array, chosen: tuple[int, ...]) -> tuple[float, Array]:
    def log_regret(weights: Array) -> float:
        return float(np.log(products[:, chosen][:, :, chosen] @ weights @ weights).mean() / 2)

    total, start = {"type": "eq", "fun": lambda weights: weights.sum() - 1}, np.full(len(chosen), 1 / len(chosen))
    found = minimize(log_regret, start, bounds=[(0, 1)] * len(chosen), constraints=total)
    return found.fun, found.x


def _price(families: Collection[str]) -> float:
    return sum(_PRICE_OF_A_START if each == "smooth" and "nonlocal" in families else _PRICE for each in families)


def report(kind: str, families: tuple[str, ...], products: Array) -> None:
    blends = []
    for count in range(len(families)):
        for chosen in combinations(range(len(families)), count + 1):
            log_regret, shares = _best_blend(products, chosen)
            weights = {families[at]: round(float(share), 2) for at, share in zip(chosen, shares, strict=True)}
            blends.append((log_regret, weights))
    log_regret, weights = min(blends, key=lambda each: each[0] + _price(each[1]))
    print(f"{kind}: {weights}, with a regret of {np.exp(log_regret):.3f} on {len(products)} cases")


def report_on_columns(families: tuple[str, ...], products: Array) -> None:
    """Prints the weights for tables: the mean of each column's own best weights.

    The regret is not minimised here, because a few columns that one family fits exactly would dominate it.
    """
    shares = np.mean([least_on_the_simplex(each) for each in products], axis=0).round(2).tolist()
    print(f"table: {dict(zip(families, shares, strict=True))}, on {len(products)} columns")


def main() -> None:
    by_kind = defaultdict(list)
    for case in cases():
        arrangement = arranged(case)
        kinds = kinds_of(arrangement.problem)
        if (kind := max(kinds, key=kinds.__getitem__)) in (sys.argv[1:] or PRIORS):
            residuals = family_residuals(case, arrangement)
            columns = np.nonzero(case.scored)[1] * case.is_table  # each column of a table gets its own weights
            for column in np.unique(columns):
                own = {family: each[columns == column] for family, each in residuals.items()}
                by_kind[kind, tuple(residuals)].append(products_of(own))
    for (kind, families), products in by_kind.items():
        if kind == "table":
            report_on_columns(families, np.array(products))
        else:
            report(kind, families, np.array(products))


if __name__ == "__main__":
    main()
