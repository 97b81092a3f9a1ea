"""What a method is: its description, its parameters, and a generator of steps."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from math import prod
from typing import Any, Self

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.code import Code
from tubalcli.base.limits import spare_memory, usable_cpus
from tubalcli.base.settings import SettingError
from tubalcli.optim.admm import minimise
from tubalcli.optim.data_term import DataTerm
from tubalcli.optim.terms import Model
from tubalcli.problem.assessment import Assessment
from tubalcli.solver.parameters import Parameters

WARM_START = {"start": "interpolation"}  # added to the details of a solve that had a warm start
_COUNTED_THREADS = 2  # the number of threads whose memory a method's `copies` already includes


@dataclass(frozen=True)
class Step:
    """The state after one step. `estimate()` is in the problem's scale, and valid until the next step.

    The driver puts the readings back, so a method's last estimate need only be right in the gaps and where `cleaned`.
    """

    estimate: Callable[[], Array]
    converged: bool
    record: Mapping[str, float]  # a row of the history
    cleaned: Array | bool = False  # the readings that take the estimate's value: all, none, or a mask on any device
    details: Mapping[str, Any] = field(default_factory=dict)  # what the method worked out from the data
    assessment: Assessment | None = None  # the expected error in the gaps, where the method has measured it
    choice: Any = None  # what `auto` chose, so that other pieces of the same data get the same blend
    run_away: str | None = None  # why this estimate is unusable, if the method can tell that it has diverged
    is_settled: bool = False  # whether it counts as converged, if the method has no further step


def last_step(steps: Iterator[Step], max_iter: int) -> Step:
    """Run an inner solve to its end, for a method that builds on another."""
    for step in islice(steps, max_iter):
        if step.converged:
            break
    return step


def steps_of(model: Model, data: DataTerm, tol: float) -> Iterator[Step]:
    """Yields the steps of the shared ADMM solver. Under noise, every observed entry takes the estimate's value."""
    is_noisy = data.sigma > 0
    for x, converged, record, is_warm in minimise(model, data, tol):
        details = {**model.details, **(WARM_START if is_warm else {})}
        yield Step(partial(data.space.estimate, x), converged, record, cleaned=is_noisy, details=details)


class Departure(str):
    """A departure from a method's paper that concerns only some runs.

    A study's paper omits it if it has no such run.
    """

    applies: Callable[[Mapping[str, Any]], object]

    @classmethod
    def when(cls, applies: Callable[[Mapping[str, Any]], object], text: str) -> Self:
        """Makes a departure that concerns the runs for which `applies` is true.

        `applies` gets a run's parameters. A parameter that did not exist in the release that made the run is None.
        """
        departure = cls(text)
        departure.applies = applies
        return departure


def _any_shape(shape: Shape, parameters: Any) -> None:
    """The check of a method that declines no problem."""


def _suited(shape: Shape) -> None:
    """The default for `Method.unsuited`, which accepts data of any shape."""


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    model: str
    reference: str
    departures: tuple[str, ...]
    parameters: type[Parameters]
    iterate: Callable[[Any, Any], Iterator[Step]]  # yields the steps, given a problem and the parameters
    revision: int = 1  # raise it when results change, so that sweeps run the method again
    fills_slabs: bool = False  # whether it can fill a row, column or frame of which nothing is observed
    keeps_limits: bool = False  # whether its estimate is clipped to the data's natural limits
    is_local: bool = False  # whether it needs only an entry's surroundings, so that tiles do not change its model
    reads_times: bool = False  # whether it takes a table's time stamps, and not only the order of its rows
    follows_dates: bool = False  # whether it takes the uneven times of an array's frames
    needs_centring: bool = False  # whether its fit suffers from an offset, which the driver then takes off
    if_noisy: Mapping[str, Any] = field(default_factory=dict)  # the defaults that apply when an experiment adds noise
    copies: int = 10  # peak memory, in single-precision copies of the data
    cost: float = 1.0  # time relative to tnn, roughly; it balances shards
    check: Callable[[Shape, Any], None] = _any_shape  # raises InputError to decline a problem
    unsuited: Callable[[Shape], str | None] = _suited  # why `method: all` leaves it out for data of this shape
    follows_seed: bool = False  # whether its `seed` is the run's, unless that is given
    files: tuple[str, ...] = ()  # the files that a user's own method needs beside its plugin
    is_own: bool = False  # whether it is a user's, and is recorded and cited as theirs
    gets_raw_data: bool = False  # whether it is a user's function, which gets the data in their own layout and units
    # Whether its usual task is to decompose fully observed data, so that `complete` hides no entries unless asked.
    splits: bool = False
    takes_operators: bool = False  # whether it can also solve from the measurements of an operator other than a mask
    has_device_path: bool = False  # whether it can solve on PyTorch's devices
    needs_torch: bool = False  # whether it is written in PyTorch, which it then uses on the device cpu too
    # Tells whether the given parameters leave only a low-rank model, which cancels `fills_slabs`.
    is_of_low_rank_alone: Callable[[Any], bool] | None = None
    code: Code | None = None  # where a user's own method was loaded from
    thread_bytes: int = 0  # the bytes that each further thread needs, if the method runs whole solves in parallel

    def resolve(self, given: Mapping[str, Any]) -> Parameters:
        """Returns all the parameters, from the given ones and the defaults."""
        if "interval" in given and not self.takes("interval"):
            raise SettingError(f"{self.name} gives no interval; use auto or kriging", "interval")
        return self.parameters.parse(given, f"{self.name} parameter")

    def defaults(self, *, noisy: bool = False, seed: int | None = None) -> dict[str, Any]:
        """Returns the defaults that depend on the run: those for added noise, and the seed."""
        found = dict(self.if_noisy) if noisy else {}
        if seed is not None and self.follows_seed:
            found["seed"] = seed
        return found

    @property
    def digest(self) -> str | None:
        """The hash of a user's own code, which does for their method what `revision` does for a built-in one."""
        return self.code.digest if self.code else None

    def takes(self, parameter: str) -> bool:
        return parameter in self.parameters.model_fields and parameter not in self.parameters.unused_fields

    def admit(self, shape: Shape, parameters: Parameters) -> None:
        """Refuse a problem that this method declines, on any machine."""
        parameters.admit_shape(shape)
        self.check(shape, parameters)

    def memory(self, shape: Shape, precision: str) -> int:
        return prod(shape) * self.copies * (8 if precision == "double" else 4)

    def threads(self, asked: int | None, shape: Shape, precision: str) -> int:
        """Returns the thread count: as `asked`, or one for each usable CPU, but no more than memory allows."""
        count = asked or usable_cpus()
        if not self.thread_bytes or count <= _COUNTED_THREADS:
            return count
        room = max(spare_memory() - self.memory(shape, precision), 0)
        return min(count, _COUNTED_THREADS + int(room // self.thread_bytes))
