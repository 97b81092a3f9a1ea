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
    files: tuple[str, ...] = ()  # those that it needs beside its plugin
    code: Code | None = None  # where it was loaded from

    @property
    def key(self) -> str:
        """Its name in records and specs, where letter case does not matter."""
        return self.name.lower()

    def value(self, truth: Array, estimate: Array) -> float:
        """The function gets copies, so that it cannot change what is stored or scored after it."""
        with running(f"the metric {self.name}", self.function):
            answer = np.asarray(self.function(np.array(truth, float), np.array(estimate, float)))
            if answer.size != 1 or answer.dtype.kind not in "biuf":
                raise InputError("it must return one number")
            return float(answer.item())


def add_own_scores(scores: Scores, metrics: Iterable[OwnMetric], truth: Array | None, estimate: Array) -> list[str]:
    """Returns a warning for each metric that fails. That must not cost a finished solve."""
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
    """For a record, which a sweep scores again when a metric's code has changed."""
    return {metric.key: metric.code.digest for metric in metrics if metric.code}
