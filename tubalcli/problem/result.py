"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tubalcli.base.arrays import Array
from tubalcli.base.roles import Roles


@dataclass(frozen=True)
class Result:
    """A completed array, and how it was reached.

    Attributes
    ----------
    estimate : ndarray
        The array in double precision. Observed entries are exact, unless they were cleaned as noise or outliers.
    filled : ndarray, DataFrame, Series, DataArray, Dataset or torch.Tensor
        The estimate as the type that was given, with its index and types, coordinates and attributes, or device.
    lower : ndarray or None
        With `interval`, the lower bound of each entry.
    upper : ndarray or None
        With `interval`, the upper bound of each entry.
    estimated : dict or None
        The error in the gaps, as estimated from held-out entries.
    warnings : list of str
        Reasons to doubt the result.
    iterations : int
        The number of steps.
    converged : bool
        False if the method stopped at its step limit.
    seconds : float
        The time of the solve.
    history : list of dict
        A row for each step.
    parameters : dict
        The method's parameters, with every default resolved.
    details : mapping
        What the method worked out, such as ranks, or `auto`'s blend.
    outliers : ndarray or None
        From a robust method, the data minus the estimate where an entry was replaced, and 0 elsewhere.
    roles : tuple of str
        What each axis was taken to be.
    columns : list of dict
        For a table or several variables, each one's kind, model and estimated error.
    rules : list of str
        The rules that were found in the readings, in the form that `rules=` takes.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> result = tubalcli.complete(np.ones((8, 8)), np.eye(8) == 0, method="tnn")
    >>> result.estimate.shape, result.converged
    ((8, 8), True)
    """

    estimate: Array
    iterations: int
    converged: bool
    history: list[dict[str, float]] = field(repr=False)
    seconds: float
    parameters: dict[str, Any]
    details: Mapping[str, Any]
    warnings: list[str]
    outliers: Array | None = field(default=None, repr=False)
    estimated: dict[str, float] | None = None
    lower: Array | None = field(default=None, repr=False)
    upper: Array | None = field(default=None, repr=False)
    roles: Roles = ()
    columns: list[dict[str, Any]] = field(default_factory=list)
    as_given: Any = field(default=None, repr=False)  # the estimate in the input's type; read it through `filled`
    rules: list[str] = field(default_factory=list)
    periods: Array | None = field(default=None, repr=False)  # the full turn of each entry that is an angle, else 0
    choice: Any = field(default=None, repr=False)  # what `auto` chose, so that other tiles get the same blend

    @property
    def filled(self) -> Any:
        """The estimate, as the type that was given."""
        return self.estimate if self.as_given is None else self.as_given
