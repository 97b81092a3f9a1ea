"""A user's own metric, and how it joins a run's scores."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.code import Code
from tubalcli.base.errors import InputError, MethodError
from tubalcli.methods.own.function import running
from tubalcli.metrics.scores import Scores


@dataclass(frozen=True)
class OwnMetric:
    name: str
    function: Callable[..., Any]
    higher_is_better: bool
    files: tuple[str, ...] = ()  # the files that the metric needs besides its plugin
    code: Code | None = None  # where it was loaded from

    @property
    def key(self) -> str:
        """The metric's name in lower case, as records and specs use it."""
        return self.name.lower()

    def value(self, truth: Array, estimate: Array) -> float:
        """Returns the metric's value. The function gets copies, so it cannot change what is stored or scored later."""
        with running(f"the metric {self.name}", self.function):
            answer = np.asarray(self.function(np.array(truth, float), np.array(estimate, float)))
            if answer.size != 1 or answer.dtype.kind not in "biuf":
                raise InputError("it must return one number")
            return float(answer.item())


def add_own_scores(scores: Scores, metrics: Iterable[OwnMetric], truth: Array | None, estimate: Array) -> list[str]:
    """Adds each metric's value to `scores`. Returns failures as warnings, so that no finished solve is lost."""
    warnings = []
    for metric in metrics:
        try:
            value = np.nan if truth is None else metric.value(truth, estimate)
            scores.put(metric.key, value, "the truth is not known" if truth is None else "it returned NaN")
        except (InputError, MethodError) as error:
            scores.put(metric.key, np.nan, str(error))
            warnings.append(str(error))
    return warnings


def digests_of(metrics: Iterable[OwnMetric]) -> dict[str, str]:
    """Returns a digest of each metric's code, by which a sweep knows to score a record again when the code changes."""
    return {metric.key: metric.code.digest for metric in metrics if metric.code}
