"""Wraps a user's function as a `Method`. The function sees only the observed entries, and its output is checked."""

import inspect
import signal
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from os.path import basename
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.backend.devices import is_out_of_memory
from tubalcli.base.errors import InputError, MethodError, shape_text
from tubalcli.base.threads import blas_threads
from tubalcli.methods.own.options import Own, keywords, parameters_of
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step

# The exit statuses that tubal itself raises on these signals.
_INTERRUPTED = (128 + signal.SIGINT, 128 + signal.SIGTERM)
# The history columns that the runner fills, which a method may not supply.
_RUNNERS = ("step", "seconds", "change", "rel_error")
_SETTLED = 1e-4  # a last change under this fraction of the data's standard deviation counts as converged
# An estimate beyond this multiple of the largest reading has diverged. The squares of much larger values overflow in
# single precision.
_DIVERGED = 1e15
_COST = 10.0  # the run time relative to tnn's. It is unknown, so this guess lies between tnn's and auto's


def fault_in(error: BaseException, file: str) -> str:
    """Describes the error in one line, with the last line of `file` in its traceback."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f" at line {lines[-1]} of {basename(file)}" if lines else ""
    return f"{type(error).__name__}{place}: {' '.join(str(error).split())}".removesuffix(": ")


def file_of(function: Callable[..., Any]) -> str:
    return getattr(getattr(inspect.unwrap(function), "__code__", None), "co_filename", "")


def is_an_interruption(error: BaseException) -> bool:
    return isinstance(error, SystemExit) and error.code in _INTERRUPTED


@contextmanager
def running(name: str, function: Callable[..., Any]) -> Iterator[None]:
    """Reports a fault in a user's function under their method's name, with its line in their file."""
    try:
        yield
    except (InputError, MethodError) as error:
        raise type(error)(f"{name}: {error}") from error
    except (Exception, SystemExit) as error:
        if is_an_interruption(error) or is_out_of_memory(error):
            raise
        raise MethodError(f"{name} raised {fault_in(error, file_of(function))}") from error


def described(function: Callable[..., Any], otherwise: str) -> tuple[str, str]:
    """Returns a method's title and model text, from the first line and the rest of the function's docstring."""
    title, _, rest = (inspect.getdoc(function) or otherwise).partition("\n")
    return title, " ".join(rest.split()) or title


class _Function:
    def __init__(self, name: str, function: Callable[..., Any], *, cleans: bool) -> None:
        self._name, self._function, self._cleans = name, function, cleans
        self._keywords = [each.name for each in keywords(function)]

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Runs the user's code with its errors reported, and with the run's BLAS threads, as for a built-in method."""
        with running(self._name, self._function), blas_threads():
            yield

    def _answers(self, problem: Problem, p: Own) -> Iterator[tuple[Any, bool]]:
        """Calls the user's function, and yields each of its results with whether that is known to be the last."""
        data = np.full(problem.shape, np.nan, np.float32 if p.precision == "single" else np.float64)
        data[problem.observed] = problem.entries
        with self._running():
            answer = self._function(data, problem.observed.copy(), **{key: getattr(p, key) for key in self._keywords})
        if not isinstance(answer, Iterator):
            yield answer, True
            return
        count = 0
        while True:
            with self._running():
                try:
                    estimate = next(answer)
                except StopIteration as end:
                    estimate = end.value
                    break
            count += 1
            yield estimate, False
        if estimate is not None or not count:  # a generator can also return its last estimate
            yield estimate, True

    def _split(self, answer: Any, *, is_last: bool) -> tuple[Any, dict[str, float]]:
        """Splits a result into its estimate and its history values. A step's bare number is its objective."""
        if not isinstance(answer, tuple) or len(answer) != 2 or (is_last and not isinstance(answer[1], Mapping)):
            return answer, {}
        estimate, given = answer
        figures = {}
        for name, value in given.items() if isinstance(given, Mapping) else [("objective", given)]:
            if name in _RUNNERS or not isinstance(name, str) or not name.isidentifier():
                taken = ", ".join(_RUNNERS)
                raise MethodError(f"{self._name} gave a figure {name!r}; name it with one word, other than {taken}")
            with self._running():
                number = np.asarray(value)
            if number.size != 1 or number.dtype.kind not in "fiub":
                raise MethodError(f"{self._name} gave a {type(value).__name__} as its {name}; give one real number")
            figures[name] = float(number.item())
        return estimate, figures

    def _checked(self, answer: Any, problem: Problem) -> Array:
        """Checks the user's estimate, and returns it divided by the problem's scale."""
        if answer is None or isinstance(answer, tuple | dict):
            what = "nothing" if answer is None else f"a {type(answer).__name__}"
            raise MethodError(f"{self._name} gave {what}; return the estimate alone, or yield one for each step")
        with self._running():
            estimate = np.asarray(answer)
        if estimate.dtype.kind not in "fiub":
            raise MethodError(f"{self._name} gave {estimate.dtype} values; give real numbers, such as x.real")
        if estimate.shape != problem.shape:
            raise MethodError(
                f"{self._name} gave {shape_text(estimate.shape)}, and the data is {shape_text(problem.shape)}"
            )
        with np.errstate(over="ignore"):
            estimate = np.divide(estimate, problem.scale, dtype=float)
        if np.ma.is_masked(answer):
            estimate[answer.mask] = np.nan
        if problem.empty is not None:
            estimate[problem.empty] = problem.mean
        if (bad := ~np.isfinite(estimate)).any():
            first = tuple(np.argwhere(bad)[0].tolist())
            raise MethodError(
                f"{self._name} gave NaN or infinity in {bad.sum()} entries, the first at {first}; fill every gap"
            )
        if (largest := np.abs(estimate).max()) > _DIVERGED:
            raise MethodError(f"{self._name} gave values {largest:.0e} times the largest reading; it has diverged")
        return estimate

    def iterate(self, problem: Problem, p: Own) -> Iterator[Step]:
        """Yields a step for each estimate that the user's function gives.

        A generator that ends without reporting convergence has converged only if it stopped before its own `max_iter`,
        if its estimate had stopped changing, or if it gave a single estimate.
        """
        tol, before = 0.0 if "tol" in self._keywords else p.tol, problem.filled(problem.mean)
        is_limited = "max_iter" in self._keywords and isinstance(p.max_iter, int)
        for taken, (answer, is_last) in enumerate(self._answers(problem, p), 1):
            answer, figures = self._split(answer, is_last=is_last)
            estimate, says = self._checked(answer, problem), figures.pop("converged", None)
            change = rms(estimate - before) / problem.deviation
            is_settled = taken == 1 or change < _SETTLED or (is_limited and taken < p.max_iter)
            if is_last and taken > 1 and not change and says is None:  # the return value only repeats the last step
                return
            is_one_answer = is_last and taken == 1 and says is None
            done, record = is_one_answer or bool(says) or 0 < change < tol, {"change": change, **figures}
            yield Step(
                partial(np.asarray, estimate), done, record, self._cleans, is_settled=is_settled and says is None
            )
            before = estimate


def as_method(name: str, function: Callable[..., Any], *, cleans: bool, files: tuple[str, ...]) -> Method:
    title, model = described(function, "your own method")
    return Method(
        name=name,
        title=title,
        model=model,
        reference="your own",
        departures=(),
        parameters=parameters_of(function),
        iterate=_Function(name, function, cleans=cleans).iterate,
        fills_slabs=True,
        is_own=True,
        gets_raw_data=True,
        follows_seed="seed" in [each.name for each in keywords(function)],
        cost=_COST,
        files=files,
    )
