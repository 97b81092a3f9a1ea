"""`@tubalcli.model`, `@tubalcli.method`, `@tubalcli.penalty` and `@tubalcli.metric`."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike, fspath
from typing import Any, TypeVar

from tubalcli.algebra.penalties import PENALTIES, table_name
from tubalcli.base.errors import InputError, unknown
from tubalcli.methods.names import by_spelling, plain
from tubalcli.methods.own.function import as_method
from tubalcli.methods.own.metric import OwnMetric
from tubalcli.methods.own.model import as_model
from tubalcli.methods.own.options import keywords
from tubalcli.methods.own.penalty import OwnPenalty
from tubalcli.metrics.conventions import COSTS, METRICS
from tubalcli.solver.method import Method

Declared = Method | OwnPenalty | OwnMetric
F = TypeVar("F", bound=Callable[..., Any])

_NAME = r"[A-Za-z][A-Za-z0-9_.+-]{0,39}"  # the pattern of a valid name, which becomes part of folder names
DECLARED: dict[str, Method] = {}  # the methods declared in this process, by normalised name
DECLARED_PENALTIES: dict[str, OwnPenalty] = {}  # the penalties declared in this process, by normalised name
DECLARED_METRICS: dict[str, OwnMetric] = {}  # the metrics declared in this process, by lower-case name
_collected: ContextVar[list[Declared] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[Declared]]:
    """Collects the declarations made inside the block in a list, and leaves it to the caller to register them."""
    declared: list[Declared] = []
    token = _collected.set(declared)
    try:
        yield declared
    finally:
        _collected.reset(token)


def methods_in(declared: Iterable[Declared]) -> dict[str, Method]:
    return by_spelling(each for each in declared if isinstance(each, Method))


def penalties_in(declared: Iterable[Declared]) -> dict[str, OwnPenalty]:
    found: dict[str, OwnPenalty] = {}
    for each in declared:
        if isinstance(each, OwnPenalty) and found.setdefault(plain(each.name), each) is not each:
            raise InputError(f"two penalties are named {each.name}; rename one")
    return found


def metrics_in(declared: Iterable[Declared]) -> dict[str, OwnMetric]:
    found: dict[str, OwnMetric] = {}
    for each in declared:
        if isinstance(each, OwnMetric) and found.setdefault(each.key, each) is not each:
            raise InputError(f"two metrics are named {each.name}; rename one")
    return found


def _declarer(kind: str, name: str, make: Callable[[Callable[..., Any]], Declared]) -> Callable[[F], F]:
    if not isinstance(name, str) or not re.fullmatch(_NAME, name):
        raise InputError(f'write @tubalcli.{kind}("name"), with up to 40 letters, digits, - or _, and a letter first')

    def declare(function: F) -> F:
        try:
            declared = make(function)
        except InputError as error:
            raise InputError(f"{kind} {name}: {error}") from None
        if (collected := _collected.get()) is not None:
            collected.append(declared)
        else:  # replaces any earlier declaration of the name, as when a notebook cell is run again
            DECLARED.update(methods_in([declared]))
            DECLARED_PENALTIES.update(penalties_in([declared]))
            DECLARED_METRICS.update(metrics_in([declared]))
        return function

    return declare


def _paths(files: Iterable[str | PathLike[str]]) -> tuple[str, ...]:
    return tuple(fspath(file) for file in ([files] if isinstance(files, str | PathLike) else files))


def method(name: str, *, files: Iterable[str | PathLike[str]] = (), cleans: bool = False) -> Callable[[F], F]:
    """Make a function `(data, observed, *, parameters...)` a method of this name.

    `data` is NaN in the gaps. The function returns the estimate, or yields one for each step, alone or as
    `estimate, {"objective": value}`.

    Parameters
    ----------
    name : str
        The name for `--method`, for specs and for `complete`.
    files : iterable of paths
        The other files or folders that it needs, beside its own. They count in a run's hash.
    cleans : bool
        Whether the estimate replaces the observed entries too. Otherwise they keep their observed values.

    Returns
    -------
    callable
        A decorator, which leaves the function unchanged.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> @tubalcli.method("mean")
    ... def mean(data, observed):
    ...     return np.full(data.shape, np.nanmean(data))
    >>> tubalcli.complete([[1, 2], [6, np.nan]], method="mean").estimate.tolist()
    [[1.0, 2.0], [6.0, 3.0]]
    """
    needed = _paths(files)
    return _declarer("method", name, lambda function: as_method(name, function, cleans=cleans, files=needed))


def model(name: str, *, files: Iterable[str | PathLike[str]] = ()) -> Callable[[F], F]:
    """Make a function of keywords, which returns a list of terms, a method of this name on the shared solver.

    The keywords are the method's parameters. It also takes `sigma`, `outliers`, `tube_axis`, `tol` and `max_iter`.

    Parameters
    ----------
    name : str
        The name for `--method`, for specs, and for `complete` and `reconstruct`.
    files : iterable of paths
        The other files or folders that it needs, such as a network's weights. They count in a run's hash.

    Returns
    -------
    callable
        A decorator, which leaves the function unchanged.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> from tubalcli.optim import L1, Difference, Term
    >>> @tubalcli.model("tv")
    ... def tv():
    ...     return [Term(L1(), Difference(0)), Term(L1(), Difference(1))]
    >>> array = np.outer([1.0, 1, 1, 5, 5, 5], np.ones(6))
    >>> array[4, 2] = np.nan
    >>> round(float(tubalcli.complete(array, method="tv").estimate[4, 2]))
    5
    """
    needed, beside = _paths(files), _collected.get()

    def own_penalty(wanted: str) -> OwnPenalty:
        """Finds a penalty in the model's own plugin, so that it is in the model's hash and on every worker."""
        penalties = DECLARED_PENALTIES if beside is None else penalties_in(beside)
        if plain(wanted) not in penalties:
            raise unknown("penalty", wanted, [*PENALTIES, *(each.name for each in penalties.values())])
        return penalties[plain(wanted)]

    return _declarer("model", name, lambda function: as_model(name, function, needed, own_penalty))


def penalty(
    name: str, *, slope: Callable[..., Any] | None = None, files: Iterable[str | PathLike[str]] = ()
) -> Callable[[F], F]:
    """Make a function `(sigma, *, parameters...)` a penalty of this name, for `ir-ttnn` and `irnn`.

    `sigma` is an array of singular values, in units of the threshold. The function returns the penalty of each.

    Parameters
    ----------
    name : str
        The name for `--penalty`, for specs and for `complete`.
    slope : callable, optional
        The penalty's derivative, with the same arguments. By default a finite difference is used.
    files : iterable of paths
        The other files or folders that it needs, beside its own. They count in a run's hash.

    Returns
    -------
    callable
        A decorator, which leaves the function unchanged.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> @tubalcli.penalty("arctan")
    ... def arctan(sigma, *, gamma: float = 4.0):
    ...     return np.arctan(sigma / gamma)
    >>> array = np.outer(np.arange(1.0, 21), np.arange(1.0, 31))
    >>> array[4, 5] = np.nan
    >>> round(float(tubalcli.complete(array, method="ir-ttnn", penalty="arctan").estimate[4, 5]))
    30
    """

    def make(function: Callable[..., Any]) -> OwnPenalty:
        if ours := table_name(name):
            raise InputError(f"tubal has a penalty {ours} already; give yours another name")
        own = OwnPenalty(name, function, slope, _paths(files))
        own.check_keywords()
        return own

    return _declarer("penalty", name, make)


def metric(name: str, *, higher_is_better: bool, files: Iterable[str | PathLike[str]] = ()) -> Callable[[F], F]:
    """Make a function `(truth, estimate)` a metric of this name, by which every result is scored too.

    Both arrays are in the data's units, and `truth` is NaN where it is not known. The function returns one number.

    Parameters
    ----------
    name : str
        The name for records, for a report's `metrics`, and for the heads of its tables.
    higher_is_better : bool
        Whether tables rank a higher value first.
    files : iterable of paths
        The other files or folders that it needs, such as a network's weights.

    Returns
    -------
    callable
        A decorator, which leaves the function unchanged.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> @tubalcli.metric("worst", higher_is_better=False)
    ... def worst(truth, estimate):
    ...     return np.abs(estimate - truth).max()
    >>> tubalcli.score([[1.0, 2.0], [3.0, 4.0]], [[1.0, 2.5], [3.0, 4.0]])["worst"]
    0.5
    """

    def make(function: Callable[..., Any]) -> OwnMetric:
        if name.lower() in (*METRICS, "fsimc", *COSTS):
            raise InputError("tubal has a metric of that name already; give yours another")
        if not isinstance(higher_is_better, bool):
            raise InputError(f"higher_is_better is {higher_is_better!r}; give True or False")
        keywords(function, ("truth", "estimate"))
        return OwnMetric(name, function, higher_is_better, _paths(files))

    return _declarer("metric", name, make)
